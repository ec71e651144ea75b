"""Sums and means of rows that share a number."""

import numpy as np

from solver.jit import fast_kernel


def pool(values: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """Sum the rows of N x D by segment number: segments x D."""
    rows = np.ascontiguousarray(values, dtype=np.float32)
    return _pool(rows, segments.astype(np.int64, copy=False), int(segments.max()) + 1)


def pool_mean(values: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """Average the rows of N x D by segment number: segments x D."""
    return pool(values, segments) / np.maximum(np.bincount(segments), 1).astype(np.float32)[:, None]


@fast_kernel
def _pool(values: np.ndarray, segments: np.ndarray, count: int) -> np.ndarray:
    sums = np.zeros((count, values.shape[1]), np.float32)
    for row in range(len(segments)):
        segment = segments[row]
        for column in range(values.shape[1]):
            sums[segment, column] += values[row, column]
    return sums
