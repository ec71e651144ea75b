"""Reading an array between its cells."""

import numpy as np

from solver.jit import fast_kernel


@fast_kernel
def add_bilinear(values: np.ndarray, ys: np.ndarray, xs: np.ndarray, table: np.ndarray, start: int) -> None:
    """Add h x w x C values, at N places within the array, to the columns of `table` from `start` on."""
    height, width, channels = values.shape
    one = np.float32(1)
    for point in range(len(ys)):
        top, left = np.uint32(ys[point]), np.uint32(xs[point])
        bottom, right = np.uint32(min(top + 1, height - 1)), np.uint32(min(left + 1, width - 1))
        v, u = ys[point] - np.float32(top), xs[point] - np.float32(left)
        a, b, c, d = (one - v) * (one - u), (one - v) * u, v * (one - u), v * u
        for index in range(channels):
            k = np.uint64(index)
            upper = a * values[top, left, k] + b * values[top, right, k]
            table[point, np.uint64(start) + k] += (
                upper + c * values[bottom, left, k] + d * values[bottom, right, k]
            )
