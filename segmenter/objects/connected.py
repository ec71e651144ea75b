"""From class labels to numbered objects, in 2-D or 3-D."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy import ndimage
from skimage.measure import label, regionprops
from skimage.morphology import local_maxima, reconstruction
from skimage.segmentation import watershed

from segmenter.result import LearntObjects

SMOOTHING = 0.1
"""The blur of the distance map, as a share of the objects' typical radius."""
PROMINENCE = 0.03
"""How far a peak of that map must rise above the neck that joins it to a higher one, in the same unit."""
ROUND_OUTSIDE, ROUND_HOLE = 0.93, 0.85
"""The shares of their convex hulls from which a clump and a hole count as having no hollow sides."""


def number_objects(
    labels: np.ndarray, numbers: Iterable[int], spacing: Sequence[float] | None = None, split: bool = False
) -> tuple[np.ndarray, list[int]]:
    """Number the connected areas of each class in `numbers`, from 1. A shared corner connects pixels.

    If `split`, areas are also divided at their necks, with `spacing` as the size of a pixel along each axis.
    Returns an int32 array like `labels`, with 0 outside all objects, and the class of each object.
    """
    objects = np.zeros(labels.shape, np.int32)
    classes: list[int] = []
    for number in numbers:
        inside = labels == number
        if inside.any():
            found = split_clumps(inside, spacing) if split else label(inside)
            objects[inside] = found[inside] + len(classes)
            classes += [number] * int(found.max())
    return objects, classes


def number_beside(
    learnt: LearntObjects | None,
    labels: np.ndarray,
    numbers: Iterable[int],
    spacing: Sequence[float],
    split: bool,
) -> tuple[np.ndarray, list[int], np.ndarray]:
    """Any `learnt` objects, then `number_objects` for the other classes; and their confidence, or NaN."""
    others = [number for number in numbers if not learnt or number not in learnt.learnt_kinds]
    objects, classes = number_objects(labels, others, spacing, split)
    unknown = np.full(len(classes), np.nan)
    if not learnt:
        return objects, classes, unknown
    objects = np.where(objects > 0, objects + len(learnt.kinds), learnt.numbers)
    return objects, learnt.kinds.tolist() + classes, np.append(learnt.confidence, unknown)


def split_clumps(mask: np.ndarray, spacing: Sequence[float] | None = None) -> np.ndarray:
    """Number the round objects of a boolean mask from 1, by a watershed of the distance to the background.

    Every pixel of the mask gets a number. The objects' size is taken from the mask: a clump's radius is
    that of the largest ball that fits in it.
    """
    steps = np.ones(mask.ndim) if spacing is None else np.array(spacing) / min(spacing)
    clumps = label(mask)
    if not mask.any() or mask.all():
        return clumps
    # The margin stops at the image's edge, which is not an edge of the object.
    windows = [
        tuple(slice(max(side.start - 1, 0), side.stop + 1) for side in box)
        for box in ndimage.find_objects(clumps)
    ]

    solids = [_without_holes(clumps[window] == number) for number, window in enumerate(windows, 1)]

    def distances() -> Iterator[np.ndarray]:
        return (ndimage.distance_transform_edt(solid, sampling=steps) for solid in solids)

    radii = np.array([distance.max() for distance in distances()])
    typical = np.quantile(radii, 0.5, weights=radii, method="inverted_cdf")  # specks count for little
    objects, count = np.zeros(mask.shape, np.int32), 0
    for number, (window, distance, radius) in enumerate(zip(windows, distances(), radii, strict=True), 1):
        inside = clumps[window] == number
        parts = _split_clump(distance, max(typical, radius / 2), steps)[inside]
        parts = np.unique(parts, return_inverse=True)[1] + 1  # one may have lain all in a hole
        objects[window][inside] = parts + count
        count += int(parts.max())
    return objects


def _without_holes(clump: np.ndarray) -> np.ndarray:
    """With its holes filled, but not the gaps that touching objects enclose.

    A gap has hollow sides, and so has the clump around it. A volume is filled in planes along each axis.
    """
    solid = clump.copy()
    for plane in combinations(range(clump.ndim), 2):
        pages, filling = (np.moveaxis(array, plane, (-2, -1)) for array in (clump, solid))
        for page in np.ndindex(pages.shape[:-2]):
            outer = ndimage.binary_fill_holes(pages[page])
            if not (holes := label(outer & ~pages[page], connectivity=1)).any():
                continue
            bodies = label(outer)
            is_round = [body.solidity >= ROUND_OUTSIDE for body in regionprops(bodies)]
            for hole in regionprops(holes):
                if is_round[bodies[*hole.coords[0]] - 1] or hole.solidity >= ROUND_HOLE:
                    filling[page][hole.slice] |= hole.image
    return solid


def _split_clump(distance: np.ndarray, radius: float, steps: np.ndarray) -> np.ndarray:
    inside = distance > 0
    height = np.where(inside, ndimage.gaussian_filter(distance, SMOOTHING * radius / steps) + radius, 0)
    markers = label(local_maxima(reconstruction(height - PROMINENCE * radius, height)) & inside)
    if markers.max() <= 1:
        return inside.astype(np.int32)
    return watershed(-height, markers, mask=inside, connectivity=inside.ndim)
