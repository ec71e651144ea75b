"""Texture-layout features: the mean of a plane over a rectangle placed relative to the cell."""

import numpy as np

from solver.jit import fast_kernel

REACH = 24
"""How far a rectangle's centre may be from its cell, in cells."""


def random_boxes(planes: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` x 5 rows of (plane, top, left, bottom, right), each on one of `planes`. Small ones lie near."""
    reach = np.exp(rng.uniform(np.log(1.5), np.log(REACH), (count, 1)))
    centre = rng.uniform(-1, 1, (count, 2)) * reach * (rng.random((count, 2)) < 0.65)
    half = rng.uniform(0.2, 1, (count, 2)) * reach
    corners = np.hstack([np.rint(centre - half), np.rint(centre + half) + 1])
    return np.column_stack([rng.choice(planes, count), corners]).astype(np.int32)


def box_means(planes: np.ndarray, boxes: np.ndarray, out: np.ndarray) -> None:
    """Write each box's mean at every cell of C x h x w into `out`, boxes x h x w. Beyond the image is 0."""
    _box_means(np.ascontiguousarray(planes, dtype=np.float32), boxes, np.argsort(boxes[:, 0]), out)


@fast_kernel
def _box_means(planes: np.ndarray, boxes: np.ndarray, order: np.ndarray, out: np.ndarray) -> None:
    _, height, width = planes.shape
    margin = 2 * REACH + 2
    integral = np.zeros((height + 1, width + 2 * margin), np.float32)
    current = -1
    for index in order:
        plane, top, left, bottom, right = (
            boxes[index, 0],
            boxes[index, 1],
            boxes[index, 2],
            boxes[index, 3],
            boxes[index, 4],
        )
        if plane != current:
            _integrate(planes[plane], integral, margin)
            current = plane
        scale = np.float32(1 / max((bottom - top) * (right - left), 1))
        for y in range(height):
            upper, lower = integral[min(max(y + top, 0), height)], integral[min(max(y + bottom, 0), height)]
            a, b = upper[margin + left :], upper[margin + right :]
            c, d = lower[margin + left :], lower[margin + right :]
            row = out[index, y]
            for x in range(width):
                row[x] = (d[x] - c[x] - b[x] + a[x]) * scale


@fast_kernel
def _integrate(plane: np.ndarray, integral: np.ndarray, margin: int) -> None:
    """The integral image, continued sideways by `margin` so that no box needs clipping."""
    for y in range(plane.shape[0]):
        above, row = integral[y, margin + 1 :], integral[y + 1, margin + 1 :]
        running = np.float32(0)
        for x in range(len(row)):
            if x < plane.shape[1]:
                running += plane[y, x]
            row[x] = above[x] + running
