"""The outline of one object, and the pixels inside it. Pixel (0, 0) covers 0 to 1 in x and y."""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from segmenter.io.pixels import Shape, size_text
from segmenter.labelled.layouts.formats.shapes import as_points
from segmenter.labelled.layouts.layout import UNKNOWN

_MARGIN = 5
"""Pixels around a line or a point that are not taken as background."""


class Position(NamedTuple):
    """Where in a stack a shape lies, counted from 0. None is everywhere along that axis."""

    z: int | None = None
    t: int | None = None
    plane: int | None = None  # in place of those: among all planes, channels first, as ImageJ counts


@dataclass(frozen=True)
class Outline:
    """One object: polygons, or the lengths of its runs down the columns, starting outside it.

    Polygons add up, unless they are `rings`: then one inside another is a hole. With a `box` (left, top,
    width, height), the runs go along the rows of that box.
    """

    value: int
    polygons: tuple[np.ndarray, ...] = ()
    runs: np.ndarray | None = None
    rings: bool = False
    box: tuple[int, ...] | None = None
    position: Position = Position()  # noqa: RUF009 - immutable
    groups: tuple[int, ...] = ()  # where the `rings` of each further part begin, if there are several

    def pixels(self, shape: Shape) -> np.ndarray:
        """The row-major numbers of its pixels in an image of `shape`."""
        if self.runs is None:
            starts = (0, *self.groups) if self.rings else range(len(self.polygons))
            parts = [self.polygons[a:b] for a, b in itertools.pairwise((*starts, len(self.polygons)))]
            return np.concatenate([np.zeros(0, np.int64), *(_inside(part, shape) for part in parts if part)])
        left, top, width, height = self.box or (0, 0, shape[1], shape[0])
        missing = width * height - self.runs.sum()
        if missing < 0 or (missing and not self.box) or self.runs.min() < 0 or width > 2 * shape[1]:
            raise ValueError(f"its run lengths do not add up to {size_text((height, width))} pixels")
        if height > 2 * shape[0]:
            raise ValueError("its mask is far larger than the image")
        numbers = _spans((np.cumsum(self.runs) - self.runs)[1::2], self.runs[1::2])
        rows, columns = np.divmod(numbers, width) if self.box else np.divmod(numbers, height)[::-1]
        rows, columns = rows + top, columns + left
        return (rows * shape[1] + columns)[
            (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
        ]

    def scaled(self, x: float, y: float) -> "Outline":
        """The outline with its polygons stretched."""
        return replace(self, polygons=tuple(polygon * (x, y) for polygon in self.polygons))


def rectangle(left: float, top: float, right: float, bottom: float, *, angle: float = 0) -> np.ndarray:
    """The corners of a box that is turned clockwise about its centre by `angle` radians."""
    return _turned(as_points([left, top, right, top, right, bottom, left, bottom]), angle)


def ellipse(x: float, y: float, x_radius: float, y_radius: float, *, angle: float = 0) -> np.ndarray:
    """A polygon that follows an ellipse, turned as by `rectangle`."""
    around = np.linspace(0, 2 * np.pi, 180, endpoint=False)
    return _turned(as_points(np.c_[x + x_radius * np.cos(around), y + y_radius * np.sin(around)]), angle)


def rounded_rectangle(left: float, top: float, right: float, bottom: float, radius: float) -> np.ndarray:
    """A polygon that follows a box whose corners are arcs."""
    if radius <= 0:
        return rectangle(left, top, right, bottom)
    half = np.array([right - left, bottom - top]) / 2
    radii = np.minimum(radius, half)
    arcs = ellipse(0, 0, *radii)
    return arcs + np.copysign(half - radii, arcs) + (left, top) + half


def without_area(points: np.ndarray, joined: bool) -> Outline:
    """Points, or the line that joins them. They mark an object of unknown width, so are left unlabelled."""
    parts = [rectangle(*(point - _MARGIN), *(point + _MARGIN)) for point in points]
    for start, end in itertools.pairwise(points if joined else ()):
        side = (end - start)[::-1] * (-_MARGIN, _MARGIN) / max(np.hypot(*(end - start)), 1e-9)
        parts.append(np.array([start + side, end + side, end - side, start - side]))
    return Outline(UNKNOWN, tuple(parts))


def _turned(points: np.ndarray, angle: float) -> np.ndarray:
    if not angle:
        return points
    centre, cos, sin = points.mean(axis=0), np.cos(angle), np.sin(angle)
    return as_points((points - centre) @ [[cos, sin], [-sin, cos]] + centre)


def _inside(rings: tuple[np.ndarray, ...], shape: Shape) -> np.ndarray:
    """The pixels whose centres are in an odd number of `rings`, as COCO counts. Pillow's fill adds a rim."""
    start = np.concatenate(rings) - 0.5
    end = np.concatenate([np.roll(ring, -1, axis=0) for ring in rings]) - 0.5
    top, bottom = np.ceil(np.sort([start[:, 1], end[:, 1]], axis=0)).clip(0, shape[0]).astype(np.int64)
    rows = _spans(top, bottom - top)
    start, end = np.repeat(start, bottom - top, axis=0), np.repeat(end, bottom - top, axis=0)
    x = start[:, 0] + (rows - start[:, 1]) * (end[:, 0] - start[:, 0]) / (end[:, 1] - start[:, 1])
    crossings = np.sort(rows * shape[1] + np.ceil(x).clip(0, shape[1]).astype(np.int64))
    return _spans(crossings[::2], crossings[1::2] - crossings[::2])


def _spans(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The ranges of `lengths` numbers from `starts`, end to end."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
