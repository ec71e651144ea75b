"""Convex hulls of objects, in 2-D or 3-D. As in `regionprops`, they enclose the middles of pixels' sides."""

import numpy as np
from scipy.spatial import ConvexHull

from solver.jit import kernel


def hull_corners(mask: np.ndarray, origin: np.ndarray) -> np.ndarray:
    """N x axes, of a boolean mask whose first pixel is at `origin`. Those of parts give those of a whole."""
    first, last = _extents(np.ascontiguousarray(mask).reshape(-1, mask.shape[-1]))
    return _around(first, last, mask.shape[:-1]) + origin


def hull_sizes(corners: np.ndarray, lengths: np.ndarray) -> tuple[int, float]:
    """The pixels in the hull of these points, and their Feret diameter if each has these `lengths`."""
    if corners.shape[1] == 2:
        return _flat_sizes(np.ascontiguousarray(corners), np.ascontiguousarray(lengths, float))
    corners = corners - np.ceil(corners.min(axis=0))
    shape = corners.max(axis=0).astype(np.int64) + 1
    first, last = _spans(ConvexHull(corners).equations, *shape.tolist())
    return _pixels(first, last), _widest(_around(first, last, tuple(shape[:-1])) * lengths)


@kernel
def _flat_sizes(corners: np.ndarray, lengths: np.ndarray) -> tuple[int, float]:
    """`hull_sizes` in 2-D, where there may be so many objects that each call from Python counts."""
    corners = corners.copy()
    for axis in range(2):
        corners[:, axis] -= np.ceil(corners[:, axis].min())
    height, width = int(corners[:, 0].max()) + 1, int(corners[:, 1].max()) + 1
    first, last = _spans(_sides(_chain(corners)), 1, height, width)
    return _pixels(first, last), _widest(_around_flat(first, last) * lengths)


@kernel
def _pixels(first: np.ndarray, last: np.ndarray) -> int:
    return np.maximum(last - first + 1, 0).sum()


def _around(first: np.ndarray, last: np.ndarray, lines: tuple[int, ...]) -> np.ndarray:
    """The corners of the hull of lines of pixels, which go from `first` to `last`."""
    if len(lines) == 1:
        return _around_flat(first, last)
    faces = (_line_ends(first, last, lines[-1]) + np.array([n, 0, 0]) for n in (-0.5, 0.5))
    points = np.vstack([_side_middles(first, last, lines[-1]), *faces])
    return points[ConvexHull(points).vertices]


@kernel
def _around_flat(first: np.ndarray, last: np.ndarray) -> np.ndarray:
    return _chain(_side_middles(first, last, len(first))[:, 1:].copy())


@kernel
def _extents(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    first, last = np.full(len(lines), lines.shape[1]), np.full(len(lines), -1)
    for line, x in np.ndindex(lines.shape):
        if lines[line, x]:
            first[line], last[line] = min(first[line], x), x
    return first, last


@kernel
def _line_ends(first: np.ndarray, last: np.ndarray, height: int) -> np.ndarray:
    used = np.flatnonzero(first <= last)
    ends = np.empty((2 * len(used), 3))
    for n, line in enumerate(used):
        for side in range(2):
            ends[2 * n + side, 0], ends[2 * n + side, 1] = divmod(line, height)
            ends[2 * n + side, 2] = last[line] if side else first[line]
    return ends


@kernel
def _side_middles(first: np.ndarray, last: np.ndarray, height: int) -> np.ndarray:
    """z, y and x of the three outer sides, within its plane, of each end of each line."""
    ends = _line_ends(first, last, height)
    points = np.empty((3 * len(ends), 3))
    for n in range(len(points)):
        end, side = divmod(n, 3)
        points[n, 0], points[n, 1] = ends[end, 0], ends[end, 1] + (side - 1) / 2
        points[n, 2] = ends[end, 2] + (side == 1) * (end % 2 - 0.5)
    return points


@kernel
def _chain(points: np.ndarray) -> np.ndarray:
    """The corners of the hull of N x 2 points, in order, by Andrew's monotone chain."""
    order = np.argsort(points[:, 0] * 2.0**24 + points[:, 1])
    hull, count = np.empty((2 * len(order), 2)), 0
    for half in range(2):
        start = count
        for step in range(len(order)):
            n = order[len(order) - 1 - step if half else step]
            y, x = points[n, 0], points[n, 1]
            while count >= start + 2:
                down, across = (
                    hull[count - 1, 0] - hull[count - 2, 0],
                    hull[count - 1, 1] - hull[count - 2, 1],
                )
                if down * (x - hull[count - 2, 1]) > across * (y - hull[count - 2, 0]):
                    break
                count -= 1
            hull[count, 0], hull[count, 1] = y, x
            count += 1
        count -= 1
    return hull[:count]


@kernel
def _sides(hull: np.ndarray) -> np.ndarray:
    """As `ConvexHull.equations` in 3-D: a point is inside if no row times (z, y, x, 1) is above 0."""
    faces = np.zeros((len(hull), 4))
    for n in range(len(hull)):
        faces[n, 1], faces[n, 2] = hull[n, 1] - hull[n - 1, 1], hull[n - 1, 0] - hull[n, 0]
        faces[n, 3] = -faces[n, 1] * hull[n, 0] - faces[n, 2] * hull[n, 1]
    return faces


@kernel
def _spans(faces: np.ndarray, depth: int, height: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The first and last pixel of each line that lie inside."""
    first, last = np.zeros(depth * height, np.int64), np.full(depth * height, width - 1, np.int64)
    for line in range(len(first)):
        z, y = divmod(line, height)
        for face in faces:
            room = 1e-9 - face[0] * z - face[1] * y - face[3]
            if face[2] > 1e-12:
                last[line] = min(last[line], int(np.floor(room / face[2])))
            elif face[2] < -1e-12:
                first[line] = max(first[line], int(np.ceil(room / face[2])))
            elif room < 0:
                last[line] = -1
    return first, last


@kernel
def _widest(points: np.ndarray) -> float:
    widest = 0.0
    for i in range(len(points)):
        for j in range(i):
            square = 0.0
            for axis in range(points.shape[1]):
                square += (points[i, axis] - points[j, axis]) ** 2
            widest = max(widest, square)
    return np.sqrt(widest)
