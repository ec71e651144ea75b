"""Enlarging a label map so that its edges follow those of the larger image."""

import math

import numpy as np

from segmenter.arrays.neighbours import near_boundary
from segmenter.arrays.resample import resize_image, resize_labels
from solver.jit import fast_kernel

REACH = 2
"""Labels come from this many pixels around, in the smaller map."""


def upscale_labels(labels: np.ndarray, image: np.ndarray) -> np.ndarray:
    """Bring h x w labels to the size of an H x W x 3 image, at most doubling at each step.

    Near a boundary, a pixel takes the label that nearby pixels of its colour have in the smaller map. Only
    labels and bytes are held at full size.
    """
    (height, width), full = labels.shape, image.shape
    if (height, width) == full[:2]:
        return labels
    steps = max(1, math.ceil(math.log2(max(full[0] / height, full[1] / width))))
    pyramid = [image]
    for step in reversed(range(steps)):
        shape = (
            round(height * (full[0] / height) ** (step / steps)),
            round(width * (full[1] / width) ** (step / steps)),
        )
        pyramid.append(resize_image(pyramid[-1], shape))
    labels = np.ascontiguousarray(labels, dtype=np.int16)
    small = pyramid.pop()
    while pyramid:
        large = pyramid.pop()
        enlarged = resize_labels(labels, large.shape).copy()
        _vote(labels, near_boundary(labels), small, large, enlarged)
        labels, small = enlarged, large
    return labels


@fast_kernel
def _vote(
    labels: np.ndarray, near: np.ndarray, small: np.ndarray, large: np.ndarray, out: np.ndarray
) -> None:
    height, width = labels.shape
    votes = np.zeros(2**15, np.float32)
    down, across = height / out.shape[0], width / out.shape[1]
    for y in range(out.shape[0]):
        row = (y + 0.5) * down
        for x in range(out.shape[1]):
            column = (x + 0.5) * across
            if not near[int(row), int(column)]:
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
                    votes[labels[v, u]] += math.exp(-place / 3) / (1 + colour / 400) ** 2
                    if votes[labels[v, u]] > votes[best]:
                        best = labels[v, u]
            out[y, x] = best
            for v in rows:
                for u in columns:
                    votes[labels[v, u]] = 0
