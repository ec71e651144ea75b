"""The objects of a result, with those that the user has numbered."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from skimage.measure import label

from segmenter.io.source import Source
from segmenter.labelled.layouts.formats.painted import UNPAINTED
from segmenter.labelling.labels import Labels, positions
from segmenter.objects.background import find_background
from segmenter.objects.measuring import Objects, find_objects
from segmenter.result import Result

RIM = 0.3
"""What is left of a found object beside a numbered one is a rim if it has less than this share of the
latter's area, or reaches no further out than this share of its width. So is all that is left of a learnt
object of which numbered ones cover this share."""


def edited(result: Result, labels: Labels, learnt: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """A result's `indices` with the user's labels laid over them, and the objects that have numbers.

    Those are the user's, and what is left of the H x W `learnt` ones of a model of objects.
    """
    marks, objects = positions(labels.numbers, result.legend), labels.objects
    indices = np.where(marks >= 0, marks, result.indices)
    if (background := find_background(result.legend)) is not None and objects.any():
        indices[_rims(result.indices, indices, labels, learnt, background)] = background
    if learnt is None:
        return indices, objects
    kept = (learnt > 0) & (objects == 0) & (indices == result.indices)
    return indices, np.where(kept, learnt + np.int32(objects.max()), objects)


def _rims(
    before: np.ndarray, indices: np.ndarray, labels: Labels, learnt: np.ndarray | None, background: int
) -> np.ndarray:
    objects, parts = labels.objects, indices + 1 if learnt is None else indices + 1 + 256 * learnt
    pieces = label(np.where((objects == 0) & (indices != background), parts, 0))
    areas, is_rim = np.bincount(pieces.ravel()), np.zeros(pieces.max() + 1, bool)
    for number, box in enumerate(ndimage.find_objects(objects), 1):
        if box and len(areas) > 1:
            reach = RIM * np.count_nonzero(objects[box] == number) ** 0.5
            window = tuple(
                slice(max(side.start - 1 - int(reach), 0), side.stop + 1 + int(reach)) for side in box
            )
            inside = objects[window] == number
            found = np.bincount(before[window][inside]).argmax()
            beside = np.unique(pieces[window][ndimage.maximum_filter(inside, 3) & (indices[window] == found)])
            if beside.any():
                near = pieces[window][ndimage.distance_transform_edt(objects[window] == 0) <= reach]
                is_thin = np.bincount(near, minlength=len(areas))[beside] == areas[beside]
                is_rim[beside] |= is_thin | (areas[beside] < RIM * inside.sum())
    if learnt is not None:
        sizes = np.bincount(learnt.ravel())
        is_covered = np.bincount(learnt[objects > 0], minlength=len(sizes)) >= RIM * sizes
        is_rim[pieces[is_covered[learnt] & (learnt > 0)]] = True
    is_rim[0] = is_rim[pieces[labels.numbers != UNPAINTED]] = False
    return is_rim[pieces]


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
