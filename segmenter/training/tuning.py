"""Fitting the energy's settings and the confidence to pictures that the classifier did not see."""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from segmenter.confidence import Calibration, fit_calibration
from segmenter.metrics import Scores, score
from segmenter.problem import Belief, Problem
from segmenter.progress import Step
from segmenter.settings import ENERGIES, Settings

CHOICES = {
    "strength": (1 / 8, 1 / 4, 1 / 2, 1, 2),
    "grid_weight": (1 / 4, 1 / 2, 1, 2),
    "region_weight": (1 / 2, 1, 1.6),
    "region_tolerance": (1 / 2, 0.7, 1, 1.4),
    "region_radius": (1 / 3, 0.6, 1, 1.6),
}
"""Factors on the default settings; `strength` scales both weights. No term can be turned off, and regions
stay tight, so masks that spill over their objects cannot teach the model to blur."""
GAIN = 0.002
"""What a change must earn, in mean IoU plus boundary IoU plus accuracy, to be told from noise."""


class Case(NamedTuple):
    """A picture, with probabilities from a classifier that never saw it."""

    image: np.ndarray
    truth: np.ndarray
    belief: Belief


def _merit(cases: Sequence[Case], settings: Settings) -> float:
    def scores(case: Case) -> Scores:
        labels = Problem(case.image, case.belief, settings).labels()
        return score(case.truth, labels, len(case.belief.classes))

    total = reduce(add, Step().map(scores, cases))
    return float(np.nansum([total.mean_iou, total.boundary_iou, total.class_accuracy]))


def fit_settings(cases: Sequence[Case], start: Settings, step: Step) -> Settings:
    """Climb along each of CHOICES in turn, for as long as that helps."""
    best, merit = start, _merit(cases, start)
    for (name, factors), part in zip(CHOICES.items(), step.split(*[1] * len(CHOICES)), strict=True):
        base, middle = best, factors.index(1)
        names = ("grid_weight", "region_weight") if name == "strength" else (name,)
        for way in (factors[middle + 1 :], factors[:middle][::-1]):
            for factor in way:
                trial = base.changed(**{key: round(getattr(base, key) * factor, 4) for key in names})
                if (value := _merit(cases, trial)) < merit + GAIN:
                    break
                best, merit = trial, value
            if best is not base:
                break
        part.reach(1)
    return best


def fit_calibrations(cases: Sequence[Case], settings: Settings, step: Step) -> dict[str, Calibration]:
    """One calibration for each choice of terms."""

    def sample(case: Case) -> list[tuple[np.ndarray, np.ndarray]]:
        problem, truth = Problem(case.image, case.belief, settings), case.truth.ravel()
        points = np.random.default_rng(0).permutation(truth.size)
        points = points[truth[points] >= 0][: max(1, int((truth >= 0).mean() * 400_000 / len(cases)))]
        solutions = [problem.minimise(energy) for energy in ENERGIES]
        return [
            (s.clues.reshape(len(s.clues), -1)[:, points], s.indices.ravel()[points] == truth[points])
            for s in solutions
        ]

    by_energy = zip(*step.map(sample, cases), strict=True)
    return {
        energy: fit_calibration(
            np.hstack([clues for clues, _ in parts]), np.hstack([right for _, right in parts]), len(cases)
        )
        for energy, parts in zip(ENERGIES, by_energy, strict=True)
    }
