"""The layers of a small U-Net, with their gradients. All arrays are N x H x W x C float32."""

from collections.abc import Iterator

import numpy as np

from solver.jit import fast_kernel

CHUNK = 768
"""So many cells' neighbourhoods stay in the processor's cache."""


def convolve(values: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """With a 3 x 3 kernel, given as 9 C x outputs. Beyond the edges are zeros."""
    result = np.empty((*values.shape[:3], kernel.shape[1]), np.float32)
    for part, around in _neighbourhoods(values):
        np.matmul(around, kernel, out=flat(result)[part])
    return result


def convolve_back(values: np.ndarray, kernel: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gradients of `values` and of `kernel`, from that of their convolution."""
    inputs, outputs = values.shape[3], kernel.shape[1]
    mirrored = kernel.reshape(9, inputs, outputs)[::-1].transpose(0, 2, 1).reshape(-1, inputs)
    of_values, of_mirrored = np.empty(values.shape, np.float32), np.zeros_like(mirrored)
    for part, around in _neighbourhoods(error):
        np.matmul(around, mirrored, out=flat(of_values)[part])
        of_mirrored += around.T @ flat(values)[part]
    return of_values, of_mirrored.reshape(9, outputs, inputs)[::-1].transpose(0, 2, 1).reshape(kernel.shape)


def flat(values: np.ndarray) -> np.ndarray:
    """A row for each cell."""
    return values.reshape(-1, values.shape[-1])


def mix(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A 1 x 1 convolution."""
    return (flat(values) @ weights).reshape(*values.shape[:-1], -1)


def pooled(values: np.ndarray) -> np.ndarray:
    """The sums of 2 x 2 cells. It is the transpose of `doubled`."""
    rows = values[:, ::2] + values[:, 1::2]
    return rows[:, :, ::2] + rows[:, :, 1::2]


def doubled(values: np.ndarray) -> np.ndarray:
    return values.repeat(2, axis=2).repeat(2, axis=1)


def _neighbourhoods(values: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Some rows of `flat(values)` at a time, each with its eight neighbours."""
    count, height, width, channels = values.shape
    padded = np.zeros((count, height + 2, width + 2, channels), np.float32)
    padded[:, 1:-1, 1:-1] = values
    table, cells = np.empty((CHUNK, 9 * channels), np.float32), count * height * width
    for start in range(0, cells, CHUNK):
        around = table[: cells - start]
        _gather(padded.ravel(), height, width, start, around)
        yield slice(start, start + CHUNK), around


@fast_kernel
def _gather(padded: np.ndarray, height: int, width: int, start: int, table: np.ndarray) -> None:
    channels = table.shape[1] // 9
    run = 3 * channels
    for row in range(len(table)):
        line, x = divmod(start + row, width)
        y = line + 2 * (line // height)
        for down in range(3):
            first = ((y + down) * (width + 2) + x) * channels
            source, target = padded[first : first + run], table[row, down * run : (down + 1) * run]
            for index in range(run):
                target[index] = source[index]
