"""Ridge regression on hypercolumns: a classifier from a few strokes, in a fraction of a second."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.ndimage import label, maximum_filter

from segmenter.arrays.neighbours import near_boundary
from segmenter.arrays.resample import shape_within, shrink_marks
from segmenter.classifier.network.fit_perceptron import (
    Table,
    standardisation,
    table_logits,
    to_fixed_point,
    unstandardised,
)
from segmenter.classifier.network.perceptron import Perceptron
from segmenter.classifier.network.sampling import OUTLINE_ODDS, draw
from segmenter.classifier.network.views import BANK, View

POINTS = 400
"""Drawn for each class from each view."""
UNLABELLED = 600
"""Points drawn from the whole of each image, which tell how common each class is."""
PENALTY = 3.0
PATCH_EMPHASIS = 5.0
LAYER_EMPHASIS = {"block10": 5.0, "texture": 0.5}
"""The penalty of a group of features is divided by its emphasis."""
SHARPNESS = 8.0
"""From the regression's scores, which aim at 0 and 1, to logits."""
PRIOR = 0.5
"""The weight of a class's log share of the images. Strokes say nothing of how common it is."""
ABSENT = -30.0
"""The logit of a class without strokes, and of a boundary, which strokes cannot teach."""


class Points(NamedTuple):
    """Hypercolumns from one image."""

    features: np.ndarray  # N x F, as in a `Table`
    labels: np.ndarray  # N classes, -1 for the points drawn from the whole image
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
        return Points(self.features[rows], self.labels[rows], self.widths)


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
    for value in np.unique(marks[marks >= 0]):
        rows, columns = np.nonzero(painted := marks == value)
        strokes = label(painted, np.ones((3, 3)))[0][rows, columns]
        odds = np.bincount(strokes)[strokes] ** -0.5 * np.where(outline[rows, columns], OUTLINE_ODDS, 1)
        for view in views:
            at = draw(odds, min(POINTS, len(odds)), rng)
            places = (rows[at] + 0.5) / marks.shape[0], (columns[at] + 0.5) / marks.shape[1]
            features.append(to_fixed_point(view.at(*places)))
            labels.append(np.full(len(at), value))
    return Points(np.vstack(features), np.concatenate(labels), views[0].columns.widths)


def fit_ridge(images: Sequence[Points], classes: int) -> Perceptron:
    """Least squares from the standardised features to each class's indicator, as a linear perceptron."""
    features = np.vstack([points.features[points.labels >= 0] for points in images])
    labels = np.concatenate([points.labels[points.labels >= 0] for points in images])
    widths, counts = images[0].widths, np.bincount(labels, minlength=classes)
    _, factor = standardisation(Table(features, labels, labels < 0, np.zeros_like(labels), widths))
    # Halfway between counting every point alike and every class alike.
    weights = (counts[labels] ** -0.5 / np.sqrt(counts).sum()).astype(np.float32)
    inputs, targets = features.astype(np.float32), np.eye(classes, dtype=np.float32)[labels]
    mean, shares, roots = weights @ inputs, weights @ targets, np.sqrt(weights)[:, None]
    inputs -= mean
    inputs *= factor
    inputs *= roots
    gram = inputs.T @ inputs
    gram[np.diag_indices_from(gram)] += PENALTY / _emphasis(widths)
    slopes = cho_solve(cho_factor(gram.T, overwrite_a=True), inputs.T @ ((targets - shares) * roots))
    bias = np.append(np.where(counts > 0, SHARPNESS * shares, ABSENT), ABSENT)
    perceptron = unstandardised([np.pad(SHARPNESS * slopes, ((0, 0), (0, 1)))], [bias], mean, factor)

    scattered = np.vstack([points.features[points.labels < 0] for points in images])
    found = np.bincount(table_logits(perceptron, scattered)[:, :-1].argmax(axis=1), minlength=classes)
    perceptron.biases[0][:-1] += PRIOR * np.log(found / len(scattered) + 0.01)
    return perceptron


def _emphasis(widths: Sequence[int]) -> np.ndarray:
    """For each feature. The groups are colour, the patches of contrast, and the layers."""
    patches = [PATCH_EMPHASIS] * (len(widths) - len(BANK.layers) - 1)
    return np.repeat([1.0, *patches, *(LAYER_EMPHASIS.get(name, 1.0) for name in BANK.layers)], widths)
