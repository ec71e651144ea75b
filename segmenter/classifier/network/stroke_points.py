"""Sampling hypercolumns under strokes, and from all over the image that they are on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import label, maximum_filter

from segmenter.arrays.neighbours import near_boundary
from segmenter.arrays.resample import shape_within, shrink_marks
from segmenter.classifier.network.fit_perceptron import to_fixed_point
from segmenter.classifier.network.sampling import OUTLINE_ODDS, draw
from segmenter.classifier.network.views import View

POINTS = 300
"""Drawn for each class from each view."""
UNLABELLED = 900
"""From the whole of each image. They tell how much each feature varies, and how common each class is."""


class Points(NamedTuple):
    """Hypercolumns from one image."""

    features: np.ndarray  # N x F, as in a `Table`
    labels: np.ndarray  # N classes, -1 for the points drawn from the whole image
    strokes: np.ndarray  # N, which tell the strokes of one class apart
    widths: Sequence[int]

    def thinned(self, most: int) -> "Points":
        """At most about `most` points. The classes that have the fewest lose theirs last."""
        if len(self.labels) <= most:
            return self
        groups = sorted((np.flatnonzero(self.labels == value) for value in np.unique(self.labels)), key=len)
        kept: list[np.ndarray] = []
        for rows in groups:
            count = min(len(rows), max(1, (most - sum(map(len, kept))) // (len(groups) - len(kept))))
            kept.append(rows[np.linspace(0, len(rows) - 1, count).astype(int)])
        rows = np.concatenate(kept)
        return Points(self.features[rows], self.labels[rows], self.strokes[rows], self.widths)


def scattered_features(view: View, count: int, seed: int = 0) -> np.ndarray:
    """Rows of a table, from all over an image."""
    return to_fixed_point(view.at(*np.random.default_rng(seed).random((2, count))))


def sample_points(views: Sequence[View], marks: np.ndarray, seed: int = 0) -> Points:
    """From views of an image and its H x W marks: classes, or -1 where there is no stroke.

    A stroke counts by the root of its area, so that a small correction is not lost among broad strokes.
    """
    rng = np.random.default_rng(seed)
    marks = shrink_marks(marks, shape_within(marks.shape, 1.1 * np.prod(views[0].columns.shape)))
    outline = maximum_filter(near_boundary(marks, labelled_only=True), 5)
    features, labels = [scattered_features(views[0], UNLABELLED, seed)], [np.full(UNLABELLED, -1)]
    owners = [np.zeros(UNLABELLED, int)]
    for value in np.unique(marks[marks >= 0]):
        rows, columns = np.nonzero(painted := marks == value)
        strokes = label(painted, np.ones((3, 3)))[0][rows, columns]
        odds = np.bincount(strokes)[strokes] ** -0.5 * np.where(outline[rows, columns], OUTLINE_ODDS, 1)
        for view in views:
            at = draw(odds, min(POINTS, len(odds)), rng)
            places = (rows[at] + 0.5) / marks.shape[0], (columns[at] + 0.5) / marks.shape[1]
            features.append(to_fixed_point(view.at(*places)))
            labels.append(np.full(len(at), value))
            owners.append(strokes[at])
    return Points(
        np.vstack(features), np.concatenate(labels), np.concatenate(owners), views[0].columns.widths
    )
