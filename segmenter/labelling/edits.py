"""Edits that stay where they are made: polygon, fill, and splitting, joining and deleting objects."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage
from skimage.draw import polygon2mask
from skimage.segmentation import flood

from segmenter.errors import UsageError
from segmenter.labelled.layouts.formats.painted import AREA
from segmenter.labelling.labels import Labels
from segmenter.labelling.settling import Settled
from segmenter.labelling.strokes import Stroke
from segmenter.objects.background import find_background

Edit = Callable[[Labels, Stroke, Settled | None], Labels]


def polygon(labels: Labels, stroke: Stroke, is_object: bool) -> Labels:
    if not (inside := polygon2mask(labels.numbers.shape, stroke.points[:, ::-1] - 0.5)).any():
        raise UsageError("the polygon has no pixel inside it")
    if is_object:
        return labels.with_object(inside, stroke.number)
    return labels.painted(inside, stroke.number, AREA)


def fill(labels: Labels, stroke: Stroke, shown: Settled | None) -> Labels:
    """Give the class in hand to the area of one class, or the numbered object, that is shown at a point."""
    pixel, numbers = stroke.pixel(labels.numbers.shape), shown.numbers if shown else labels.numbers
    objects = labels.objects
    if objects[pixel]:
        return labels.painted(objects == objects[pixel], stroke.number, int(objects[pixel]))
    inside = flood(np.where(objects > 0, np.int16(-1), numbers), pixel, connectivity=1)
    # A hole in a numbered object becomes part of it.
    rim = ndimage.binary_dilation(inside) & ~inside
    around = np.unique(objects[rim])
    is_hole = len(around) == 1 and around[0] and (numbers[rim] == stroke.number).all()
    return labels.painted(inside, stroke.number, int(around[0]) if is_hole else AREA)


def split(labels: Labels, stroke: Stroke, shown: Settled | None) -> Labels:
    """The line's own pixels go to the nearest part, so no area is lost."""
    line, before = stroke._replace(size=1).under(labels.numbers.shape), labels
    for inside, number in _touched(stroke, shown):
        parts, count = ndimage.label(inside & ~line, np.ones((3, 3)))
        if count > 1:
            window = ndimage.find_objects(inside.view(np.uint8))[0]
            nearest = ndimage.distance_transform_edt(parts[window] == 0, return_indices=True)[1]
            parts[window] = parts[window][*nearest]
            for part in range(1, count + 1):
                labels = labels.with_object(inside & (parts == part), number)
    if labels is before:
        raise UsageError("draw the line right across an object, from outside to outside")
    return labels


def join(labels: Labels, stroke: Stroke, shown: Settled | None) -> Labels:
    """They take the class of the largest."""
    if len(touched := _touched(stroke, shown)) < 2:
        raise UsageError("draw a line from one object to another")
    largest = max(touched, key=lambda found: found[0].sum())
    return labels.with_object(np.any([inside for inside, _ in touched], axis=0), largest[1])


def delete(labels: Labels, stroke: Stroke, shown: Settled | None) -> Labels:
    """Each keeps a number, so that later learning leaves no rim around it."""
    if not shown or not (touched := _touched(stroke, shown)):
        raise UsageError("there is no object there")
    if (background := find_background(classes := shown.result.legend)) is None:
        raise UsageError("a deleted object becomes background; call a class so, or use Fill")
    for inside, _ in touched:
        labels = labels.with_object(inside, classes[background].number)
    return labels


def _touched(stroke: Stroke, shown: Settled | None) -> list[tuple[np.ndarray, int]]:
    """The pixels and the class of each object that a thin line meets."""
    if shown is None:
        return []
    found = shown.objects
    numbers = np.unique(found.numbered[stroke._replace(size=1).under(found.numbered.shape)])
    return [(found.numbered == number, found.owners[number - 1].number) for number in numbers if number]


OF_RESULT: dict[str, Edit] = {"fill": fill, "split": split, "join": join, "delete": delete}
