"""Enlarging a label map so that its edges follow those of the larger image."""

import math
from itertools import pairwise

import numpy as np

from segmenter.arrays.neighbours import near_boundary
from segmenter.arrays.resample import resize_image, resize_labels
from solver.jit import fast_kernel

REACH = 2
"""Labels come from this many pixels around, in the smaller map."""
TOLERANCE = 400
"""The squared distance in RGB at which a vote counts a quarter."""
GRAIN = 2.5


def upscale_labels(labels: np.ndarray, image: np.ndarray, smoothing: float = 0.0) -> np.ndarray:
    """Bring h x w labels to the size of an H x W x 3 image, at most doubling at each step.

    Near a boundary, a pixel takes the label that nearby pixels of its colour have in the smaller map. Only
    labels and bytes are held at full size.

    With `smoothing`, differences of colour count for less where each label's own colours vary, so that an
    outline does not follow the grain of a texture.
    """
    if labels.shape == image.shape[:-1]:
        return labels
    (height, width), full = labels.shape, image.shape
    steps = max(1, math.ceil(math.log2(max(full[0] / height, full[1] / width))))
    pyramid = [image]
    for step in reversed(range(steps)):
        shape = (
            round(height * (full[0] / height) ** (step / steps)),
            round(width * (full[1] / width) ** (step / steps)),
        )
        pyramid.append(resize_image(pyramid[-1], shape))
    return upscale_through(labels, pyramid[::-1], smoothing)


def upscale_through(labels: np.ndarray, pyramid: list[np.ndarray], smoothing: float = 0.0) -> np.ndarray:
    """As `upscale_labels`, with the image at each size at hand, from that of the labels up."""
    labels = np.ascontiguousarray(labels, dtype=np.int16)
    for small, large in pairwise(pyramid):
        enlarged = resize_labels(labels, large.shape).copy()
        near = near_boundary(labels)
        tolerance = near * np.float32(TOLERANCE)
        if smoothing:
            _add_variance(labels, small, GRAIN * smoothing, tolerance)
        _vote(labels, tolerance, small, large, enlarged)
        labels = enlarged
    return labels


@fast_kernel
def _add_variance(labels: np.ndarray, image: np.ndarray, factor: float, tolerance: np.ndarray) -> None:
    """Where `tolerance` is not 0, add `factor` times the nearby variance of colour within the labels."""
    height, width = labels.shape
    sums = np.zeros((2, 5))  # for the pixel's label and the others: colours, their squares, and the count
    for y in range(height):
        for x in range(width):
            if not tolerance[y, x]:
                continue
            sums[:] = 0
            for v in range(max(y - 2 * REACH, 0), min(y + 2 * REACH + 1, height)):
                for u in range(max(x - 2 * REACH, 0), min(x + 2 * REACH + 1, width)):
                    side = int(labels[v, u] != labels[y, x])
                    sums[side, 4] += 1
                    for c in range(3):
                        sums[side, c] += image[v, u, c]
                        sums[side, 3] += float(image[v, u, c]) ** 2
            spread = 0.0
            for side in range(2):
                spread += (
                    sums[side, 3]
                    - (sums[side, 0] ** 2 + sums[side, 1] ** 2 + sums[side, 2] ** 2) / sums[side, 4]
                )
            tolerance[y, x] += factor * spread / (sums[0, 4] + sums[1, 4])


@fast_kernel
def _vote(
    labels: np.ndarray, tolerance: np.ndarray, small: np.ndarray, large: np.ndarray, out: np.ndarray
) -> None:
    height, width = labels.shape
    votes = np.zeros(2**15, np.float32)
    down, across = height / out.shape[0], width / out.shape[1]
    for y in range(out.shape[0]):
        row = (y + 0.5) * down
        for x in range(out.shape[1]):
            column = (x + 0.5) * across
            scale = float(tolerance[int(row), int(column)])
            if not scale:
                continue
            rows = range(max(int(row) - REACH, 0), min(int(row) + REACH + 1, height))
            columns = range(max(int(column) - REACH, 0), min(int(column) + REACH + 1, width))
            best = out[y, x]
            for v in rows:
                for u in columns:
                    colour = 0.0
                    for c in range(3):
                        colour += (float(small[v, u, c]) - float(large[y, x, c])) ** 2
                    place = (v + 0.5 - row) ** 2 + (u + 0.5 - column) ** 2
                    votes[labels[v, u]] += math.exp(-place / 3) / (1 + colour / scale) ** 2
                    if votes[labels[v, u]] > votes[best]:
                        best = labels[v, u]
            out[y, x] = best
            for v in rows:
                for u in columns:
                    votes[labels[v, u]] = 0
