"""What makes an overlay readable at a glance: colours that differ, and places for the segments' names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import ndimage

from segmenter.arrays.colour import to_lab
from segmenter.arrays.resample import resize_labels, shape_within
from segmenter.classes import Classes

AREA = 40_000
"""Segments are looked at in so many pixels."""
BESIDE, APART = 40.0, 15.0
"""The least difference of colour between classes that touch, and between those that do not."""
LIGHTNESS = 0.4
"""Its weight in a difference. Under a tint, the photograph's own shading hides most of it."""
LARGE = 0.008
"""The share of the picture from which a segment is named."""
MOST_NAMES = 4
"""For one class."""
MOST_CLASSES = 60
"""More cannot all be told apart."""
_SPARE = np.array([rgb for rgb in product(range(0, 256, 51), repeat=3) if np.ptp(rgb) > 100], np.uint8)


def distinct_colours(indices: np.ndarray | None, classes: Classes, order: Sequence[int]) -> Classes:
    """The classes, where one whose colour is too like that of an earlier one in `order` has got another.

    Without `indices` to tell which classes touch, all are taken to.
    """
    if len(order) < 2 or len(order) > MOST_CLASSES:
        return classes
    touching = None if indices is None else _touching(indices)
    colours = np.vstack([np.array([classes[index].colour for index in order], np.uint8), _SPARE])
    points = to_lab(colours[None])[0] * (LIGHTNESS, 1, 1)
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    chosen, shown = list(range(len(order))), list(classes)
    for position, index in enumerate(order):
        needed = [
            BESIDE if touching is None or frozenset((index, other)) in touching else APART for other in order
        ]
        room = distances[:, chosen] / needed
        if room[position, :position].min(initial=1) < 1:
            # Of the colours with room enough, or else the most, the one that is nearest to its own.
            enough = np.delete(room, position, axis=1).min(axis=1).clip(max=1.2)
            chosen[position] = best = int(np.argmax(enough - 1e-4 * distances[position]))
            shown[index] = replace(classes[index], colour=tuple(colours[best].tolist()))
    return tuple(shown)


def _touching(indices: np.ndarray) -> set[frozenset[int]]:
    small, pairs = resize_labels(indices, shape_within(indices.shape, AREA)), set[frozenset[int]]()
    for one, other in ((small[1:], small[:-1]), (small[:, 1:], small[:, :-1])):
        changes = one != other
        pairs |= set(map(frozenset, zip(one[changes].tolist(), other[changes].tolist(), strict=True)))
    return pairs


def name_places(
    indices: np.ndarray, extents: Mapping[int, tuple[float, float]]
) -> list[tuple[int, float, float]]:
    """The class, row and column of the middle of each name, given the height and width of each class's.

    A name lies as deep in its segment as it can, inside the picture and clear of the others.
    """
    small = resize_labels(indices, shape_within(indices.shape, AREA))
    zoom, segments = np.divide(indices.shape, small.shape), []
    for index in extents:
        parts = ndimage.label(small == index)[0]
        sizes = np.bincount(parts.ravel())[1:]
        largest = np.argsort(-sizes, kind="stable")[:MOST_NAMES]
        segments += [(sizes[n], index, parts == n + 1) for n in largest if sizes[n] >= LARGE * small.size]
    ys, xs = ((np.arange(side) + 0.5) * step for side, step in zip(small.shape, zoom, strict=True))
    places: list[tuple[int, float, float]] = []
    for _, index, inside in sorted(segments, key=lambda segment: segment[0]):  # least choice first
        height, width = extents[index]
        free = inside & np.outer(
            np.abs(2 * ys - indices.shape[0]) < indices.shape[0] - height,
            np.abs(2 * xs - indices.shape[1]) < indices.shape[1] - width,
        )
        for other, y, x in places:
            free &= ~np.outer(np.abs(ys - y) < height, 2 * np.abs(xs - x) < width + extents[other][1])
        if free.any():
            depth = ndimage.distance_transform_edt(np.pad(inside, 1), zoom / (height, max(height, width / 2)))
            row, column = np.unravel_index(np.argmax(depth[1:-1, 1:-1] * free), small.shape)
            places.append((index, float(ys[row]), float(xs[column])))
    return places
