"""The steps of training, in order."""

import math
import os
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from segmenter.classifier.fit import Plan, fit_classifier
from segmenter.errors import SegmenterError
from segmenter.io.dataset import Dataset, open_dataset
from segmenter.metrics import Scores, score, summary
from segmenter.model import Model
from segmenter.problem import Belief, Problem
from segmenter.progress import Report, Step
from segmenter.settings import Settings
from segmenter.training.pictures import Picture, Resolution, choose_resolution, choose_samples, load_pictures
from segmenter.training.tuning import Case, fit_calibrations, fit_settings
from segmenter.training.views import MOST_COPIES, Copier, sides_matter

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

    classes = len(dataset.classes)
    copies = int(np.clip(resolution.most_views(classes) // len(pictures), 1, MOST_COPIES))
    copier = Copier(resolution.stride, copies, not sides_matter(pictures, classes), seed)

    def area(picture: Picture) -> float:
        return resolution.working * (picture.truth.size / resolution.solve if keep_scale else 1)

    views = Step().map(lambda n: copier.views(pictures[n], n, area(pictures[n])), range(len(pictures)))
    trials = _trials(pictures, hold_out)
    plan = Plan(classes, resolution.working, trials, refit=not (hold_out and trials))
    classifier, unseen = fit_classifier([view for copies in views for view in copies], plan, learning, rng)

    cases = {
        n: Case(pictures[n].image, pictures[n].truth, Belief(unseen[n], dataset.classes)) for n in unseen
    }
    settings, calibrations = Settings(area=resolution.solve), {}
    if cases:
        affordable = max(4, int(8e6 / resolution.solve))
        settings = fit_settings([*cases.values()][:affordable], settings, tuning.named("Fitting the energy"))
        calibrations = fit_calibrations(
            [*cases.values()], settings, calibrating.named("Calibrating confidence")
        )

    def scores(case: Case) -> Scores:
        result = Problem(case.image, case.belief, settings, calibrations).solve()
        return score(case.truth, result.indices, classes, result.confidence)

    about: dict[str, Any] = {"seed": seed, "images": len(pictures), "learnt_from_validation": plan.refit}
    if published := dataset.legend.published:
        about |= {"data": published.name, "terms": published.terms}
    if validation := [case for n, case in cases.items() if pictures[n].validation]:
        total = reduce(add, scoring.named("Validating").map(scores, validation))
        about["validation"] = {"images": len(validation)} | summary(total, dataset.classes)
    scale = math.sqrt(resolution.working / resolution.native)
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
