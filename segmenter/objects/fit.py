"""Fitting an `ObjectFinder`: its scale, its network, and on held-out pictures its settings and confidence."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage
from scipy.optimize import minimize

from segmenter.arrays.resample import resize_image, resize_labels
from segmenter.arrays.rows import sigmoid
from segmenter.classifier.network.banks import DINOV2, NETWORK, Bank, FilterBank
from segmenter.objects.crops import Labelled
from segmenter.objects.finder import MOST_ZOOM, OTHER_SCALE, ObjectFinder, Seen, usual_width
from segmenter.objects.fit_network import Trainer
from segmenter.objects.matching import Matching
from segmenter.objects.scores import ObjectScores
from segmenter.support.progress import Step

WIDTH, VOLUME_WIDTH, THINNEST = 26, 18, 9
"""In working pixels: a usual object's diameter, and the least thickness that a long one is given."""
STEPS_PER_OBJECT, FEWEST_STEPS, MOST_STEPS, QUICK_STEPS = 10, 120, 1200, 200
BEFORE_VALIDATION = 0.7
"""The share of the steps that are taken without the held-out pictures."""
MASK_SHARES, JOININGS = (0.25, 1.0), (0.05, 0.15, 0.3)
"""The first of each is the usual one. Another must raise F1 on the held-out pictures by GAIN."""
GAIN = 0.03
PRIOR = np.array([2, 6, 3, -2, 0.5, 4, -5], np.float32)
"""The calibration without held-out objects. The fewer there are, the nearer to this it stays."""
LAYERS = {DINOV2.name: DINOV2.layers, NETWORK.name: ("stem", "block2", "block4")}


class Scale(NamedTuple):
    """See `ObjectFinder`."""

    zoom: float
    width: float
    small: float


class HeldOut(NamedTuple):
    seen: Seen
    objects: np.ndarray  # as in `Labelled`, but Z x H x W
    kinds: np.ndarray  # of each


class Material(NamedTuple):
    """What a finder is learnt from."""

    pictures: list[Labelled]
    later: list[Labelled]  # those that show the held-out objects
    held_out: list[HeldOut]
    objects: int  # in all the pictures
    zoom: float  # working pixels for each of theirs
    settings: dict[str, Any]  # the finder's fields that the labels decide


def choose_scale(masks: Sequence[np.ndarray], thickness: float | None = None) -> Scale:
    """From arrays of objects' numbers. In volumes, slices have a `thickness`."""
    sizes = np.concatenate([np.bincount(mask[mask > 0]) for mask in masks])
    sizes, axes = sizes[sizes > 0] * (thickness or 1), 3 if thickness else 2
    width, small = usual_width(sizes, axes), usual_width(sizes, axes, 0.2)
    thick = []
    for mask in masks[:8]:
        boxes = [(number, box) for number, box in enumerate(ndimage.find_objects(mask.clip(0)), 1) if box]
        for number, box in boxes[:: len(boxes) // 30 + 1]:
            inside = np.pad(mask[box] == number, 1)
            thick.append(
                2 * ndimage.distance_transform_edt(inside, (thickness, 1, 1) if thickness else None).max()
            )
    zoom = max((VOLUME_WIDTH if thickness else WIDTH) / width, THINNEST / np.median(thick or [width]))
    zoom = min(float(zoom), MOST_ZOOM)
    return Scale(zoom, width * zoom, small * zoom)


def fit_finder(
    material: Material, bank: FilterBank, quick: bool, step: Step, rng: np.random.Generator
) -> tuple[ObjectFinder, ObjectScores | None]:
    """The finder, and its scores on the held-out pictures from before it learnt from them."""
    steps = int(
        np.clip(STEPS_PER_OBJECT * material.objects, FEWEST_STEPS, QUICK_STEPS if quick else MOST_STEPS)
    )
    layers = Bank(LAYERS[bank.name], bank.name, bank.sha256)
    pictures, later = (_with_usual_sizes(own, material) for own in (material.pictures, material.later))
    trainer = Trainer(pictures, material.zoom, layers, steps, rng)
    until = BEFORE_VALIDATION if material.later else 1.0
    first, validating, last = step.split(until, 0.1, 1 - until)
    finder = ObjectFinder(
        trainer.train(pictures, until, first.named("Learning objects")),
        mask_share=MASK_SHARES[0],
        joining=JOININGS[0],
        calibration=PRIOR,
        **material.settings,
    )
    scores = None
    if material.held_out:
        finder, scores = _tuned(finder, material.held_out, validating.named("Validating objects"))
    if material.later:
        network = trainer.train(pictures + later, 1.0, last.named("Learning objects"))
        finder = replace(finder, network=network)
    return finder, scores


def _with_usual_sizes(pictures: list[Labelled], material: Material) -> list[Labelled]:
    """With a copy of each whose objects are unusually large or small, as `ObjectFinder.find` would see it."""
    copies, settings = [], material.settings
    for image, objects in pictures if settings["planes"] == 1 else ():
        if len(sizes := np.bincount(objects[objects > 0])):
            factor = settings["width"] / material.zoom / usual_width(sizes, 2)
            factor = min(factor, MOST_ZOOM / settings["zoom"], max(1.0, math.sqrt(1e6 / objects.size)))
            if max(factor, 1 / factor) > OTHER_SCALE:
                shape = tuple(max(2, round(side * factor)) for side in objects.shape)
                copies.append(Labelled(resize_image(image, shape), resize_labels(objects, shape)))
    return pictures + copies


def _tuned(finder: ObjectFinder, cases: list[HeldOut], step: Step) -> tuple[ObjectFinder, ObjectScores]:
    fields = step.map(lambda case: finder.fields(case.seen, finder.zoom), cases)

    def tried(finder: ObjectFinder) -> tuple[ObjectFinder, ObjectScores]:
        """With its confidence fitted."""
        proposals = [finder.propose(case.seen, own) for case, own in zip(cases, fields, strict=True)]
        evidence, right = [], []
        for case, own in zip(cases, proposals, strict=True):
            matching = Matching.of(own.numbers, case.objects, own.kinds, case.kinds)
            judged = np.flatnonzero(matching.found_sizes)
            evidence.append(own.evidence[judged - 1])
            right.append(np.isin(judged, matching.right))
        finder = replace(finder, calibration=_calibration(np.vstack(evidence), np.concatenate(right)))
        scores = [
            ObjectScores.of(
                Matching.of(found.numbers, case.objects, found.kinds, case.kinds), found.confidence
            )
            for case, found in zip(cases, map(finder.choose, proposals), strict=True)
        ]
        return finder, sum(scores[1:], scores[0])

    best, scores = tried(finder)
    for name, values in (("joining", JOININGS), ("mask_share", MASK_SHARES)):
        for value in values[1:]:
            other, own = tried(replace(best, **{name: value}))  # type: ignore[arg-type]
            if own.f1 > scores.f1 + GAIN + 1 / math.sqrt(1 + 30 * own.true):
                best, scores = other, own
    return best, scores


def _calibration(evidence: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Logistic regression, with a normal prior of deviation 2 around PRIOR."""

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        logits, change = evidence @ weights, weights - PRIOR
        value = np.logaddexp(0, logits).sum() - logits @ right + change @ change / 8
        return value, evidence.T @ (sigmoid(logits) - right) + change / 4

    return minimize(loss, PRIOR.astype(float), jac=True).x.astype(np.float32)
