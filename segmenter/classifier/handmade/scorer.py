"""Class scores for whole segments: kernel ridge regression on their codes, place and surroundings.

With a few hundred images this generalises far better than trees do, so the boosting starts from it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from segmenter.arrays.checks import check
from segmenter.arrays.pooling import pool_mean
from segmenter.arrays.rows import squared_distances, unit_rows
from segmenter.classifier.handmade.analysis import Analysis, coded_levels
from segmenter.classifier.handmade.cues import APPEARANCE_CUES, positions

PLACES = 5
CONTEXT = 96


def describe_segments(analysis: Analysis) -> dict[str, np.ndarray]:
    """Groups of columns, with a row for each coded segment."""
    row, column = ((positions(analysis.shape) + 1) * PLACES / 2).astype(int).T
    cells = np.hstack([np.eye(PLACES**2, dtype=np.float32)[row * PLACES + column], analysis.cell_cues])
    pooled = np.vstack([pool_mean(cells, level - level.min()) for level in coded_levels(analysis.levels)])
    place, cues = np.hsplit(pooled, [PLACES**2])
    own = np.vstack([*analysis.segment_cues, analysis.segment_cues[-1].mean(axis=0)])
    return {
        "code": analysis.embeddings,
        "place": np.sqrt(place),
        "context": unit_rows(analysis.embeddings[-1:, :CONTEXT]).repeat(len(pooled), axis=0),
        "cues": np.hstack([cues, own]),
        "appearance": cues[:, APPEARANCE_CUES],
    }


def similarity(points: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
    """exp(-|point - landmark|^2 / 2), for all pairs of rows."""
    values = squared_distances(points, landmarks)
    values *= -0.5
    return np.exp(np.maximum(values, -40, out=values), out=values)


@dataclass(frozen=True)
class Scorer:
    """A weighted sum of the `similarity` of a segment's scaled description to some training segments."""

    mean: np.ndarray
    scale: np.ndarray
    landmarks: np.ndarray
    weights: np.ndarray  # landmarks x K

    def __post_init__(self) -> None:
        check("mean", self.mean, np.float32, None)
        check("scale", self.scale, np.float32, len(self.mean))
        check("landmarks", self.landmarks, np.float16, None, len(self.mean))
        check("weights", self.weights, np.float32, len(self.landmarks), None)

    @cached_property
    def _landmarks(self) -> np.ndarray:
        return self.landmarks.astype(np.float32)

    def score(self, analysis: Analysis) -> np.ndarray:
        """Coded segments x K: roughly the share of each class in the segment."""
        points = (np.hstack([*describe_segments(analysis).values()]) - self.mean) * self.scale
        return similarity(points, self._landmarks) @ self.weights
