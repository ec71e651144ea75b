"""The values of a source that holds labels, as one page: grey, colour or palette, with any alpha."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.axes import settled, with_axes
from segmenter.io.opening import ImageSource, check_values, grey_or_colour, open_source, read_pages
from segmenter.io.pixels import explained
from segmenter.io.readers.arrays import ARRAY_SUFFIXES
from segmenter.io.source import UNKNOWN, Source
from segmenter.io.srgb import Display, is_ramp


def mask_page(image: ImageSource, max_pixels: float, class_planes: bool = False) -> Source:
    """The first page. Planes are classes in a NumPy file, and with `class_planes` unless they are colours."""
    source = open_source(image, numpy_files=True)
    if str(source.name).lower().endswith(ARRAY_SUFFIXES) and len(source.store.shape) > 2:
        array = np.atleast_2d(stored_array(source, max_pixels).squeeze())
        is_colour = array.shape[2:] in ((3,), (4,)) and array.dtype == np.uint8 and array.max() > 1
        return open_source(array if array.ndim == 2 or is_colour else from_one_hot(array, source.name))
    is_plain = not source.pages and (source.alpha or source.display.cmyk or source.channels in (1, 3))
    if class_planes and not (source.pictorial or is_plain or (source.display.is_rgb and not source.pages)):
        numbers = from_one_hot(stored_array(source, max_pixels).squeeze(), source.name)
        return Source(source.name, numbers, "YX")
    page = grey_or_colour(_without_ramp(read_pages(settled(source), max_pixels)))
    if page.display.cmyk:
        return page.holding(replace(page, display=Display(cmyk=True)).picture(), display=Display(is_rgb=True))
    return page


def own_shape(path: Path) -> tuple[int, ...]:
    """Any pages x H x W, of a mask whose image is not at hand."""
    return settled(open_source(path, 1, numpy_files=True), stacked=True).shape


def as_stack(source: Source, shape: tuple[int, ...]) -> Source | None:
    """`source` with the axes under which it has this `shape` of pages x H x W, as stored; None if none do."""
    source, stored = replace(source, orientation=1), source.store.shape
    long = [n for n, size in enumerate(stored) if size > 1]
    if source.shape[-2:] == shape[-2:] and math.prod(source.shape) == math.prod(shape):
        return source
    for channel in () if source.pictorial or min(shape) == 1 else (None, *reversed(long)):
        if tuple(stored[n] for n in long if n != channel) == shape:
            *_, rows, columns = (n for n in long if n != channel)
            letters = {channel: "C", rows: "Y", columns: "X"}
            return with_axes(source, "".join(letters.get(n, UNKNOWN) for n in range(len(stored))))
    return None


def stack_page(source: Source, max_pixels: float) -> Source:
    """All pages, one below the other. Channels are classes unless they are colours."""
    stack = _without_ramp(read_pages(source, max_pixels, stacked=True))
    tall = stack.bands.reshape(-1, *stack.bands.shape[-2:])
    is_colour = (
        tall.shape[2] in (3, 4) and (source.axes[-1] == "C" or source.display.is_rgb) and tall.max() > 1
    )
    if is_colour or tall.shape[2] == 1 or (source.pictorial and source.alpha):
        return stack.holding(tall, "", alpha="sure" if tall.shape[2] in (2, 4) else "")
    return Source(source.name, from_one_hot(tall, source.name), "YX")


def stored_array(source: Source, max_pixels: float) -> np.ndarray:
    """All values in the order of the file, with those that mark missing data as 0."""
    check_values(source.name, source.store.shape, max_pixels)
    with explained(source.name, "file"):
        array = source.store[(slice(None),) * len(source.axes)]
    return array if source.no_data is None else np.where(array == source.no_data, 0, array)


def from_one_hot(array: np.ndarray, name: object) -> np.ndarray:
    """H x W class numbers from a binary plane for each class, on the shorter of the first and last axes.

    Planes that cover every pixel are numbered from 0. Otherwise 0 is the rest, and they start at 1.
    """
    if array.ndim == 3:
        planes = array if array.shape[0] <= array.shape[2] else np.moveaxis(array, 2, 0)
        on = planes > 0
        claims = on.sum(axis=0)
        if claims.max() <= 1 and len(np.unique(planes[on])) <= 1:
            return on.argmax(axis=0) if claims.all() else np.where(claims, on.argmax(axis=0) + 1, 0)
    raise SegmenterError(
        f"{name}: has shape {array.shape}, but is not a black-and-white plane for each class with no "
        "overlaps; save it as one plane of class numbers"
    )


def _without_ramp(page: Source) -> Source:
    """A lookup table that merely tints or inverts the values says nothing of classes."""
    palette = page.display.palette
    is_ramped = palette is not None and page.display.is_data and (page.channels > 1 or is_ramp(palette))
    return replace(page, display=page.display.without_table()) if is_ramped else page
