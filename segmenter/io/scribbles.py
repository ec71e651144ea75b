"""Strokes that mark some pixels of each class: as numbers, on a layer, or painted on the photograph."""

import os
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from segmenter.arrays.resample import Window
from segmenter.classes import Classes, Colour, Label, numbered_classes, object_classes
from segmenter.errors import SegmenterError
from segmenter.io.decode import decode_pillow
from segmenter.io.images import ImageSource, Pixels, read_image, read_pixels

MOST_CLASSES = 64
PAINTED = 40
"""A pixel that differs from the photograph by this much in some channel has been painted on."""
SAME_PAINT = 70
"""Colours closer than this are one paint, as JPEG and soft brushes blur it."""


class _Strokes(NamedTuple):
    marks: np.ndarray  # H x W positions in `keys`, or -1
    keys: list[int] | list[Colour]


def read_scribbles(
    source: ImageSource, image: np.ndarray, window: Window | None = None
) -> tuple[np.ndarray, Classes]:
    """Class indices, -1 where unmarked, and their classes. With a box, one kind of stroke is enough."""
    name = str(source) if isinstance(source, str | os.PathLike) else "scribbles"
    if isinstance(source, str | os.PathLike):
        pixels = read_pixels(source, max_pixels=4 * image.size)
    else:
        pixels = decode_pillow(source) if isinstance(source, Image.Image) else Pixels(np.asarray(source))
    if pixels.array.ndim not in (2, 3) or pixels.array.dtype.kind not in "buif":
        raise SegmenterError(
            f"{name}: expected an image, not {pixels.array.dtype} of shape {pixels.array.shape}"
        )
    if (found := pixels.array.shape[:2]) != image.shape[:2]:
        raise SegmenterError(
            f"{name}: is {found[1]} x {found[0]}, but the image is {image.shape[1]} x {image.shape[0]}"
        )
    strokes = _find_strokes(pixels, source, image, name)
    if not strokes.keys:
        raise SegmenterError(f"{name}: has no strokes")
    if len(strokes.keys) == 1 and window is None:
        raise SegmenterError(f"{name}: has strokes of one class only; mark the background too, or give a box")
    order, classes = _assign(strokes, window)
    return np.array([*order, -1], np.int16)[strokes.marks], classes


def _find_strokes(pixels: Pixels, source: ImageSource, image: np.ndarray, name: str) -> _Strokes:
    array = np.atleast_3d(pixels.array if pixels.palette is None else pixels.palette[pixels.array])
    colour = array[..., : 3 if array.shape[2] > 2 else 1]
    grey = not pixels.lossy and bool((colour == colour[..., :1]).all())
    if pixels.palette is not None or grey:
        numbers = pixels.array if pixels.palette is not None else colour[..., 0]
        values = np.unique(numbers)
        see_through = (
            pixels.palette is None
            and array.shape[2] in (2, 4)
            and array[..., -1].min() < array[..., -1].max()
        )
        few = (
            len(values) <= MOST_CLASSES + 1
            and values[0] >= 0
            and values[-1] < 2**16
            and (values % 1 == 0).all()
        )
        # In a palette that an editor made for a layer or a photograph, index 0 is just some colour.
        blank = pixels.palette is None or values[-1] < 3 or (numbers == 0).mean() > 0.3
        if few and blank and not see_through and not _resembles(colour, image, strict=True):
            keys = [int(value) for value in values if value]
            return _Strokes(np.where(numbers > 0, np.searchsorted(keys, numbers), -1), keys)
    if (
        array.shape[2] in (2, 4)
        and array[..., -1].min() < array[..., -1].max()
        and (array[..., -1] == 0).any()
    ):
        return _group_paints(read_image(colour), array[..., -1], 0.6 * array[..., -1].max(), name)
    drawn = read_image(source, max_pixels=4 * image.size)
    blank = np.median(drawn[::3, ::3].reshape(-1, 3), axis=0).astype(np.uint8)
    for canvas in (image, blank):
        if _resembles(drawn, canvas):
            difference = _difference(drawn, canvas)
            exact = not pixels.lossy and (difference == 0).mean() > 0.5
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
    paints = _common_colours(colours[core] if core.sum() > 0.2 * len(colours) else colours)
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


def _common_colours(colours: np.ndarray) -> list[Colour]:
    """The peaks among N x 3 colours: those with a fair share of the pixels, or too pure to be chance."""
    least = max(1, 0.01 * len(colours))
    peaks: list[Colour] = []
    while len(colours):
        cubes = (colours >> 4) @ [256, 16, 1]
        fullest = colours[cubes == np.bincount(cubes).argmax()]
        red, green, blue = peak = np.median(fullest, axis=0).astype(int).tolist()
        pure = len(fullest) >= 6 and (fullest == peak).all(axis=1).mean() > 0.9
        if len(fullest) < least and not pure:
            break
        peaks.append((red, green, blue))
        colours = colours[np.linalg.norm(colours - peak, axis=1) > SAME_PAINT]
    return peaks


def _assign(strokes: _Strokes, window: Window | None) -> tuple[list[int], Classes]:
    """The class index of each kind of stroke, and the classes."""
    keys, count = strokes.keys, len(strokes.keys)
    numbers = [key for key in keys if isinstance(key, int)]
    if count == 1:
        return [0 if numbers == [2] else 1], object_classes()
    if numbers == [1, 2]:
        return [1, 0], object_classes()
    if numbers and window is None:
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
