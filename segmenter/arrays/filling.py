"""Giving missing pixels values that make no edge, as a classifier or an energy would follow one."""

import math

import numpy as np

_POINTS = 4_000_000
"""In a larger page, the nearest pixel is sought among every few."""


def filled(values: np.ndarray, missing: np.ndarray | None) -> np.ndarray:
    """Pages x H x W x C, in which each missing pixel has the values of the nearest other one in its page."""
    if missing is None:
        return values
    from scipy import ndimage

    result, step = values.copy(), math.ceil(math.sqrt(math.prod(missing.shape[-2:]) / _POINTS))
    for page in np.ndindex(missing.shape[:-2]):
        if missing[page].any() and not (coarse := missing[page][::step, ::step]).all():
            nearest = ndimage.distance_transform_edt(coarse, return_distances=False, return_indices=True)
            for top in range(0, len(missing[page]), 256):
                y, x = np.nonzero(missing[page][top : top + 256])
                result[page][y + top, x] = values[page][*nearest[:, (y + top) // step, x // step] * step]
    return result
