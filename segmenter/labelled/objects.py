"""The objects of a labelled image, where its labels tell them apart."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from segmenter.labelled.legend.groups import is_background_name
from segmenter.labelled.samples import Dataset, Sample

NEAR = 9
"""Pieces with one value are one object, unless so many pixels of background part them."""


class ObjectTruth(NamedTuple):
    numbers: np.ndarray  # from 1 for each object, 0 outside them, and -1 where unlabelled
    kinds: np.ndarray  # each object's position among the classes

    def only(self, kinds: Sequence[int]) -> "ObjectTruth":
        """Without the objects of other classes."""
        kept = np.isin(self.kinds, kinds)
        table = np.concatenate([[0], np.cumsum(kept) * kept, [-1]]).astype(np.int32)
        return ObjectTruth(table[self.numbers], self.kinds[kept])


def object_truth(
    dataset: Dataset, sample: Sample, shape: tuple[int, ...], volumes: bool, missing: np.ndarray | None = None
) -> ObjectTruth | None:
    """As `Dataset.truth`; None if the labels hold only classes.

    An object is a drawn shape, or a value of a numbered mask. Only in `volumes` does a value go on through
    the pages. A value whose pieces lie far apart, as when 8-bit numbers start again, is several objects.
    """
    from scipy.ndimage import label, maximum_filter

    mask = dataset.mask(sample)
    if mask.objects is None and not dataset.legend.numbers_objects:
        return None
    classes = dataset.truth(sample, shape, missing)
    values = dataset.placed(sample, mask.values if mask.objects is None else mask.objects, shape)
    is_rest = np.array(
        [is_background_name(own.name) or own.name == "class 0" for own in dataset.classes] + [True]
    )
    inside = ~is_rest[classes] & (values != 0)
    solid = volumes and mask.objects is None and len(shape) > 2
    numbers, count = np.where(classes < 0, np.int32(-1), np.int32(0)), 0
    if mask.objects is not None:  # painted strokes have a class, but tell nothing of objects
        numbers[inside & (values < 0)] = -1
        inside &= values > 0
    for index in np.ndindex(shape[: -2 - solid]):
        own = inside[index]
        keys = values[index][own].astype(np.int64)
        if mask.objects is None:
            keys = keys * own.size + label(maximum_filter(own, NEAR))[0][own]
        found, which = np.unique(keys, return_inverse=True)
        numbers[index][own] = which + count + 1
        count += len(found)
    kinds = np.zeros(count, np.int16)
    kinds[numbers[inside] - 1] = classes[inside]
    return ObjectTruth(numbers, kinds)
