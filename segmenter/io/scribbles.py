"""Strokes that mark some pixels of each class: as numbers, on a layer, or painted on the photograph."""

import os
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from segmenter.arrays.resample import Window
from segmenter.classes import Classes, Colour, Label, numbered_classes, object_classes
from segmenter.errors import SegmenterError
from segmenter.io.colours import unpack_array
from segmenter.io.images import read_image
from segmenter.io.marks import SAME_PAINT, common_colours, is_grabcut_mask, read_trimap
from segmenter.io.mask_pages import mask_page
from segmenter.io.masks import CLEAR, GREY_STEP, Kind, Runs, as_mask, is_cut_out
from segmenter.io.opening import ImageSource, open_source
from segmenter.io.pixels import DEFAULT_MAX_PIXELS, check_size, notice, size_text
from segmenter.io.source import Source

MOST_CLASSES = 64
PAINTED = 40
"""A pixel that differs from the photograph by this much in some channel has been painted on."""


class _Strokes(NamedTuple):
    marks: np.ndarray  # H x W positions in `keys`, or -1
    keys: list[int] | list[Colour]


def read_scribbles(
    source: ImageSource,
    image: np.ndarray,
    window: Window | None = None,
    max_pixels: float = DEFAULT_MAX_PIXELS,
) -> tuple[np.ndarray, Classes]:
    """Class indices, -1 where unmarked, and their classes. With a box, one kind of stroke is enough."""
    name = str(source) if isinstance(source, str | os.PathLike) else "scribbles"
    opened = open_source(source, name=name, numpy_files=True)
    if isinstance(source, np.ndarray | list) and (opened.pages or opened.channels > 4):
        raise SegmenterError(f"{name}: expected an image, not an array of shape {opened.store.shape}")
    if not opened.is_guess:  # before it is decoded
        _check_shape(opened.header.shape, image, name, max_pixels)
    page = mask_page(opened, max_pixels)
    _check_shape(page.shape, image, name, max_pixels)
    strokes = _numbered_strokes(page, image, name) or _painted_strokes(page, image, name)
    if not strokes.keys:
        raise SegmenterError(f"{name}: has no strokes")
    if len(strokes.keys) == 1 and window is None:
        raise SegmenterError(f"{name}: has strokes of one class only; mark the background too, or give a box")
    order, classes = _assign(strokes, window)
    return np.array([*order, -1], np.int16)[strokes.marks], classes


def _check_shape(shape: tuple[int, ...], image: np.ndarray, name: str, max_pixels: float) -> None:
    check_size(name, shape, max_pixels)
    if shape[:2] != image.shape[:2]:
        raise SegmenterError(f"{name}: is {size_text(shape)}, but the image is {size_text(image.shape)}")


def _numbered_strokes(page: Source, image: np.ndarray, name: str) -> _Strokes | None:
    """The strokes of a grey or palette image with a few values; None for any other."""
    if page.lossy:
        return None
    mask = as_mask(page)
    numbers, values = mask.values, Runs(mask.values).values
    is_layer = values[0] == CLEAR and page.bands.shape[2] > 1
    if mask.kind is Kind.COLOUR or is_layer or len(values) > MOST_CLASSES + 1 or values[-1] >= 2**16:
        return None
    shown = mask.colours_of(numbers)
    if _resembles(unpack_array(shown), image, strict=True) or is_cut_out(page, image):
        return None
    if mask.kind is Kind.PALETTE:
        if not (shown % GREY_STEP).any() and (trimap := read_trimap(shown & 255)) is not None:
            return _two_sided(trimap)
        # In a palette that an editor made for a layer or a photograph, index 0 is just some colour.
        if values[-1] >= 3 and (numbers == 0).mean() <= 0.3:
            return None
    elif (trimap := read_trimap(numbers)) is not None:
        return _two_sided(trimap)
    elif is_grabcut_mask(numbers):
        notice(f"{name}: read as an OpenCV GrabCut mask: 0 and 2 are background, 1 and 3 the object")
        return _two_sided(_sure_marks(numbers))
    return _by_number(numbers, values.tolist())


def _by_number(numbers: np.ndarray, values: list[int]) -> _Strokes:
    """Zero is unmarked, unless the canvas is a negative number, NaN or the 255 of unlabelled pixels."""
    blank = numbers < 0
    if values[-1] in (255, 65535) and len(values) > 2 and (numbers == values[-1]).mean() > 0.5:
        blank |= numbers == values[-1]
    if blank.sum() <= np.count_nonzero(numbers == 0):
        if len(values) == 3 and values[0] != CLEAR and values[0] < values[1] == 0:
            return _two_sided(np.where(numbers == 0, -1, numbers > 0))  # as -1, 0 and 1
        blank |= numbers == 0
    keys = np.unique(numbers[~blank]).tolist()
    if keys in ([0], [0, 1]):
        return _two_sided(np.where(blank, -1, numbers))
    return _Strokes(np.where(blank, -1, np.searchsorted(keys, numbers)), keys)


def _two_sided(marks: np.ndarray) -> _Strokes:
    """From 1 on the object, 0 on the background and -1 elsewhere."""
    numbers = np.array([2, 1, 0])[marks]
    keys = [number for number in (1, 2) if (numbers == number).any()]
    return _Strokes(np.where(marks < 0, -1, np.searchsorted(keys, numbers)), keys)


def _sure_marks(numbers: np.ndarray) -> np.ndarray:
    """The sure values of a GrabCut mask. A side that has none gets the core of its probable area."""
    marks = np.where(numbers < 2, numbers, -1)
    for side, margin in ((0, 0.2), (1, 0.6)):
        if not (marks == side).any():
            depth = ndimage.distance_transform_edt(numbers == side + 2)
            marks[depth > margin * depth.max()] = side
    return marks


def _painted_strokes(page: Source, image: np.ndarray, name: str) -> _Strokes:
    """The strokes of a transparent layer, a plain canvas or a copy of the photograph."""
    array = page.display.looked_up(page.bands)
    if is_cut_out(page, image):
        raise SegmenterError(f"{name}: is a cut-out of the image, not strokes; give it as --probabilities")
    if array.shape[2] in (2, 4) and array[..., -1].min() == 0 < array[..., -1].max():
        return _group_paints(read_image(array[..., :-1]), array[..., -1], 0.6 * array[..., -1].max(), name)
    drawn = page.shown()
    blank = np.median(drawn[::3, ::3].reshape(-1, 3), axis=0).astype(np.uint8)
    for canvas in (image, blank):
        if _resembles(drawn, canvas):
            difference = _difference(drawn, canvas)
            exact = not page.lossy and (difference == 0).mean() > 0.5
            if not exact and canvas is image:
                # Compression smears the photograph's own edges, but only with colours from either side.
                low, high = (f(image, (3, 3, 1)) for f in (ndimage.minimum_filter, ndimage.maximum_filter))
                difference[_difference(drawn, drawn.clip(low, high)) < PAINTED / 2] = 0
            return _group_paints(drawn, difference, 8 if exact else PAINTED, name)
    raise SegmenterError(
        f"{name}: is neither strokes on a blank or transparent layer nor a painted copy of the image"
    )


def _difference(drawn: np.ndarray, canvas: np.ndarray) -> np.ndarray:
    return (np.maximum(drawn, canvas) - np.minimum(drawn, canvas)).max(axis=2)


def _resembles(drawn: np.ndarray, canvas: np.ndarray, strict: bool = False) -> bool:
    """Whether most of `drawn` is the canvas. If `strict`, black does not count: it may mean unmarked."""
    same = _difference(drawn.astype(np.uint8, copy=False), canvas) < 16
    return bool((same & (drawn.max(axis=2) >= 32) if strict else same).mean() > 0.5)


def _group_paints(drawn: np.ndarray, strength: np.ndarray, least: float, name: str) -> _Strokes:
    """Give each pixel its paint, if its `strength` (opacity, or change to the canvas) is above `least`."""
    painted = strength > least
    colours, marks = drawn[painted].astype(np.int32), np.full(painted.shape, -1, np.int16)
    core = ndimage.binary_erosion(painted, np.ones((2, 2), bool))[painted]
    paints = common_colours(colours[core] if core.sum() > 0.2 * len(colours) else colours)
    near = {paint: np.linalg.norm(colours - paint, axis=1) < SAME_PAINT / 2 for paint in paints}
    # A colour found mainly alongside stronger strokes is their soft edge, or JPEG's halo.
    for paint in sorted(paints, key=lambda paint: strength[painted][near[paint]].mean())[:-1]:
        others = np.zeros(painted.shape, bool)
        others[painted] = np.any([near[other] for other in paints if other != paint], axis=0)
        beside = ndimage.maximum_filter(others, 9 + 2 * (min(others.shape) // 400))[painted]
        if beside[near[paint]].mean() > 0.7:
            paints.remove(paint)
    if paints:
        distances = np.stack([np.linalg.norm(colours - paint, axis=1) for paint in paints])
        marks[painted] = np.where(distances.min(axis=0) < SAME_PAINT, distances.argmin(axis=0), -1)
    if (marks >= 0).sum() < 0.25 * len(colours):
        raise SegmenterError(f"{name}: the strokes have no clear colours; paint with an opaque brush")
    return _Strokes(marks, paints)


def _assign(strokes: _Strokes, window: Window | None) -> tuple[list[int], Classes]:
    """The class index of each kind of stroke, and the classes."""
    keys, count = strokes.keys, len(strokes.keys)
    numbers = [key for key in keys if isinstance(key, int)]
    if count == 1:
        return [0 if numbers == [2] else 1], object_classes()
    if numbers == [1, 2]:
        return [1, 0], object_classes()
    if numbers and (window is None or numbers[0] == 0):
        return list(range(count)), numbered_classes(numbers)
    # The background is what was marked farthest out.
    y, x = np.nonzero(strokes.marks >= 0)
    rows, columns = window or (slice(0, strokes.marks.shape[0]), slice(0, strokes.marks.shape[1]))
    out = [
        np.abs(2 * at + 1 - part.start - part.stop) / (part.stop - part.start)
        for at, part in ((y, rows), (x, columns))
    ]
    kinds = strokes.marks[y, x]
    background = int(
        np.argmax(
            np.bincount(kinds, np.maximum(*out), count) / np.maximum(np.bincount(kinds, minlength=count), 1)
        )
    )
    if count == 2:
        return [int(kind != background) for kind in range(2)], object_classes()
    if numbers:
        return list(range(1, count + 1)), (object_classes()[0], *numbered_classes(numbers))
    ranked = sorted(range(count), key=lambda kind: (kind != background, keys[kind]))
    colours = [key for kind in ranked if isinstance(key := keys[kind], tuple)]
    classes = tuple(
        Label(number, "#{:02x}{:02x}{:02x}".format(*colour), colour) for number, colour in enumerate(colours)
    )
    return [ranked.index(kind) for kind in range(count)], classes
