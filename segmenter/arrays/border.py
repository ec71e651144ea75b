"""The values along the border of an array, or of a region in it."""

import numpy as np


def border_values(array: np.ndarray) -> np.ndarray:
    """The first and last rows and columns of an H x W array, end to end."""
    return np.concatenate([array[0], array[-1], array[:, 0], array[:, -1]])


def values_around(array: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """The values of an H x W array just outside a region, once for each pixel edge that they share."""
    sides = ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1]))
    pairs = [*sides, *(side[::-1] for side in sides)]
    return np.concatenate([array[there][inside[here] & ~inside[there]] for here, there in pairs])
