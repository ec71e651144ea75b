"""Class scores for whole segments: kernel ridge regression on their codes, place and surroundings.

With a few hundred images this generalises far better than trees do, so the boosting starts from it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from segmenter.classifier.analysis import Analysis, coded_levels
from segmenter.classifier.arrays import check, squared_distances, unit_rows
from segmenter.classifier.cues import positions
from segmenter.classifier.segments import pool, pool_mean

PLACES = 5
CONTEXT = 96
PLACE_WEIGHT = 0.4
CONTEXT_WEIGHT = 0.25
CUE_WEIGHT = 0.3
RIDGE = 2.0


def _describe(analysis: Analysis) -> tuple[np.ndarray, np.ndarray]:
    """For each coded segment: its code, the squares that it covers and the image's code; and its cues."""
    coded = coded_levels(analysis.levels)
    row, column = ((positions(analysis.shape) + 1) * PLACES / 2).astype(int).T
    cells = np.hstack([np.eye(PLACES**2, dtype=np.float32)[row * PLACES + column], analysis.cell_cues])
    pooled = np.vstack([pool_mean(cells, level - level.min()) for level in coded])
    context = unit_rows(analysis.embeddings[-1:, :CONTEXT]).repeat(len(pooled), axis=0)
    place = np.sqrt(PLACE_WEIGHT * pooled[:, : PLACES**2])
    own = np.vstack([*analysis.segment_cues, analysis.segment_cues[-1].mean(axis=0)])
    looks = np.hstack([analysis.embeddings, place, CONTEXT_WEIGHT**0.5 * context])
    return looks, np.hstack([pooled[:, PLACES**2 :], own])


def _join(looks: np.ndarray, cues: np.ndarray, mean: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return np.hstack([looks, np.clip((cues - mean) * scale, -3, 3) * (CUE_WEIGHT / len(mean)) ** 0.5])


def _kernel(points: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
    similarity = squared_distances(points, landmarks)
    similarity *= -0.5
    return np.exp(similarity, out=similarity)


@dataclass(frozen=True)
class Scorer:
    """score = sum over landmarks of weight * exp(-|segment - landmark|^2 / 2)."""

    cue_mean: np.ndarray
    cue_scale: np.ndarray
    landmarks: np.ndarray
    weights: np.ndarray  # landmarks x K

    def __post_init__(self) -> None:
        check("cue_mean", self.cue_mean, np.float32, None)
        check("cue_scale", self.cue_scale, np.float32, len(self.cue_mean))
        check("landmarks", self.landmarks, np.float16, None, None)
        check("weights", self.weights, np.float32, len(self.landmarks), None)

    @cached_property
    def _landmarks(self) -> np.ndarray:
        return self.landmarks.astype(np.float32)

    def score(self, analysis: Analysis) -> np.ndarray:
        """Coded segments x K: roughly the share of each class in the segment."""
        points = _join(*_describe(analysis), self.cue_mean, self.cue_scale)
        return _kernel(points, self._landmarks) @ self.weights


def class_counts(analysis: Analysis, shares: np.ndarray) -> np.ndarray:
    """From N x K class shares of the cells, the labelled cells of each class in each coded segment."""
    return np.vstack([pool(shares, level - level.min()) for level in coded_levels(analysis.levels)])


def fit_scorer(
    analyses: Sequence[Analysis],
    counts: Sequence[np.ndarray],
    folds: np.ndarray,
    landmarks: int,
    rng: np.random.Generator,
) -> tuple[Scorer, list[np.ndarray]]:
    """Fit on the images whose fold is not negative, and score every image with its own fold left out.

    `counts` are `class_counts`, already weighted by class.
    """
    from scipy.linalg import cho_factor, cho_solve

    described = [_describe(analysis) for analysis in analyses]
    sample = np.vstack([cues[::7] for _, cues in described])
    mean, scale = sample.mean(axis=0), 1 / (sample.std(axis=0) + 1e-2)
    points = np.vstack([_join(looks, cues, mean, scale) for looks, cues in described])
    del described
    lengths = [len(count) for count in counts]
    fold_of = np.repeat(folds, lengths)
    mass = np.vstack(counts)
    size = mass.sum(axis=1, dtype=np.float64)
    targets = mass / np.maximum(size, 1e-9)[:, None]
    importance = np.sqrt(size / 300) * (fold_of >= 0)

    odds = importance**2 + 1e-12
    chosen = rng.choice(
        len(points), min(landmarks, int(np.count_nonzero(importance))), replace=False, p=odds / odds.sum()
    )
    stored = points[chosen].astype(np.float16)
    anchors = stored.astype(np.float32)

    def batches(fold: int) -> list[np.ndarray]:
        rows = np.flatnonzero(fold_of == fold)
        return np.array_split(rows, len(rows) // 4096 + 1)

    def normal_equations(fold: int) -> tuple[np.ndarray, np.ndarray]:
        gram, moment = np.zeros((len(anchors),) * 2), np.zeros((len(anchors), mass.shape[1]))
        for rows in batches(fold):
            rows = rows[importance[rows] > 0]
            root = np.sqrt(importance[rows])[:, None]
            design = _kernel(points[rows], anchors) * root
            gram += design.T @ design
            moment += design.T @ (targets[rows] * root)
        return gram, moment

    def solve(gram: np.ndarray, moment: np.ndarray) -> np.ndarray:
        return cho_solve(cho_factor(gram, check_finite=False), moment).astype(np.float32)

    parts = {fold: normal_equations(fold) for fold in np.unique(folds[folds >= 0])}
    exact = anchors.astype(np.float64)
    gram = RIDGE * (_kernel(exact, exact) + 1e-3 * np.eye(len(anchors))) + sum(
        part[0] for part in parts.values()
    )
    moment = np.sum([part[1] for part in parts.values()], axis=0)
    weights = solve(gram, moment)
    scores = np.empty(targets.shape, np.float32)
    for fold in np.unique(folds):
        without = solve(gram - parts[fold][0], moment - parts[fold][1]) if fold >= 0 else weights
        for rows in batches(fold):
            scores[rows] = _kernel(points[rows], anchors) @ without
    return Scorer(mean, scale, stored, weights), np.split(scores, np.cumsum(lengths)[:-1])
