"""The steps of training, in order."""

import math
import os
from dataclasses import replace
from typing import Any

import numpy as np

from segmenter.classifier.handmade.descriptors import CELL
from segmenter.classifier.handmade.fit import Plan, fit_classifier
from segmenter.energy.problem import Belief, Problem
from segmenter.errors import SegmenterError
from segmenter.labelled.dataset import Dataset, open_dataset
from segmenter.model import Model
from segmenter.scoring.metrics import Scores, score, summary, total
from segmenter.settings import Settings
from segmenter.support.progress import Report, Step
from segmenter.training.pictures import Picture, Resolution, choose_resolution, choose_samples, load_pictures
from segmenter.training.rough import masks_are_rough, without_spill
from segmenter.training.tuning import Case, fit_calibrations, fit_energy
from segmenter.training.views import make_views

MOST_VALIDATION = 100
FEW_VALIDATION = 8
"""With fewer validation pictures than this, two more trials each leave out some training pictures."""


def train(
    dataset: Dataset | str | os.PathLike[str],
    *,
    seed: int = 0,
    keep_scale: bool = False,
    hold_out: bool = False,
    progress: Report | None = None,
) -> Model:
    """Train a model on a dataset's train and validation splits. The test split is never looked at.

    Args:
        dataset: A folder, or what `open_dataset` returns.
        seed: Decides every random choice, among them the validation split if the dataset has none.
        keep_scale: Learn from tiles at the images' own scale, instead of from whole images brought to one
            size. For slides and mosaics; the model then segments in tiles too.
        hold_out: Do not learn from the validation images once they have served to fit the energy.
        progress: Called with the name of the current step and the share of the work done.
    """
    if not isinstance(dataset, Dataset):
        dataset = open_dataset(dataset, seed=seed)
    dataset = dataset.with_validation(seed)
    rng = np.random.default_rng(seed)
    reading, learning, tuning, calibrating, scoring = Step(progress).split(3, 75, 15, 5, 2)
    pictures, resolution = _read(dataset, keep_scale, reading.named("Reading images"), rng)

    # Thin classes need a fine stride, and cannot have been drawn with a broad brush.
    rough = resolution.stride == CELL and masks_are_rough(pictures)
    cleaned = Step().map(without_spill, pictures) if rough else pictures
    classes, trials = len(dataset.classes), _trials(pictures, hold_out)
    plan = Plan(classes, resolution.working, trials, refit=not (hold_out and trials))
    fitted = fit_classifier(make_views(cleaned, resolution, classes, keep_scale, seed), plan, learning, rng)

    cases = [
        Case(pictures[n].image, pictures[n].truth, Belief(planes, dataset.classes))
        for n, planes in fitted.unseen.items()
    ]
    settings, calibrations = Settings(area=resolution.solve), {}
    if cases:
        some = cases[: max(4, int(1.2e7 / resolution.solve))]
        settings, bias = fit_energy(
            some, settings, fitted.class_weights, tuning.named("Fitting the energy"), rough
        )
        cases = [case.biased(bias) for case in cases]
        calibrations = fit_calibrations(cases, settings, calibrating.named("Calibrating confidence"))
    else:
        # With nothing to try them on, settings that do no harm to thin classes.
        settings = settings.changed(grid_weight=resolution.stride / 2, region_weight=resolution.stride / 2)
        bias = (-0.5 * np.log(fitted.class_weights)).astype(np.float32)

    def scores(case: Case) -> Scores:
        result = Problem(case.image, case.belief, settings, calibrations).solve()
        return score(case.truth, result.indices, classes, result.confidence)

    about: dict[str, Any] = {
        "seed": seed,
        "images": len(pictures),
        "held_out": not plan.refit,
        "rough_masks": rough,
    }
    if published := dataset.legend.published:
        about |= {"data": published.name, "terms": published.terms}
    if validation := [case for n, case in zip(fitted.unseen, cases, strict=True) if pictures[n].validation]:
        figures = summary(total(scoring.named("Validating").map(scores, validation)), dataset.classes)
        about["validation"] = {"images": len(validation)} | figures
    scale = math.sqrt(resolution.working / resolution.native)
    classifier = replace(fitted.classifier, bias=bias)
    return Model(dataset.classes, classifier, settings, calibrations, scale, keep_scale, about)


def _read(
    dataset: Dataset, tiled: bool, step: Step, rng: np.random.Generator
) -> tuple[list[Picture], Resolution]:
    """A sample of the pictures that fits in memory, those for validation last."""
    labelled = [sample for sample in dataset.split("train") if sample.pixels]
    if len({index for sample in labelled for index in sample.pixels}) < 2:
        raise SegmenterError(f"{dataset.root}: the training masks must show at least two classes")
    resolution = choose_resolution(dataset, labelled, tiled, rng)
    room = min(resolution.most_views(len(dataset.classes)), max(12, int(1.6e8 / resolution.solve)))
    validation = choose_samples(dataset.splits.get("val", []), min(MOST_VALIDATION, room // 5), rng)
    samples = choose_samples(labelled, room - len(validation), rng) + validation
    tiles, seed = (max(1, room // len(samples)) if tiled else None), int(rng.integers(2**31))
    loaded = step.map(
        lambda n: load_pictures(dataset, samples[n], resolution, tiles, seed + n), range(len(samples))
    )
    first_validation = len(samples) - len(validation)
    return [
        Picture(*piece, n >= first_validation) for n, pieces in enumerate(loaded) for piece in pieces
    ], resolution


def _trials(pictures: list[Picture], hold_out: bool) -> list[frozenset[int]]:
    """The pictures that each trial fit leaves out: first the validation pictures."""
    validation = frozenset(n for n, picture in enumerate(pictures) if picture.validation)
    if not validation:
        return []
    rest = [n for n in range(len(pictures)) if n not in validation]
    if hold_out or len(validation) >= FEW_VALIDATION or len(rest) < 2:
        return [validation]
    size = max(1, min(len(validation), len(rest) // 2))
    return [validation, frozenset(rest[:size]), frozenset(rest[size : 2 * size])]
