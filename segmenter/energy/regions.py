"""Overlapping regions of similar colour, grown from random seeds."""

from typing import NamedTuple

import numpy as np

from segmenter.arrays.colour import to_hsv_cone
from segmenter.settings import Settings
from solver import Groups
from solver.jit import kernel

SMALLEST = 4
_AROUND = [(dy, dx) for dy in (-1, 0, 1) for dx in (-1, 0, 1) if dy or dx]


class _Growth(NamedTuple):
    """An image, framed by pixels that no region can take, so that no step needs a bounds check."""

    points: np.ndarray  # pixels x 7: colour in tolerances, how much colour counts, and column, row and slice
    steps: np.ndarray  # from a pixel's number to its eight neighbours'; a voxel has six, then two steps of 0
    seeds: np.ndarray  # the pixels inside the frame, in random order
    radii: np.ndarray  # used in turn
    total: int  # growing stops once the regions' sizes add up to this


def grow_regions(
    image: np.ndarray,
    settings: Settings,
    seed: int = 0,
    boundaries: np.ndarray | None = None,
    spacing: tuple[float, ...] | None = None,
) -> Groups:
    """Regions of an H x W x 3 image, as row-major pixel numbers.

    Each takes the pixels connected to its seed that are near it in colour and in place. A seed is always
    among the pixels covered least so far. Radii vary from half to twice the typical one.

    With H x W probabilities of a boundary, colour counts half where there is none and ten times on one, so a
    region crosses texture and stops at outlines.

    In a Z x H x W x 3 volume, regions are round under its `spacing`, and radii are in its finest unit.
    """
    rng = np.random.default_rng(seed)
    shape, inside = image.shape[:-1], (slice(1, -1),) * (image.ndim - 1)
    points = np.zeros((*np.add(shape, 2), 7), np.float32)
    points[..., 0], points[..., 3] = np.inf, 1
    within = points[inside]
    within[..., :3] = to_hsv_cone(image) / np.float32(settings.region_tolerance)
    if boundaries is not None:
        within[..., 3] = 0.5 + 10 * boundaries
    for axis, places in enumerate(np.ix_(*map(np.arange, shape))):
        within[..., 3 + len(shape) - axis] = places * (spacing[axis] / min(spacing) if spacing else 1)
    numbers = np.pad(np.arange(np.prod(shape), dtype=np.int32).reshape(shape), 1, constant_values=-1)
    strides = np.array(numbers.strides) // numbers.itemsize
    growth = _Growth(
        points.reshape(-1, 7),
        np.r_[-strides, strides, 0, 0] if len(shape) == 3 else np.array(_AROUND) @ strides,
        rng.permutation(np.flatnonzero(numbers >= 0)),
        settings.region_radius * 2 ** rng.uniform(-1, 1, 1021),
        int(settings.region_cover * np.prod(shape)),
    )
    members = np.empty(growth.total + numbers.size, np.uint32)
    offsets = np.zeros(len(members) // SMALLEST + 1, np.int64)
    count = _grow(growth, members, offsets)
    return Groups(numbers.take(members[: offsets[count]]), offsets[: count + 1])


def region_impurity(regions: Groups, probabilities: np.ndarray, boundaries: np.ndarray | None) -> np.ndarray:
    """For K x H x W probabilities: half their variance in each region, plus a fifth of its boundaries."""
    planes = probabilities.reshape(len(probabilities), -1)
    squares = np.einsum("kn,kn->n", planes, planes) / 2
    if boundaries is not None:
        squares += boundaries.ravel() / 5
    means = _means(regions.indices, regions.offsets, np.ascontiguousarray(np.vstack([squares, planes]).T))
    return np.maximum(means[:, 0] - (means[:, 1:] ** 2).sum(axis=1) / 2, 0)


@kernel
def _means(members: np.ndarray, offsets: np.ndarray, values: np.ndarray) -> np.ndarray:
    means = np.zeros((len(offsets) - 1, values.shape[1]))
    for region in range(len(means)):
        share = 1 / (offsets[region + 1] - offsets[region])
        for index in range(offsets[region], offsets[region + 1]):
            for column in range(values.shape[1]):
                means[region, column] += share * values[members[index], column]
    return means


def region_minima(regions: Groups, values: np.ndarray) -> np.ndarray:
    """The least in each region of a value for each pixel."""
    return np.minimum.reduceat(values.take(regions.indices), regions.offsets[:-1])


@kernel
def _grow(growth: _Growth, members: np.ndarray, offsets: np.ndarray) -> int:
    covered, visit = np.zeros(len(growth.points), np.int32), np.zeros(len(growth.points), np.int32)
    count = attempt = 0
    for least in range(growth.total // len(growth.seeds) + 1):
        for seed in growth.seeds:
            start = offsets[count]
            if covered[seed] > least or start >= growth.total:
                continue
            attempt += 1
            members[start], visit[seed] = seed, attempt
            size = _flood(growth, members[start:], visit, growth.radii[attempt % len(growth.radii)])
            for index in range(start, start + size):
                covered[members[index]] += 1
            if size >= SMALLEST:
                count += 1
                offsets[count] = start + size
    return count


@kernel
def _flood(growth: _Growth, queue: np.ndarray, visit: np.ndarray, radius: float) -> int:
    """Fill `queue` with the region of queue[0], and return its size. Pixels tried get the seed's `visit`."""
    points, seed, scale = growth.points, queue[0], np.float32(1 / radius**2)
    a, b, c = points[seed, 0], points[seed, 1], points[seed, 2]
    x, y, z = points[seed, 4], points[seed, 5], points[seed, 6]
    mark, head, size = visit[seed], 0, 1
    while head < size:
        centre = np.int64(queue[head])
        head += 1
        for side in range(8):
            # No branches: which neighbours are new is too irregular for the processor to predict.
            pixel = np.uint64(centre + growth.steps[side])
            colour = (points[pixel, 0] - a) ** 2 + (points[pixel, 1] - b) ** 2 + (points[pixel, 2] - c) ** 2
            place = (points[pixel, 4] - x) ** 2 + (points[pixel, 5] - y) ** 2 + (points[pixel, 6] - z) ** 2
            queue[np.uint64(size)] = pixel
            size += (visit[pixel] != mark) & (colour * points[pixel, 3] + scale * place < 1)
            visit[pixel] = mark
    return size
