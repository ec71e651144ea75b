"""Brush strokes as pixels."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from segmenter.errors import UsageError
from segmenter.labelled.layouts.formats.painted import UNPAINTED

MOST_POINTS = 5000
LARGEST_BRUSH = 1000
LEAST_RADIUS = 0.71
"""Half a pixel's diagonal, so that every touch paints something."""


class Stroke(NamedTuple):
    number: int  # a class, or UNPAINTED for the eraser
    size: float  # the brush's diameter, in pixels
    points: np.ndarray  # N x 2: x and y, from the image's top left corner

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Stroke":
        """`class` is null for the eraser."""
        try:
            number, size, points = data["class"], float(data["size"]), np.array(data["points"], float)
        except (KeyError, TypeError, ValueError, OverflowError):
            raise UsageError("a stroke has a class, a size and points") from None
        if number is not None and (type(number) is not int or not 0 <= number < UNPAINTED):
            raise UsageError("a stroke's class is a number from 0 to 254")
        if points.shape[1:] != (2,) or len(points) > MOST_POINTS or not (np.abs(points) < 1e7).all():
            raise UsageError(f"a stroke has 1 to {MOST_POINTS} points, each an x and a y")
        if not 1 <= size <= LARGEST_BRUSH:
            raise UsageError(f"a brush is 1 to {LARGEST_BRUSH} pixels wide")
        return cls(UNPAINTED if number is None else number, size, points)

    def painted_on(self, mask: np.ndarray) -> np.ndarray:
        """A copy of `mask`, painted wherever a pixel's centre is under the brush."""
        mask, radius, places = mask.copy(), max(self.size / 2, LEAST_RADIUS), self.points[:, ::-1] - 0.5
        for start, end in pairwise([places[0], *places]):
            low = np.clip(np.floor(np.minimum(start, end) - radius), 0, mask.shape).astype(int)
            high = np.clip(np.ceil(np.maximum(start, end) + radius) + 1, 0, mask.shape).astype(int)
            ys, xs = np.arange(low[0], high[0])[:, None] - start[0], np.arange(low[1], high[1]) - start[1]
            down, across = end - start
            along = np.clip((ys * down + xs * across) / max(down**2 + across**2, 1e-9), 0, 1)
            under = (ys - along * down) ** 2 + (xs - along * across) ** 2 <= radius**2
            mask[low[0] : high[0], low[1] : high[1]][under] = self.number
        return mask

    def under(self, shape: tuple[int, ...]) -> np.ndarray:
        """H x W: whether a pixel is under the brush."""
        return self._replace(number=1).painted_on(np.zeros(shape, bool))

    def pixel(self, shape: tuple[int, ...]) -> tuple[int, int]:
        """The row and column at which it begins."""
        column, row = np.floor(self.points[0]).astype(int).tolist()
        if not (0 <= row < shape[0] and 0 <= column < shape[1]):
            raise UsageError("that place is outside the image")
        return row, column
