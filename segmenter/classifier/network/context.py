"""Weighing each point's first scores against those of points that lie near it or look like it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from segmenter.arrays.colour_model import ColourBins
from segmenter.arrays.resample import resize_planes, shape_within
from segmenter.arrays.rows import unit_rows

BOXES = (3, 7, 17)
SCORES = 4 + len(BOXES)
UNCHANGED = np.eye(SCORES, dtype=np.float32)[0]
FLOOR = np.float32(0.003)
PRESENT = 0.15
"""A class that is nowhere this probable is not worth the work: it keeps its own scores."""
TEXTONS = 96
_TEXTON_AREA = 20_000
_KEYS = 500


class FirstScores(NamedTuple):
    """The perceptron's view of one image, with what the later stages need of the image."""

    probabilities: np.ndarray  # K x h x w
    boundaries: np.ndarray  # h x w
    lab: np.ndarray  # h x w x 3
    embedding: np.ndarray  # a middle layer of the network, at a lower resolution, with channels last
    head: np.ndarray | None = None  # its last layer likewise, if that was asked for


def log_scores(probabilities: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(probabilities, 0) + FLOOR)


def context_scores(
    first: FirstScores, classes: np.ndarray | slice = slice(None), wanted: np.ndarray | None = None
) -> Iterator[np.ndarray]:
    """SCORES arrays of log probabilities, each classes x h x w; or only those that are `wanted`.

    In order: the point's own; the means over three boxes; over its colour anywhere in the image
    (TextonBoost's colour model); over its texton; and over places that look alike to the network.
    """
    planes = first.probabilities[classes]
    makers = [
        lambda: planes,
        *(lambda size=size: uniform_filter(planes, size, axes=(1, 2)) for size in BOXES),
        lambda: ColourBins(first.lab.reshape(-1, 3), 16).mean(planes.reshape(len(planes), -1).T).T,
        lambda: resize_planes(_by_texton(planes, first.lab), planes.shape[1:]),
        lambda: resize_planes(_by_likeness(planes, first.embedding), planes.shape[1:]),
    ]
    for index, make in enumerate(makers):
        if wanted is None or wanted[index]:
            yield log_scores(make()).reshape(planes.shape)


def apply_context(first: FirstScores, weights: np.ndarray) -> np.ndarray:
    """K x h x w logits."""
    peaks = first.probabilities.max(axis=(1, 2))
    present = np.flatnonzero(peaks >= min(PRESENT, peaks.max()))
    total = np.zeros((len(present), *first.boundaries.shape), np.float32)
    for weight, scores in zip(weights[weights > 0], context_scores(first, present, weights > 0), strict=True):
        total += weight * scores
    logits = weights.sum() * np.log(first.probabilities + FLOOR)
    logits[present] = total
    return logits


def _by_texton(planes: np.ndarray, lab: np.ndarray) -> np.ndarray:
    """The textons are this image's own: soft k-means clusters of colour and position."""
    shape = shape_within(lab.shape, min(_TEXTON_AREA, max(lab[..., 0].size / 4, 4000)))
    colours = resize_planes(lab.transpose(2, 0, 1), shape).reshape(3, -1)
    colours = (colours - colours.mean(axis=1, keepdims=True)) * (6 / (colours.std(axis=1).sum() + 1))
    places = np.indices(shape, np.float32).reshape(2, -1) * np.float32(9 / colours.shape[1] ** 0.5)
    points = np.vstack([colours, places]).T
    some = points[np.random.default_rng(0).permutation(len(points))[:1000]]

    def memberships(rows: np.ndarray, centres: np.ndarray) -> np.ndarray:
        nearness = 2 * centres @ rows.T
        nearness -= (centres**2).sum(axis=1, keepdims=True)
        nearness -= nearness.max(axis=0)
        np.exp(np.maximum(nearness, -20, out=nearness), out=nearness)
        nearness /= nearness.sum(axis=0)
        return nearness

    centres = some[:TEXTONS]
    for _ in range(2):
        members = memberships(some, centres)
        centres = members @ some / members.sum(axis=1, keepdims=True)
    members = memberships(points, centres)
    means = resize_planes(planes, shape).reshape(len(planes), -1) @ members.T / members.sum(axis=1)
    return (means @ members).reshape(-1, *shape)


def _by_likeness(planes: np.ndarray, embedding: np.ndarray) -> np.ndarray:
    shape = embedding.shape[:2]
    cells = embedding.reshape(-1, embedding.shape[2])
    cells, step = unit_rows(cells - cells.mean(axis=0)), len(cells) // _KEYS | 1
    likeness = np.exp(10 * (cells[::step] @ cells.T - 1))
    likeness[np.arange(len(likeness)), np.arange(0, len(cells), step)] = 0.01
    values = resize_planes(planes, shape).reshape(len(planes), -1)[:, ::step]
    return (values @ likeness / likeness.sum(axis=0)).reshape(-1, *shape)
