"""The band in which a hard mask may be partly transparent."""

import numpy as np
from scipy import ndimage

from segmenter.arrays.resample import resize_labels, resize_plane

COVER = 0.25
"""Marks that cover this share of the subject and of the background are a trimap, and not strokes."""
NARROW, WIDE = 0.006, 0.05
"""From the outline, in sides of the image: all is unknown within the first, and nothing beyond the second."""
SURE = 0.98
"""Between those, a pixel of this confidence is known."""


def is_trimap(kept: np.ndarray, fixed: np.ndarray) -> bool:
    return all(np.count_nonzero(fixed & side) >= COVER * np.count_nonzero(side) for side in (kept, ~kept))


def find_trimap(
    kept: np.ndarray, confidence: np.ndarray, fixed: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """At a smaller `shape`: 1 in the subject, 0 in the background, and -1 where that is unknown."""
    inside, given = resize_labels(kept, shape), resize_plane(fixed, shape) > 0.999
    if inside.all() or not inside.any():
        return inside.astype(np.int8)
    if is_trimap(inside, given):
        return np.where(given, inside, np.int8(-1))
    depth = ndimage.distance_transform_edt(inside) + ndimage.distance_transform_edt(~inside)
    side = inside.size**0.5
    known = (depth > WIDE * side) | (
        (depth > max(1.5, NARROW * side)) & (resize_labels(confidence, shape) > SURE)
    )
    # A thin part keeps its spine, or it would have no known colour and fade away.
    spine = inside & (depth >= ndimage.maximum_filter(depth * inside, 5)) & (depth > 1.5)
    return np.where(known | spine | given, inside, np.int8(-1))
