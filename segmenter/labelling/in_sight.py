"""The part of a page that is in sight, at the true result's resolution, before the whole is solved."""

import math

import numpy as np

from segmenter.arrays.resample import Window, resize_planes
from segmenter.arrays.tiling import within
from segmenter.energy.problem import Belief, Problem
from segmenter.errors import UsageError

MARGIN = 24
"""In pixels of the solve. The energy further off seldom moves an outline."""


def parse_box(text: str, shape: tuple[int, ...]) -> Window:
    """From "left,top,right,bottom" in pixels."""
    try:
        left, top, right, bottom = map(int, text.split(","))
    except ValueError:
        raise UsageError("a box is four whole numbers") from None
    if not (0 <= left < right <= shape[1] and 0 <= top < bottom <= shape[0]):
        raise UsageError("the box is not within the image")
    return slice(top, bottom), slice(left, right)


def solve_within(problem: Problem, window: Window) -> np.ndarray:
    """A window of nearly the `indices` that `problem.solve` gives."""
    belief, shape, grid = problem.belief, problem.image.shape[:2], problem.small.shape[:2]
    cells, outer = [], []
    for part, side, count in zip(window, shape, grid, strict=True):
        first = max(part.start * count // side - MARGIN, 0)
        last = min(math.ceil(part.stop * count / side) + MARGIN, count)
        cells.append(slice(first, last))
        outer.append(slice(round(first * side / count), round(last * side / count)))
    probabilities = resize_planes(belief.probabilities, grid)[:, *cells]
    cropped = Problem(
        np.ascontiguousarray(problem.image[*outer]),
        Belief(probabilities, belief.classes, None if belief.marks is None else belief.marks[*outer]),
        problem.settings.changed(area=probabilities[0].size),
    )
    cropped.strength = problem.strength.reshape(grid)[*cells].ravel()  # which depends on the whole image
    return cropped.solve().indices[within(window, tuple(outer))]
