"""Mask files as arrays of values, before it is known which class a value stands for."""

import math
import os
from dataclasses import dataclass, replace
from enum import Enum
from pathlib import Path

import numpy as np

from segmenter.classes import Classes
from segmenter.errors import SegmenterError
from segmenter.io.colours import JPEG_TOLERANCE, nearest, pack, pack_array
from segmenter.io.levels import to_bytes
from segmenter.io.mask_pages import as_stack, mask_page, stack_page
from segmenter.io.opening import open_source
from segmenter.io.orientation import on_grid
from segmenter.io.pixels import full_palette, size_text
from segmenter.io.scale import Grid
from segmenter.io.source import Source

CLEAR = -(2**31)  # the value of a transparent pixel, or of one that holds NaN
GREY_STEP = 0x010101  # a grey level times this is its packed colour

# JPEG turns a few colours into tens of thousands; rounding leaves few enough to count.
_ROUNDED = ((np.arange(256) + 4) // 8 * 8).clip(0, 255).astype(np.uint8)


class Kind(Enum):
    """What the values of a mask are."""

    GREY = "grey values"
    PALETTE = "palette indices"
    COLOUR = "colours"


@dataclass(frozen=True)
class Mask:
    """An H x W int32 array of grey values, palette indices or packed colours."""

    values: np.ndarray
    kind: Kind = Kind.GREY
    palette: np.ndarray | None = None
    lossy: bool = False
    objects: np.ndarray | None = None  # like `values`: a number for each drawn object, and 0 elsewhere

    def colours_of(self, values: np.ndarray) -> np.ndarray:
        """The packed colours in which some of this mask's `values` are shown."""
        if self.palette is not None:
            return np.where(self.palette[values, 3] == 0, CLEAR, pack_array(self.palette[values]))
        if self.kind is Kind.COLOUR:
            return values
        return np.where(values < 0, CLEAR, values.clip(0, 255) * GREY_STEP)


class Runs:
    """The distinct values of an array, found from its runs, which are far fewer than a mask's pixels."""

    def __init__(self, array: np.ndarray) -> None:
        flat = array.ravel()
        self._shape = array.shape
        self._starts = np.append(0, np.flatnonzero(flat[1:] != flat[:-1]) + 1)
        self._lengths = np.diff(self._starts, append=flat.size)
        self.values, self._which = np.unique(flat[self._starts], return_inverse=True)

    def count(self, where: np.ndarray | None = None) -> np.ndarray:
        """The number of pixels of each value, in the whole array or where a boolean array is set."""
        sizes = self._lengths if where is None else np.add.reduceat(where.ravel(), self._starts, dtype=int)
        return np.bincount(self._which, sizes).astype(np.int64)

    def replace(self, new: np.ndarray) -> np.ndarray:
        """The array with `new[i]` in place of `values[i]`."""
        return np.repeat(new[self._which], self._lengths).reshape(self._shape)


def solid_pixels(values: np.ndarray, reach: int = 1, roughly: bool = False) -> np.ndarray:
    """Where the pixels `reach` away on all four sides have the same value, or lie outside the image."""
    inside = np.ones(values.shape, bool)
    channels = [(values >> shift & 255).astype(np.int16) for shift in (16, 8, 0)] if roughly else [values]
    for first, second in ((np.s_[reach:], np.s_[:-reach]), (np.s_[:, reach:], np.s_[:, :-reach])):
        for channel in channels:
            same = (
                np.abs(channel[first] - channel[second]) <= 24
                if roughly
                else channel[first] == channel[second]
            )
            inside[first] &= same
            inside[second] &= same
    return inside


def read_mask(path: Path, max_pixels: float) -> Mask:
    """The upright values of a mask file: an image or a NumPy array."""
    return as_mask(mask_page(path, max_pixels))


def open_mask(path: Path, grid: Grid | None = None, series: int | None = None) -> Source:
    """`grid` is that of its image, if that is a scan."""
    return on_grid(open_source(path, series, numpy_files=True), grid)


def read_labels(
    path: Path, shape: tuple[int, ...], max_pixels: float, grid: Grid | None = None, series: int | None = None
) -> Mask:
    """The mask of an image of this `shape`. That of a stack is one tall mask, with its pages as stored."""
    source = open_mask(path, grid, series)
    if len(shape) == 2:
        return as_mask(mask_page(source, max_pixels, class_planes=True))
    if (stack := as_stack(source, shape)) is None:
        raise SegmenterError(f"{path}: the mask is not a stack of its image's shape, {shape}")
    return as_mask(stack_page(stack, max_pixels))


def is_cut_out(page: Source, image: np.ndarray) -> bool:
    """Whether `page` is `image` itself with parts made transparent."""
    if page.bands.shape != (*image.shape[:2], 4):
        return False
    alpha = page.bands[..., 3]
    shown = alpha > alpha.max() / 2
    if shown.all() or not shown.any():
        return False
    difference = np.abs(to_bytes(page.bands[shown][:, :3]).astype(np.int16) - image[shown])
    return bool((difference.max(axis=1) < 8).mean() > 0.9)


def as_mask(page: Source) -> Mask:
    """What a `mask_page` holds. Colour images that hold only greys count as grey."""
    if (palette := page.display.palette) is not None:
        return Mask(page.bands[..., 0].astype(np.int32), Kind.PALETTE, full_palette(palette, page.bands))
    array, alpha = page.values, page.bands[..., -1] if page.alpha else None
    grey = _as_grey(array, page.lossy)
    if grey is None and page.lossy:
        array = _ROUNDED[to_bytes(array)]
    values = pack_array(to_bytes(array)) if grey is None else _whole_numbers(grey)
    if grey is not None and page.no_data not in (None, 0, 1, 255):  # those three are often classes too
        values[grey == page.no_data] = CLEAR
    if alpha is not None and alpha.min() < alpha.max():
        shown = alpha > alpha.max() / 2
        if _is_photograph(values[shown]):
            return Mask(to_bytes(alpha).astype(np.int32))  # a cut-out: its alpha is the mask
        values[~shown] = CLEAR
    elif alpha is not None and not alpha.any() and values.min() == values.max():
        values[:] = CLEAR
    return Mask(values, Kind.COLOUR if grey is None else Kind.GREY, lossy=page.lossy)


def read_prediction(
    path: str | os.PathLike[str],
    classes: Classes,
    shape: tuple[int, ...],
    stacked: bool = False,
    grid: Grid | None = None,
) -> np.ndarray:
    """A mask made by any tool, as int16 indices into `classes`, with -1 where a value is no class.

    It may hold the classes' numbers or their colours, or for two classes be black and white.
    """
    limit = max(4 * math.prod(shape), 50_000_000)
    if stacked:
        mask = read_labels(Path(path), shape, limit, grid)
        mask = replace(mask, values=mask.values.reshape(shape))
    elif (mask := read_mask(Path(path), limit)).values.shape != tuple(shape[:2]):
        raise SegmenterError(
            f"{path}: the mask is {size_text(mask.values.shape)} but its image is {size_text(shape)}"
        )
    runs = Runs(mask.values)
    colours = mask.colours_of(runs.values)
    by_colour = nearest(colours, np.array([pack(c.colour) for c in classes]), mask.lossy * JPEG_TOLERANCE)
    index = {label.number: position for position, label in enumerate(classes)}
    by_number = np.array([index.get(value, -1) for value in runs.values.tolist()])
    readings = [by_colour]
    if mask.kind is not Kind.COLOUR:
        # A palette of just the colours in use was made by an optimiser, and its order means nothing.
        optimised = mask.palette is not None and len(mask.palette) == len(runs.values)
        readings.insert(optimised, by_number)
    if len(classes) == 2 and (light := _light_on_dark(colours, mask.kind)) is not None:
        readings.insert(0 if mask.kind is Kind.PALETTE and set(colours) <= {0, 0xFFFFFF} else 2, light)
    counts = runs.count()
    return runs.replace(max(readings, key=lambda reading: counts[reading >= 0].sum()).astype(np.int16))


def _light_on_dark(colours: np.ndarray, kind: Kind) -> np.ndarray | None:
    """Which of a mask's colours are an object on black or on nothing; None if it is not such a mask."""
    level = np.max([colours >> shift & 255 for shift in (16, 8, 0)], axis=0)
    if kind is Kind.GREY and (level.tolist() == [0, 1, 255] or 1 < level.max() < 128):
        return None
    return (level > max(level.max(), 1) // 2).astype(int)


def _as_grey(array: np.ndarray, lossy: bool) -> np.ndarray | None:
    """The one channel that holds all there is in `array`, if there is one."""
    if array.shape[2] == 1:
        return array[..., 0]
    red, green, blue = np.moveaxis(array, 2, 0)
    if lossy:
        spread = np.maximum(np.maximum(red, green), blue) - np.minimum(np.minimum(red, green), blue)
        return green if spread.max() <= 24 else None
    if np.array_equal(red, green) and np.array_equal(red, blue):
        return red
    # Simulators write class numbers to the red channel alone.
    return red if array.dtype == np.uint8 and red.max() < 32 and not (green.any() or blue.any()) else None


def _whole_numbers(grey: np.ndarray) -> np.ndarray:
    if grey.dtype.kind != "f":
        return grey.astype(np.int32)
    missing = ~(np.abs(grey.astype(np.float64)) < 2**31)
    grey = np.where(missing, 0, grey)
    if (grey != np.rint(grey)).any():
        grey = to_bytes(grey)  # a soft mask
    return np.where(missing, CLEAR, grey.astype(np.int32))


def _is_photograph(values: np.ndarray) -> bool:
    """Whether most neighbours in a row of pixel values differ, among many values."""
    changes = values[1:][values[1:] != values[:-1]]
    return len(changes) > len(values) / 2 and len(np.unique(changes)) > 32
