"""The objects of a result, with those that the user has numbered."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from skimage.measure import label

from segmenter.io.source import Source
from segmenter.labelled.layouts.formats.painted import UNPAINTED
from segmenter.labelling.labels import Labels, positions
from segmenter.outputs.background import find_background
from segmenter.outputs.measuring import Objects, find_objects
from segmenter.result import Result

RIM = 0.3
"""What is left of a found object beside a numbered one is a rim, below this share of the latter's area."""


def edited(result: Result, labels: Labels) -> np.ndarray:
    """A result's `indices` with the user's labels laid over them, and without the rims that this leaves."""
    marks, objects = positions(labels.numbers, result.legend), labels.objects
    indices = np.where(marks >= 0, marks, result.indices)
    if (background := find_background(result.legend)) is None or not objects.any():
        return indices
    pieces = label(np.where((objects == 0) & (indices != background), indices + 1, 0))
    areas, is_rim = np.bincount(pieces.ravel()), np.zeros(pieces.max() + 1, bool)
    for number, box in enumerate(ndimage.find_objects(objects), 1):
        if box and len(areas) > 1:
            window = tuple(slice(max(side.start - 1, 0), side.stop + 1) for side in box)
            inside = objects[window] == number
            found = np.bincount(result.indices[window][inside]).argmax()
            beside = pieces[window][ndimage.maximum_filter(inside, 3) & (indices[window] == found)]
            is_rim[beside] |= areas[beside] < RIM * inside.sum()
    is_rim[0] = is_rim[pieces[labels.numbers != UNPAINTED]] = False
    return np.where(is_rim[pieces], indices.dtype.type(background), indices)


def objects_of(result: Result, source: Source, own: Sequence[np.ndarray]) -> Objects:
    """The connected areas, but that each number in a page of `own` is one object. A volume has no such."""
    found = find_objects(result, source=source)
    if not any(page.any() for page in own):
        return found
    numbered, owners = np.zeros_like(found.numbered), found.owners[:0]
    for frame, chosen in zip(np.ndindex(found.frames), own, strict=True):
        before = found.numbered[frame]
        rest = label(np.where(chosen > 0, 0, before))
        merged = np.where(chosen > 0, chosen.astype(np.int32) + rest.max(), rest)[before > 0]
        _, first, numbers = np.unique(merged, return_index=True, return_inverse=True)
        numbered[frame][before > 0] = numbers + len(owners) + 1
        owners += [found.owners[number - 1] for number in before[before > 0][first]]
    return found._replace(numbered=numbered, owners=owners)
