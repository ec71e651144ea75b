"""Other tools' conventions for planes of numbers, as rough masks and strokes share them."""

import numpy as np

from segmenter.arrays.border import values_around
from segmenter.classes import Colour
from segmenter.io.masks import Runs, solid_pixels

SAME_PAINT = 70
"""Colours closer than this are one paint, as JPEG and soft brushes blur it."""


def read_trimap(plane: np.ndarray) -> np.ndarray | None:
    """1 for white, 0 for black and -1 for grey, if `plane` is a trimap; else None.

    Grey must be what lies around the white, or be most of the plane. Otherwise it is a class.
    """
    values = Runs(plane).values.tolist()
    white = 1 if values[-1] <= 1 else 255 if values[-1] <= 255 else 65535
    greys = [value for value in values if value not in (0, white)]
    if len(greys) != 1 or not 0.2 < greys[0] / white < 0.8 or len(values) == 1:
        return None
    undecided = plane == greys[0]
    if undecided.mean() <= 0.5 and not _lies_in(plane == white, undecided):
        return None
    return np.where(undecided, -1, plane == white).astype(np.int16)


def is_grabcut_mask(plane: np.ndarray) -> bool:
    """Whether `plane` has OpenCV's values: 0 and 1 for sure background and object, 2 and 3 for probable.

    The sure object then lies in a probable area, where a stroke numbered 1 would lie in zeros.
    """
    values = set(Runs(plane).values.tolist())
    if not values <= {0, 1, 2, 3} or values <= {1, 2}:
        return False
    probable = plane >= 2
    inner = plane == (1 if 1 in values else 3)
    return bool(probable.sum() > np.count_nonzero(plane == 1) / 4) and _lies_in(inner, probable)


def is_graded(plane: np.ndarray) -> bool:
    """Whether whole numbers are the levels of a soft map: most form thin lines, or all change by steps."""
    runs = Runs(plane)
    if len(runs.values) < 5:
        return False
    if (runs.count(solid_pixels(plane)) < runs.count() / 5).mean() > 0.5:
        return True
    ranks = runs.replace(np.arange(len(runs.values), dtype=np.int32))
    steps = np.abs(np.concatenate([np.diff(ranks, axis=axis).ravel() for axis in (0, 1)]))
    return len(runs.values) > 12 and bool((steps > 2).sum() < (steps > 0).sum() / 10)


def common_colours(colours: np.ndarray) -> list[Colour]:
    """The peaks among N x 3 colours: those with a fair share of the pixels, or too pure to be chance."""
    least = max(1, 0.01 * len(colours))
    peaks: list[Colour] = []
    while len(colours):
        cubes = (colours >> 4) @ [256, 16, 1]
        fullest = colours[cubes == np.bincount(cubes).argmax()]
        red, green, blue = peak = np.median(fullest, axis=0).astype(int).tolist()
        pure = len(fullest) >= 6 and (fullest == peak).all(axis=1).mean() > 0.9
        if len(fullest) < least and not pure:
            break
        peaks.append((red, green, blue))
        colours = colours[np.linalg.norm(colours - peak, axis=1) > SAME_PAINT]
    return peaks


def _lies_in(inner: np.ndarray, outer: np.ndarray) -> bool:
    """Whether most of the outline of one region borders on another."""
    around = values_around(outer, inner)
    return bool(around.sum() > 0.8 * around.size)
