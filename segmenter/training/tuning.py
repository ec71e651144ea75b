"""Fitting the energy's settings and the confidence to pictures that the classifier did not see."""

from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from segmenter.arrays.resample import resize_labels
from segmenter.energy.confidence import Calibration, fit_calibration
from segmenter.energy.problem import Belief, Problem
from segmenter.scoring.metrics import Scores, score, total
from segmenter.settings import ENERGIES, Settings
from segmenter.support.progress import Step
from segmenter.support.search import climb, coordinate_search

CHOICES = {
    "strength": (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 2),
    "region_weight": (1 / 2, 1, 1.6),
    "grid_weight": (1 / 4, 1 / 2, 1, 2),
    "region_tolerance": (1 / 2, 0.7, 1, 1.4),
    "region_radius": (1 / 2, 1, 1.6, 2.5),
}
"""Factors on the default settings; `strength` scales both weights."""
ROUGH_CHOICES = {"strength": (1 / 4, 1 / 2, 1)}
"""Rough masks reward blobs, and would turn the regions off if they could."""
LIFTS = (-1, -0.67, -0.33, 0, 0.33, 0.67, 1)
"""Powers of the class weights that favour rare classes, which the energy wears away, or common ones."""
GAIN = 0.002
"""What a change must earn, in mean IoU plus boundary IoU, to be told from noise."""


FULL_SUPPORT = 60.0
PIXELS = 1.5e6
"""Of the cases that the energy is tried on, for 20 of them; more cases get somewhat more."""


class Case(NamedTuple):
    """A picture, with probabilities from a classifier that never saw it."""

    image: np.ndarray
    truth: np.ndarray
    belief: Belief

    def biased(self, bias: np.ndarray) -> "Case":
        """With K values added to the logits."""
        planes = self.belief.probabilities * np.exp(bias)[:, None, None]
        return self._replace(belief=self.belief._replace(probabilities=planes / planes.sum(axis=0)))


def within_budget(cases: Sequence[Case]) -> list[Case]:
    """The first few, as many as there is time to solve often."""
    ends = np.cumsum([case.truth.size for case in cases])
    return list(cases[: max(4, int(np.searchsorted(ends, PIXELS * max(1, len(cases) / 20))))])


def _merit(cases: Sequence[Case], settings: Settings) -> float:
    def scores(case: Case) -> Scores:
        labels = resize_labels(Problem(case.image, case.belief, settings).labels(), case.truth.shape)
        return score(case.truth, labels, len(case.belief.classes))

    together = total(Step().map(scores, cases))
    return float(np.nansum([together.mean_iou, together.boundary_iou]))


def fit_settings(cases: Sequence[Case], start: Settings, step: Step, rough: bool = False) -> Settings:
    """Climb along each of CHOICES in turn."""
    choices, tried = ROUGH_CHOICES if rough else CHOICES, count(1)

    def scaled(factors: dict[str, float]) -> Settings:
        both = dict.fromkeys(("grid_weight", "region_weight"), factors["strength"])
        names = {*both, *factors} - {"strength"}
        return start.changed(
            **{key: round(getattr(start, key) * both.get(key, 1) * factors.get(key, 1), 4) for key in names}
        )

    def merit(factors: dict[str, float]) -> float:
        step.reach(min(1, next(tried) / (3 * len(choices))))
        return _merit(cases, scaled(factors))

    return scaled(coordinate_search(merit, choices.items(), GAIN))


def fit_energy(
    cases: Sequence[Case], start: Settings, class_weights: np.ndarray, step: Step, rough: bool
) -> tuple[Settings, np.ndarray]:
    """The settings, and a bias for the classes' logits that suits them."""
    first, _, second = step.split(3, 1, 3)
    settings = fit_settings(cases, start, first, rough)

    def bias(lift: float) -> np.ndarray:
        return (lift * np.log(class_weights)).astype(np.float32)

    lift = climb(lambda lift: _merit([case.biased(bias(lift)) for case in cases], settings), LIFTS, 0, GAIN)
    if lift:
        settings = fit_settings([case.biased(bias(lift)) for case in cases], start, second, rough)
    return settings, bias(lift)


def fit_calibrations(cases: Sequence[Case], settings: Settings, step: Step) -> dict[str, Calibration]:
    """One calibration for each choice of terms."""

    def sample(case: Case) -> list[tuple[np.ndarray, np.ndarray]]:
        problem = Problem(case.image, case.belief, settings)
        truth = resize_labels(case.truth, problem.small.shape).ravel()
        points = np.random.default_rng(0).permutation(truth.size)
        points = points[truth[points] >= 0][: max(1, int((truth >= 0).mean() * 400_000 / len(cases)))]
        solutions = [problem.minimise(energy) for energy in ENERGIES]
        return [
            (s.features.reshape(len(s.features), -1)[:, points], s.indices.ravel()[points] == truth[points])
            for s in solutions
        ]

    by_energy = zip(*step.map(sample, cases), strict=True)
    return {
        energy: fit_calibration(
            np.hstack([features for features, _ in parts]),
            np.hstack([right for _, right in parts]),
            len(cases),
        )
        for energy, parts in zip(ENERGIES, by_energy, strict=True)
    }
