"""Training of the classifier of volumes. Each labelled voxel teaches all three planes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from segmenter.arrays.blocks import block_side, blocks
from segmenter.arrays.rows import softmax
from segmenter.arrays.spacing import Spacing
from segmenter.classifier.network.banks import NETWORK
from segmenter.classifier.network.first_stage import LARGEST_AREA, FirstStage
from segmenter.classifier.network.fit import Unseen, assign_folds
from segmenter.classifier.network.fit_perceptron import fit_perceptron
from segmenter.classifier.network.sampling import Copies, Example, class_weights, draw, sample_table
from segmenter.classifier.prediction import Prediction
from segmenter.classifier.stacking import fit_stacking
from segmenter.classifier.volume.predictor import VolumeClassifier, along, slice_scores
from segmenter.classifier.volume.thinning import choose_steps, thinned
from segmenter.support.progress import Step

WORKING_SIDE, MOST_ZOOM = 128, 1.4
"""Slices are enlarged towards this side, as the network's first layer halves them."""
LEAST_DEPTH = 8
"""Thinner stacks have no useful side views."""
PIXELS = 1.6e7
"""Working pixels that are sampled from, for each plane."""
POINTS = 120_000
LAST_STEPS = 4800
"""Of the fit to all volumes, if they have labels for all those points."""
SCORED, SCORED_CROP = 800_000, 160_000
"""The voxels that get out-of-fold scores, in all and in one volume."""


class FittedVolumes(NamedTuple):
    classifier: VolumeClassifier  # its bias is still zero
    unseen: list[Unseen]
    class_weights: np.ndarray
    knows_boundaries: bool


def fit_volumes(
    volumes: Sequence[Example],
    held_out: Sequence[Example],
    classes: int,
    spacing: Spacing | None,
    step: Step,
    rng: np.random.Generator,
) -> FittedVolumes:
    """`unseen` are parts of the `held_out` volumes, or else of the others, scored out of fold."""
    weights, shape = class_weights(volumes, classes), np.median([v.truth.shape for v in volumes], axis=0)
    zoom = float(np.clip(WORKING_SIDE / np.sqrt(np.sort(shape)[1:].prod()), 1, MOST_ZOOM))
    folds = np.zeros(len(volumes), int) if held_out else assign_folds(volumes, rng)
    *fitting, scoring = step.split(*[1] * (3 if shape[0] >= LEAST_DEPTH else 1), 0.7)
    results = [
        _fit_plane(
            volumes, axis, zoom, weights, folds, part.named(f"Learning the slices along {'zyx'[axis]}"), rng
        )
        for axis, part in enumerate(fitting)
    ]
    fits, knows = [stages for stages, _ in results], all(shown for _, shown in results)
    even, zeros = np.full(len(fits), 1 / len(fits), np.float32), np.zeros(classes, np.float32)
    voxel, unit = (spacing.along(3), spacing.unit) if spacing else ((1.0, 1.0, 1.0), "")
    classifier = VolumeClassifier(tuple(stages[-1] for stages in fits), even, zeros, voxel, unit)
    if not held_out and not folds.any():
        return FittedVolumes(classifier, [], weights, knows)

    scored = held_out or volumes
    parts = [_cropped(volume, rng) for volume in scored]
    parts = parts[: max(3, int(np.searchsorted(np.cumsum([p.truth.size for p in parts]), SCORED)))]
    planes = scoring.named("Scoring held-out volumes").map(
        lambda n: _plane_scores(parts[n].image, [stages[-1 if held_out else folds[n]] for stages in fits]),
        range(len(parts)),
    )
    mixing = _plane_weights(planes, parts, weights, rng)
    steps = choose_steps(planes, [part.truth for part in parts], mixing)
    planes = [np.array([thinned(own[axis], axis, n) for axis, n in enumerate(steps)]) for own in planes]
    unseen = [
        Unseen(n, part, Prediction(softmax(np.tensordot(mixing, own[:, :-1], 1)), own[:, -1].mean(axis=0)))
        for n, (part, own) in enumerate(zip(parts, planes, strict=True))
    ]
    return FittedVolumes(replace(classifier, weights=mixing, steps=steps), unseen, weights, knows)


def _fit_plane(
    volumes: Sequence[Example],
    axis: int,
    zoom: float,
    weights: np.ndarray,
    folds: np.ndarray,
    step: Step,
    rng: np.random.Generator,
) -> tuple[list[FirstStage], bool]:
    """A stage without each of any folds, then one of all volumes; and whether they have learnt boundaries."""
    slices = [
        (number, Example(image[along(axis, index)], truth[along(axis, index)]))
        for number, (image, truth, *_) in enumerate(volumes)
        for index in np.flatnonzero(np.moveaxis(truth, axis, 0).max(axis=(1, 2)) >= 0).tolist()
    ]
    sizes = np.array([example.truth.size for _, example in slices])
    typical, pixels = float(np.median(sizes)), zoom**2 * sizes.sum()
    if pixels > PIXELS:
        # Slices that show rare classes are likelier to be kept.
        odds = np.array([np.append(weights, 0)[example.truth].sum() for _, example in slices])
        slices = [slices[n] for n in np.unique(draw(odds, max(8, int(len(slices) * PIXELS / pixels)), rng))]
    examples = [example._replace(size=example.truth.size / typical) for _, example in slices]
    points = min(POINTS, 2 * sum(int((example.truth >= 0).sum()) for example in examples))
    sampling, apart, together = step.split(2, 2 * folds.any() + 1e-9, 5)
    copies = Copies(NETWORK, zoom**2 * typical, int(np.clip(PIXELS / pixels, 1, 3)))
    table = sample_table(examples, copies, weights, points, sampling, int(rng.integers(2**31)))
    owners = folds[np.array([number for number, _ in slices])[table.pictures]]
    steps, streams = max(200, points // 80), rng.spawn(folds.max() + 1)

    def without(fold: int) -> np.ndarray:
        return np.flatnonzero((owners != fold) | (owners == fold).all())

    fits = apart.together(
        lambda fold, part: fit_perceptron(
            table, without(fold), len(weights), steps // 2, part, streams[fold]
        ),
        len(streams) if folds.any() else 0,
    )
    fits += together.together(
        lambda _, part: fit_perceptron(
            table,
            without(-1),
            len(weights),
            LAST_STEPS if points == POINTS else steps,
            part,
            rng,
            next(iter(fits), None),
        ),
        1,
    )
    return [
        FirstStage(NETWORK, int(min(copies.area, LARGEST_AREA)), zoom, (0,), fit) for fit in fits
    ], table.shows_boundaries


def _cropped(volume: Example, rng: np.random.Generator) -> Example:
    """A part that shows as many classes as any."""
    shape = volume.truth.shape
    cores = [block.core for block in blocks(shape, 1.2 * block_side(shape, SCORED_CROP))]
    core = max(cores, key=lambda core: (np.unique(volume.truth[core]) >= 0).sum() + rng.random())
    return Example(volume.image[core], volume.truth[core])


def _plane_scores(levels: np.ndarray, stages: Sequence[FirstStage]) -> np.ndarray:
    """Planes x (K + 1) x Z x H x W."""
    return np.array(
        [
            np.stack([slice_scores(stage, image) for image in np.moveaxis(levels, axis, 0)], axis + 1)
            for axis, stage in enumerate(stages)
        ]
    )


def _plane_weights(
    planes: Sequence[np.ndarray], parts: Sequence[Example], weights: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    samples, labels = [], []
    for scores, part in zip(planes, parts, strict=True):
        points = draw(np.append(weights, 0)[part.truth], 30_000 // len(parts), rng)
        samples.append(scores.reshape(*scores.shape[:2], -1)[:, :-1, points])
        labels.append(part.truth.ravel()[points])
    even = np.full(len(planes[0]), 1 / len(planes[0]))
    return fit_stacking(np.concatenate(samples, axis=2), np.hstack(labels), even, 0.05 / len(parts), False)[0]
