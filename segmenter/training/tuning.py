"""Fitting the energy's settings and the confidence to pictures that the classifier did not see."""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np

from segmenter.arrays.resample import resize_labels
from segmenter.energy.confidence import Calibration, fit_calibration
from segmenter.energy.problem import Belief, Problem
from segmenter.scoring.metrics import Scores, class_iou, confusion, score, total
from segmenter.settings import ENERGIES, Settings
from segmenter.support.progress import Step
from segmenter.support.search import climb, coordinate_search

CHOICES = {
    "strength": (1 / 16, 1 / 4, 1 / 2, 1, 2),
    "full_support": (1 / 4, 1 / 2, 1, 2),
    "region_weight": (1 / 16, 1 / 4, 1, 2),
}
"""Factors on the default settings; `strength` scales both weights."""
ROUGH_CHOICES = {"strength": (1 / 4, 1 / 2, 1)}
"""Rough masks reward blobs, and would turn the regions off if they could."""
LIFTS = (-1.5, -1.25, -1, -0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 1)
"""Powers of the class weights that favour rare classes, or common ones."""
FEW_CASES = 30
"""On fewer cases a search follows their accidents, so only the strength is chosen, and never raised."""
GAIN = 0.002
"""What a change must earn, in mean IoU plus half of boundary IoU, to be told from noise."""


PLAIN_START = Settings(full_support=30, region_purity=15, outline_smoothing=1)
LEARNT_START = PLAIN_START.changed(
    grid_weight=24, region_weight=30, region_radius=6, full_support=90, learnt_edges=0.4
)
"""Where the search starts for a classifier that predicts boundaries."""
PIXELS = 1.1e6
"""Of the cases that the energy is tried on, for 20 of them; more cases get somewhat more."""


class Case(NamedTuple):
    """A picture, with probabilities from a classifier that never saw it."""

    image: np.ndarray
    truth: np.ndarray
    belief: Belief

    def biased(self, bias: np.ndarray) -> "Case":
        """With K values added to the logits."""
        planes = self.belief.probabilities * np.exp(bias).reshape(-1, *[1] * self.truth.ndim)
        return self._replace(belief=self.belief._replace(probabilities=planes / planes.sum(axis=0)))


def within_budget(cases: Sequence[Case], pixels: float = PIXELS) -> list[Case]:
    """The first few, as many as there is time to solve often."""
    ends = np.cumsum([case.truth.size for case in cases])
    return list(cases[: max(4, int(np.searchsorted(ends, pixels * max(1, len(cases) / 20))))])


class _Trial:
    """Solves some cases again and again, and builds their grids and regions only when those change."""

    def __init__(self, cases: Sequence[Case], start: Settings) -> None:
        self._cases = cases
        self._problems = [Problem(case.image, case.belief, start) for case in cases]
        self.scores = cache(self._scores)

    def _scores(self, settings: Settings) -> list[Scores]:
        def one(index: int) -> Scores:
            _, truth, belief = self._cases[index]
            problem = self._problems[index] = self._problems[index].reweighted(belief, settings)
            return score(truth, resize_labels(problem.labels(), truth.shape), len(belief.classes))

        return Step().map(one, range(len(self._cases)))

    def search(self, start: Settings, choices: Mapping[str, Sequence[float]], step: Step) -> Settings:
        tried = count(1)

        def merit(factors: dict[str, float]) -> float:
            step.reach(min(1, next(tried) / (2.5 * len(choices))))
            scores = total(self.scores(_scaled(start, factors)))
            return float(np.nansum([scores.mean_iou, scores.boundary_iou / 2]))

        return _scaled(start, coordinate_search(merit, choices.items(), GAIN))

    def safest(self, settings: Settings, step: Step) -> Settings:
        """The full strength, a quarter or none: whichever gains most mean IoU, less its standard error."""
        options = [_scaled(settings, {"strength": factor}) for factor in (0, 1 / 4, 1)]
        draws = np.random.default_rng(0).integers(len(self._cases), size=(200, len(self._cases)))
        resampled = []
        for option in options:
            counts = np.array([scores.counts for scores in self.scores(option)])
            resampled.append([np.nanmean(class_iou(counts[draw].sum(axis=0))) for draw in draws])
            step.reach(len(resampled) / len(options))
        gains = np.subtract(resampled, resampled[0])
        return options[int(np.argmax(gains.mean(axis=1) - gains.std(axis=1)))]


def _scaled(settings: Settings, factors: Mapping[str, float]) -> Settings:
    both = dict.fromkeys(("grid_weight", "region_weight"), factors["strength"])
    names = {*both, *factors} - {"strength"}
    return settings.changed(
        **{key: round(getattr(settings, key) * both.get(key, 1) * factors.get(key, 1), 4) for key in names}
    )


def fit_settings(
    cases: Sequence[Case], start: Settings, step: Step, rough: bool = False, bias: np.ndarray | None = None
) -> Settings:
    """Climb along each of CHOICES in turn. On accurate masks, the energy must then beat unary's mean IoU."""
    is_few = not rough and len(cases) < FEW_CASES
    tried = within_budget(cases, 3 * PIXELS if is_few else PIXELS)
    trial = _Trial(tried if bias is None else [case.biased(bias) for case in tried], start)
    if rough:
        return trial.search(start, ROUGH_CHOICES, step)
    if is_few:
        return trial.safest(start, step)
    searching, checking = step.split(4, 1)
    return trial.safest(trial.search(start, CHOICES, searching), checking)


def fit_energy(
    cases: Sequence[Case], start: Settings, class_weights: np.ndarray, step: Step, rough: bool
) -> tuple[Settings, np.ndarray]:
    """A bias for the classes' logits, and the settings that suit it."""
    samples = []
    for case in cases:
        planes = case.belief.probabilities
        truth, every = resize_labels(case.truth, planes.shape[1:]).ravel(), planes[0].size // 20_000 | 1
        samples.append((truth[::every], np.log(planes.reshape(len(planes), -1)[:, ::every].T + 1e-9)))

    def bias(lift: float) -> np.ndarray:
        return (lift * np.log(class_weights)).astype(np.float32)

    def mean_iou(lift: float) -> float:
        counts = sum(
            confusion(t, (logits + bias(lift)).argmax(axis=1), len(class_weights)) for t, logits in samples
        )
        return float(np.nanmean(class_iou(np.asarray(counts))))

    best = bias(climb(mean_iou, LIFTS, 0, GAIN / 2))
    return fit_settings(cases, start, step, rough, best), best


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
