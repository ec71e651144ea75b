"""Overlapping regions of similar colour, grown from random seeds."""

from typing import NamedTuple

import numpy as np

from segmenter.colour import to_hsv_cone
from segmenter.settings import Settings
from solver import Groups
from solver.jit import kernel

SMALLEST = 4


class _Growth(NamedTuple):
    seeds: np.ndarray  # all pixels, in random order
    radii: np.ndarray  # used in turn
    tolerance: float
    total: int  # growing stops once the regions' sizes add up to this


def grow_regions(image: np.ndarray, settings: Settings, seed: int = 0) -> Groups:
    """Regions of an H x W x 3 image, as row-major pixel numbers.

    Each takes the pixels connected to its seed that are near it in colour and in place. A seed is always
    among the pixels covered least so far. Radii vary from half to twice the typical one.
    """
    rng = np.random.default_rng(seed)
    pixels = image.shape[0] * image.shape[1]
    radii = settings.region_radius * 2 ** rng.uniform(-1, 1, 1021)
    growth = _Growth(
        rng.permutation(pixels), radii, float(settings.region_tolerance), int(settings.region_cover * pixels)
    )
    members, offsets = (
        np.empty(growth.total + pixels, np.int32),
        np.zeros((growth.total + pixels) // SMALLEST + 1, np.int64),
    )
    count = _grow(to_hsv_cone(image), growth, members, offsets)
    return Groups(members[: offsets[count]], offsets[: count + 1])


@kernel
def _grow(cone: np.ndarray, growth: _Growth, members: np.ndarray, offsets: np.ndarray) -> int:
    pixels = len(growth.seeds)
    covered, visit = np.zeros(pixels, np.int32), np.zeros(pixels, np.int64)
    count = attempt = 0
    for least in range(growth.total // pixels + 1):
        for seed in growth.seeds:
            start = offsets[count]
            if covered[seed] > least or start >= growth.total:
                continue
            attempt += 1
            members[start], visit[seed] = seed, attempt
            size = _flood(
                cone, members[start:], visit, growth.radii[attempt % len(growth.radii)], growth.tolerance
            )
            for index in range(start, start + size):
                covered[members[index]] += 1
            if size >= SMALLEST:
                count += 1
                offsets[count] = start + size
    return count


@kernel
def _flood(cone: np.ndarray, queue: np.ndarray, visit: np.ndarray, radius: float, tolerance: float) -> int:
    """Fill `queue` with the region of queue[0], and return its size. Pixels tried get the seed's `visit`."""
    height, width, _ = cone.shape
    mark, top, left = visit[queue[0]], queue[0] // width, queue[0] % width
    a, b, c = cone[top, left, 0], cone[top, left, 1], cone[top, left, 2]
    head, size = 0, 1
    while head < size:
        y = queue[head] // width
        x = queue[head] - y * width
        head += 1
        for v in range(max(y - 1, 0), min(y + 2, height)):
            for u in range(max(x - 1, 0), min(x + 2, width)):
                if visit[v * width + u] == mark:
                    continue
                visit[v * width + u] = mark
                colour = (cone[v, u, 0] - a) ** 2 + (cone[v, u, 1] - b) ** 2 + (cone[v, u, 2] - c) ** 2
                if colour / tolerance**2 + ((v - top) ** 2 + (u - left) ** 2) / radius**2 < 1:
                    queue[size] = v * width + u
                    size += 1
    return size
