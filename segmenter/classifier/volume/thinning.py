"""Scoring only some slices along an axis, where those between can be interpolated at no loss."""

import itertools
from collections.abc import Sequence

import numpy as np

STEP, LONG_STEP = 2, 4
"""The second is only for the plane that counts least."""
TOLERANCE = 0.004
"""The mean IoU on held-out volumes that may be given up for it."""


def scored_slices(length: int, step: int, first: int = 0) -> list[int]:
    return sorted({0, *range(first, length, step), length - 1})


def thinned(scores: np.ndarray, axis: int, step: int, first: int = 0) -> np.ndarray:
    """K x Z x H x W, as they would be if only the `scored_slices` along z, y or x had been scored."""
    result = scores.copy()
    slices, kept = np.moveaxis(result, axis + 1, 0), scored_slices(scores.shape[axis + 1], step, first)
    for low, high in itertools.pairwise(kept):
        slices[low + 1 : high + 1] = between(slices[low], slices[high], high - low)
    return result


def between(last: np.ndarray, scores: np.ndarray, gap: int) -> list[np.ndarray]:
    """The scores of the slices after the `last` that was scored, up to this one."""
    return [*(last + (scores - last) * np.float32(n / gap) for n in range(1, gap)), scores]


def choose_steps(
    planes: Sequence[np.ndarray], truths: Sequence[np.ndarray], mixing: np.ndarray
) -> tuple[int, ...]:
    """A step for each plane, from held-out volumes' planes x (K + 1) x Z x H x W scores."""

    def mean_iou(steps: Sequence[int]) -> float:
        classes = planes[0].shape[1] - 1
        counts = np.zeros(classes**2)
        # Every start is tried, as only some slices may be labelled.
        for first in range(LONG_STEP):
            for own, truth in zip(planes, truths, strict=True):
                total = sum(
                    mixing[n] * thinned(own[n, :-1], n, step, first % step) for n, step in enumerate(steps)
                )
                pairs = truth.astype(int) * classes + np.argmax(total, axis=0)
                counts += np.bincount(pairs[truth >= 0], minlength=classes**2)
        right, table = counts[:: classes + 1], counts.reshape(classes, classes)
        return float(np.mean((right / np.maximum(table.sum(0) + table.sum(1) - right, 1))[table.sum(1) > 0]))

    steps, order = [1] * len(mixing), np.argsort(mixing, kind="stable").tolist()
    if len(steps) == 1:  # no other plane would see a slice that is passed over
        return (1,)
    least = mean_iou(steps) - TOLERANCE
    for axis, step in (*((axis, STEP) for axis in order), (order[0], LONG_STEP)):
        if mean_iou(tried := [*steps[:axis], step, *steps[axis + 1 :]]) >= least:
            steps = tried
    return tuple(steps)
