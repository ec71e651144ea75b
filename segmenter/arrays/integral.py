"""Integral images, which give the mean over any rectangle from four values."""

import numpy as np

from solver.jit import fast_kernel


@fast_kernel
def integral_image(planes: np.ndarray) -> np.ndarray:
    """For H x W x C, the sums above and to the left of each corner: (H + 1) x (W + 1) x C."""
    height, width, channels = planes.shape
    sums = np.zeros((height + 1, width + 1, channels))
    running = np.zeros(channels)
    for y in range(height):
        running[:] = 0
        for x in range(width):
            for c in range(channels):
                running[c] += planes[y, x, c]
                sums[y + 1, x + 1, c] = sums[y, x + 1, c] + running[c]
    return sums


@fast_kernel
def box_means_at(sums: np.ndarray, boxes: np.ndarray, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
    """B x N means, for B x 5 boxes (plane, top, left, bottom, right) placed at N pixels.

    A box is cut to the image, and keeps at least the nearest pixel.
    """
    height, width = sums.shape[0] - 1, sums.shape[1] - 1
    means = np.empty((len(boxes), len(ys)), np.float32)
    for index in range(len(boxes)):
        c, up, back, down, on = (
            boxes[index, 0],
            boxes[index, 1],
            boxes[index, 2],
            boxes[index, 3],
            boxes[index, 4],
        )
        plane = np.uint32(c)
        for point in range(len(ys)):
            y, x = min(max(ys[point] + up, 0), height - 1), min(max(xs[point] + back, 0), width - 1)
            v, u = min(max(ys[point] + down, y + 1), height), min(max(xs[point] + on, x + 1), width)
            top, left, bottom, right = np.uint32(y), np.uint32(x), np.uint32(v), np.uint32(u)
            total = sums[bottom, right, plane] - sums[bottom, left, plane]
            total += sums[top, left, plane] - sums[top, right, plane]
            means[index, point] = np.float32(total) / np.float32((v - y) * (u - x))
    return means


def centred_boxes(planes: range, radii: tuple[int, ...]) -> np.ndarray:
    """A square box of each radius on each plane."""
    return np.array([(c, -r, -r, r + 1, r + 1) for c in planes for r in radii], np.int32).reshape(-1, 5)
