"""Sizes, places and mean values of numbered objects, in 2-D or 3-D."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.measure import find_contours, marching_cubes, mesh_surface_area

from segmenter.arrays.spacing import Spacing
from segmenter.classes import Classes, Label
from segmenter.io.tables import TABLE_COLUMNS
from segmenter.objects.hulls import hull_corners, hull_sizes
from segmenter.objects.shapes import Shape, further_columns, intensity_columns, moments, perimeter

Row = dict[str, Any]
_WHOLE = (slice(None),) * 2


@dataclass(frozen=True, eq=False)
class Measurements:
    """The objects of one image. `rows` and `summary` can be given to `pandas.DataFrame` as they are."""

    objects: np.ndarray = field(repr=False)  # like the labels: each object's number, and 0 elsewhere
    rows: list[Row] = field(repr=False)  # one for each object, in the order of their numbers
    columns: tuple[str, ...]  # the keys of each row
    summary: list[Row]  # one for each class: its count, its area or volume, and its share of the data
    spacing: Spacing
    axes: str = "YX"  # of `objects`


def measure_objects(
    objects: np.ndarray,
    owners: list[Label],
    spacing: Spacing,
    intensities: np.ndarray | None = None,
    confidence: np.ndarray | None = None,
    chances: np.ndarray | None = None,
    frame: int | None = None,
) -> tuple[tuple[str, ...], list[Row]]:
    """The columns, and a row for each object. Object n has the class `owners[n - 1]`.

    Learnt objects are right with the probabilities `chances`. The objects may be those of one `frame`.

    `objects` and `confidence` are (Z x) H x W, and `intensities` has a further last axis of channels.
    Positions are those of `regionprops`, times the spacing: pixel centres are whole numbers, and a box
    runs from its first pixel to the one after its last.
    """
    sizes, channels = (
        np.array(spacing.along(objects.ndim)),
        0 if intensities is None else intensities.shape[-1],
    )
    usual = object_columns(objects.ndim, channels, confidence is not None)
    further = further_columns(channels, chances is not None)
    rows, stretch, framed = [], Stretch(spacing, objects.shape), {} if frame is None else {"frame": frame}
    pixel = float(sizes.prod())
    for number, window in enumerate(ndimage.find_objects(objects), 1):
        if window is None:
            continue
        mask, box = objects[window] == number, np.array([(part.start, part.stop) for part in window]).T
        centroid, scatter = moments(mask)
        centroid, pixels = centroid + box[0], int(np.count_nonzero(mask))
        area, lengths = stretch.pixels(mask, window) * pixel, sizes * stretch.at(tuple(centroid.tolist()))
        values = np.empty((0, pixels)) if intensities is None else _channels_within(intensities[window], mask)
        totals = values.sum(axis=1, dtype=np.float64)
        means = (totals / pixels).tolist()
        if confidence is not None:
            means.append(float(confidence[window][mask].sum(dtype=float)) / pixels)
        owner, boundary = owners[number - 1], boundary_size(mask, lengths)
        cells = object_row(number, owner, (area, boundary), centroid, box, means, spacing, objects.shape)
        shape = Shape(pixels, area, scatter, *hull_sizes(hull_corners(mask, box[0]), lengths))
        more = further_row(
            shape,
            lengths,
            (values.min(axis=1), values.max(axis=1), totals),
            np.nan if chances is None else chances[number - 1],
        )
        rows.append(dict(zip(usual, cells, strict=True)) | framed | dict(zip(further, more, strict=False)))
    return (*usual, *framed, *further), rows


def _channels_within(values: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Channels x pixels, as sums along rows are several times quicker."""
    return np.ascontiguousarray(values.reshape(mask.size, -1).compress(mask.ravel(), axis=0).T)


def further_row(
    shape: Shape, lengths: np.ndarray, ranges: Iterable[np.ndarray], chance: float
) -> list[float | None]:
    """The cells under `further_columns`. `ranges` are the least, greatest and total value of each channel."""
    cells = (*shape.cells(lengths), *(value for values in ranges for value in values.tolist()))
    return [*map(_rounded, cells), None if math.isnan(chance) else round(float(chance), 4)]


def object_columns(axes: int, channels: int, has_confidence: bool) -> tuple[str, ...]:
    return (
        *TABLE_COLUMNS,
        *(("area", "perimeter") if axes == 2 else ("volume", "surface_area")),
        *(f"{what}_{axis}" for what in ("centroid", "bbox_min", "bbox_max") for axis in "xyz"[:axes]),
        *intensity_columns("mean", channels),
        *["mean_confidence"] * has_confidence,
        "touches_edge",
        "unit",
    )


def object_row(
    number: int,
    owner: Label,
    sizes: tuple[float, float],
    centroid: np.ndarray,
    box: np.ndarray,
    means: Iterable[float],
    spacing: Spacing,
    shape: tuple[int, ...],
) -> list[Any]:
    """The cells under `object_columns`. The centroid and the box's two corners are in pixels of `shape`."""
    (low, high), steps = np.asarray(box).tolist(), spacing.along(len(shape))
    places = [
        point[n] * steps[n] for point in (centroid.tolist(), low, high) for n in reversed(range(len(shape)))
    ]
    touches = 0 in low or any(end == side for end, side in zip(high, shape, strict=True))
    return [
        number,
        owner.name,
        owner.number,
        *map(_rounded, (*sizes, *places, *means)),
        touches,
        spacing.unit,
    ]


def class_areas(
    labels: np.ndarray, values: Iterable[int], stretch: "Stretch", window: tuple[slice, ...] = _WHOLE
) -> np.ndarray:
    """K x 2: the pixels that have each value, and the same weighed by their areas."""
    masks = (labels == value for value in values)
    return np.array([(np.count_nonzero(inside), stretch.pixels(inside, window)) for inside in masks])


def summarise(
    areas: np.ndarray, known: int, classes: Classes, counts: Mapping[Label, int], spacing: Spacing, axes: int
) -> list[Row]:
    """A row for each class, from its `class_areas`. The background counts no objects.

    `known` pixels are not missing. An object has 2 or 3 `axes`.
    """
    size, pixel = "area" if axes == 2 else "volume", float(np.prod(spacing.along(axes)))
    return [
        {
            "class": label.name,
            "class_number": label.number,
            "count": counts.get(label, 0),
            size: _rounded(area * pixel),
            "share": _rounded(pixels / max(known, 1)),
            "unit": spacing.unit,
        }
        for label, (pixels, area) in zip(classes, areas, strict=True)
    ]


class Stretch:
    """How much larger than the spacing's the pixels are on the ground, from place to place on a map."""

    def __init__(self, spacing: Spacing, shape: tuple[int, ...]) -> None:
        self._grid = spacing.stretch
        knots = np.eye(0 if self._grid is None else self._grid.shape[1])
        self._rows, self._columns = (
            np.array(
                [np.interp(np.linspace(0, len(knots) - 1, size), range(len(knots)), knot) for knot in knots]
            ).T
            for size in shape[-2:]
        )

    def pixels(self, inside: np.ndarray, window: tuple[slice, ...] = _WHOLE) -> float:
        """The count of a window's pixels that are `inside`, each weighed by its area."""
        if self._grid is None:
            return int(np.count_nonzero(inside))
        along, columns = self._rows[window[-2]] @ self._grid.prod(axis=0), self._columns[window[-1]]
        return sum(
            float((inside[..., top : top + 256, :] * (along[top : top + 256] @ columns.T)).sum())
            for top in range(0, len(along), 256)
        )

    def at(self, point: tuple[float, ...]) -> np.ndarray | float:
        """The factors of the sizes along y and x."""
        if self._grid is None:
            return 1.0
        return self._rows[round(point[-2])] @ self._grid @ self._columns[round(point[-1])]


def boundary_size(mask: np.ndarray, sizes: np.ndarray) -> float:
    """The perimeter or surface area. `regionprops` has the first for square pixels only."""
    if len(sizes) == 2 and abs(sizes[0] - sizes[1]) <= 1e-2 * sizes[1]:
        return float(perimeter(np.ascontiguousarray(mask, bool)) * (sizes[0] + sizes[1]) / 2)
    padded = np.pad(mask, 1).astype(np.float32)
    if len(sizes) == 3:
        return float(mesh_surface_area(*marching_cubes(padded, 0.5, spacing=tuple(sizes))[:2]))
    steps = np.concatenate([np.diff(contour, axis=0) for contour in find_contours(padded, 0.5)])
    return float(np.linalg.norm(steps * sizes, axis=1).sum())


def _rounded(value: float) -> float:
    """Without the noise of floating point, as in 0.30000000000000004."""
    return float(f"{value:.10g}")
