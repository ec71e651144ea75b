"""Brush strokes as pixels, and the history of changes that undo and redo walk through."""

import zlib
from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from segmenter.arrays.resample import Window
from segmenter.errors import UsageError
from segmenter.labelled.layouts.formats.painted import UNPAINTED

MOST_POINTS = 5000
LARGEST_BRUSH = 1000
LEAST_RADIUS = 0.71
"""Half a pixel's diagonal, so that every touch paints something."""
HISTORY_BYTES = 64e6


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


class Patch(NamedTuple):
    """The contents of a part of a mask."""

    window: Window
    packed: bytes

    @classmethod
    def of_change(cls, old: np.ndarray, new: np.ndarray) -> "Patch | None":
        """What turns `new` back into `old`; None if they are the same."""
        changed = old != new
        rows, columns = np.flatnonzero(changed.any(axis=1)), np.flatnonzero(changed.any(axis=0))
        if not rows.size:
            return None
        window = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
        return cls(window, zlib.compress(old[window].tobytes(), 1))

    def painted_on(self, mask: np.ndarray) -> np.ndarray:
        mask = mask.copy()
        part = mask[self.window]
        part[:] = np.frombuffer(zlib.decompress(self.packed), np.uint8).reshape(part.shape)
        return mask


class History:
    """For each image, the patches that undo and those that redo, the next to use last."""

    def __init__(self) -> None:
        self.undo: dict[int, list[Patch]] = defaultdict(list)
        self.redo: dict[int, list[Patch]] = defaultdict(list)

    def record(self, index: int, patch: Patch) -> None:
        """Note a new change. Past HISTORY_BYTES, the image edited longest ago loses its oldest."""
        self.redo.pop(index, None)
        self.undo[index] = [*self.undo.pop(index, []), patch]
        excess = sum(len(old.packed) for stack in self.undo.values() for old in stack) - HISTORY_BYTES
        for stack in self.undo.values():
            while excess > 0 and stack and stack[0] is not patch:
                excess -= len(stack.pop(0).packed)
