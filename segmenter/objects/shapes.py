"""The columns on an object's shape and on the range of its values, which follow the others in a table."""

import math
from typing import NamedTuple

import numpy as np

from solver.jit import kernel

SHAPE_COLUMNS = (
    "equivalent_diameter",
    "major_axis_length",
    "minor_axis_length",
    "eccentricity",
    "solidity",
    "feret_diameter",
)


class Shape(NamedTuple):
    pixels: float
    size: float  # the area or the volume
    scatter: np.ndarray  # axes x axes, in pixels: the summed products of offsets from the centroid
    hull: float  # these two are from `hull_sizes`
    feret: float

    def cells(self, lengths: np.ndarray) -> list[float]:
        """Under SHAPE_COLUMNS, for pixels of these `lengths`. The ellipse has the object's second moments."""
        axes = len(lengths)
        variances = _eigenvalues(self.scatter * lengths * lengths[:, None] / self.pixels)
        least, most = (
            value if value > 1e-12 * variances[-1] else 0.0 for value in (variances[0], variances[-1])
        )
        return [
            diameter(self.size, axes),
            *(2 * ((axes + 2) * variance) ** 0.5 for variance in (most, least)),
            round(1 - least / most, 10) ** 0.5 if most else 0.0,
            self.pixels / self.hull,
            self.feret,
        ]


def _eigenvalues(matrix: np.ndarray) -> list[float]:
    """Of a symmetric matrix, from the least."""
    if len(matrix) > 2:
        return np.linalg.eigvalsh(matrix).tolist()
    (down, mixed), (_, across) = matrix.tolist()
    middle, spread = (down + across) / 2, math.hypot((down - across) / 2, mixed)
    return [middle - spread, middle + spread]


def diameter(size: float, axes: int) -> float:
    """Of a disc or a ball. `size` may be an array."""
    return 2 * (size / (np.pi * (axes + 1) / 3)) ** (1 / axes)


def moments(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centroid of a boolean mask, and its `Shape.scatter`."""
    places = np.array(mask.nonzero(), float)
    centroid = places.sum(axis=1) / places.shape[1]
    places -= centroid[:, None]
    return centroid, places @ places.T


@kernel
def perimeter(mask: np.ndarray) -> float:
    """As scikit-image's, whose overhead on a small object is most of the time of measuring it."""
    rim = np.zeros((mask.shape[0] + 2, mask.shape[1] + 2), np.uint8)
    for y, x in np.ndindex(mask.shape):
        is_within = 0 < y < mask.shape[0] - 1 and 0 < x < mask.shape[1] - 1
        is_inner = is_within and mask[y - 1, x] and mask[y + 1, x] and mask[y, x - 1] and mask[y, x + 1]
        rim[y + 1, x + 1] = mask[y, x] and not is_inner
    total = 0.0
    for y, x in np.ndindex(mask.shape):
        if rim[y + 1, x + 1]:
            sides = rim[y, x + 1] + rim[y + 2, x + 1] + rim[y + 1, x] + rim[y + 1, x + 2]
            corners = rim[y, x] + rim[y, x + 2] + rim[y + 2, x] + rim[y + 2, x + 2]
            if 2 <= sides <= 3 and corners <= 2:
                total += 1
            elif (sides == 0 and corners == 2) or (sides == 1 and corners == 3):
                total += 2**0.5
            elif sides == 1 and 1 <= corners <= 2:
                total += (1 + 2**0.5) / 2
    return total


def intensity_columns(what: str, channels: int) -> list[str]:
    return [f"{what}_intensity"] if channels == 1 else [f"{what}_intensity_{n + 1}" for n in range(channels)]


def further_columns(channels: int, is_learnt: bool) -> tuple[str, ...]:
    ranges = (name for what in ("min", "max", "total") for name in intensity_columns(what, channels))
    return (*SHAPE_COLUMNS, *ranges, *["confidence"] * is_learnt)
