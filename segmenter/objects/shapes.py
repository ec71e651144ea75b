"""The columns on an object's shape and on the range of its values, which follow the others in a table."""

from typing import NamedTuple

import numpy as np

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
        variances = np.linalg.eigvalsh(self.scatter * np.outer(lengths, lengths) / self.pixels).tolist()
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


def diameter(size: float, axes: int) -> float:
    """Of a disc or a ball. `size` may be an array."""
    return 2 * (size / (np.pi * (axes + 1) / 3)) ** (1 / axes)


def moments(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centroid of a boolean mask, and its `Shape.scatter`."""
    places = np.array(np.nonzero(mask), float)
    centroid = places.mean(axis=1)
    places -= centroid[:, None]
    return centroid, places @ places.T


def intensity_columns(what: str, channels: int) -> list[str]:
    return [f"{what}_intensity"] if channels == 1 else [f"{what}_intensity_{n + 1}" for n in range(channels)]


def further_columns(channels: int, is_learnt: bool) -> tuple[str, ...]:
    ranges = (name for what in ("min", "max", "total") for name in intensity_columns(what, channels))
    return (*SHAPE_COLUMNS, *ranges, *["confidence"] * is_learnt)
