"""Naming objects as wholes. Points alone would call a dog's head a dog and its back a cow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from segmenter.arrays.checks import check
from segmenter.arrays.resample import resize_labels
from segmenter.arrays.rows import softmax, unit_rows
from segmenter.backbones.efficientnet import HEAD_CHANNELS

MEMBER = 0.3
"""A point is part of an object if its classes together are this probable."""
POINT_WEIGHT, OBJECT_WEIGHT = 0.5, 1.5
FLOOR = np.float32(0.03)
"""It bounds an object's say, so that two things that touch can keep their own names."""
LENGTH = 30


def describe_objects(objects: np.ndarray, head: np.ndarray) -> np.ndarray:
    """N x HEAD_CHANNELS: the network's last layer, averaged over each object of a map numbered from 1."""
    count = head[..., 0].size
    cells = resize_labels(np.arange(count).reshape(head.shape[:2]), objects.shape)
    areas = np.bincount((objects * count + cells).ravel(), minlength=(objects.max() + 1) * count)
    return LENGTH * unit_rows(
        np.sqrt(areas.reshape(-1, count)[1:].astype(np.float32) @ head.reshape(count, -1))
    )


@dataclass(frozen=True)
class Namer:
    """Softmax regression on `describe_objects`, among classes that one object is easily split between."""

    classes: tuple[int, ...]
    weights: np.ndarray  # HEAD_CHANNELS x classes
    bias: np.ndarray

    def __post_init__(self) -> None:
        check("weights", self.weights, np.float32, HEAD_CHANNELS, len(self.classes))
        check("bias", self.bias, np.float32, len(self.classes))

    def rename(self, probabilities: np.ndarray, head: np.ndarray) -> None:
        """See `name_wholes`."""
        name_wholes(
            probabilities,
            self.classes,
            lambda objects: softmax((describe_objects(objects, head) @ self.weights + self.bias).T),
        )


def name_wholes(
    probabilities: np.ndarray, classes: Sequence[int], judge: Callable[[np.ndarray], np.ndarray] | None = None
) -> None:
    """Share out anew, in place, what K x h x w probabilities give these classes. Outlines stay.

    `judge` gives classes x objects probabilities for a map of the objects. By default their points vote.
    """
    planes = probabilities[list(classes)]
    together = planes.sum(axis=0)
    objects, count = ndimage.label(together > MEMBER)
    if not count:
        return
    inside = objects > 0
    if judge:
        names = judge(objects)
    else:
        names = np.array([np.bincount(objects[inside] - 1, plane[inside]) for plane in planes], np.float32)
        names /= names.sum(axis=0)
    logits = POINT_WEIGHT * np.log(planes[:, inside] + np.float32(1e-5))
    logits += OBJECT_WEIGHT * np.log(names + FLOOR)[:, objects[inside] - 1]
    planes[:, inside] = together[inside] * softmax(logits)
    probabilities[list(classes)] = planes
