"""Reading an image as it is stored: every channel and page, at full precision."""

import math
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from segmenter.arrays.spacing import Spacing
from segmenter.errors import SegmenterError
from segmenter.io.axes import MOST_CHANNELS, Stored
from segmenter.io.decode import decode_frames, explained, is_tiff
from segmenter.io.images import ImageSource, as_image, as_numbers, decode_source, source_name
from segmenter.io.levels import fits_bytes
from segmenter.io.pixels import (
    DEFAULT_MAX_PIXELS,
    Pixels,
    check_size,
    notice_pages,
    turn_upright,
    valid_orientation,
)
from segmenter.io.stacks import check_values

OPAQUE = 0.02
"""An alpha has at least this share of fully opaque pixels."""


class Reading(NamedTuple):
    """How the user wants images read."""

    axes: str | None = None  # a letter for each stored axis, in place of what the file says
    max_pixels: float = DEFAULT_MAX_PIXELS
    spacing: Spacing | None = None  # likewise


@dataclass(frozen=True, eq=False)
class Raster:
    """Upright stored values, without alpha."""

    values: np.ndarray  # H x W x C, after any axes of pages
    name: object = "image"
    page_axes: str = ""  # as in `Stored`
    is_rgb: bool = False  # the file says that the first three channels are red, green and blue
    no_data: float | None = None
    inverted: bool = False  # zero is shown as white
    pixels: Pixels | None = field(
        default=None, repr=False
    )  # of an ordinary image, with its profile and alpha

    @property
    def channels(self) -> int:
        return self.values.shape[-1]

    @property
    def shape(self) -> tuple[int, ...]:
        """Without the channels."""
        return self.values.shape[:-1]

    @property
    def is_picture(self) -> bool:
        """Whether it is grey or colour of a kind for which 8-bit sRGB serves."""
        if self.pixels and (self.pixels.cmyk or (self.pixels.profile and self.channels == 3)):
            return True
        return self.channels in (1, 3) and fits_bytes(self.values)

    @property
    def is_byte_picture(self) -> bool:
        """Whether it is a picture that is stored in 8 bits, not one that merely fits them."""
        return self.values.itemsize == 1 and self.is_picture

    def part(self, index: tuple[int, ...]) -> "Raster":
        """The page or volume at an index of the first axes."""
        return replace(self, values=self.values[index], page_axes=self.page_axes[len(index) :])

    def picture(self) -> np.ndarray:
        """One page as `read_image` gives it: the first three channels, or else the first."""
        bands = self.values[..., : 3 if self.channels >= 3 else 1]
        return as_image(self.pixels or Pixels(bands, inverted=self.inverted, no_data=self.no_data), self.name)

    def numbers(self, values: np.ndarray) -> np.ndarray:
        """Some of the values as floats that rise with brightness, and are NaN where data is missing."""
        floats = values.astype(np.promote_types(values.dtype, np.float32))
        if values.dtype.kind == "f":
            floats[~(np.abs(floats) < 1e30)] = np.nan
        if self.no_data is not None:
            with np.errstate(over="ignore"):
                floats[values == self.no_data] = np.nan
        if self.inverted:
            return (np.iinfo(values.dtype).max if values.dtype.kind == "u" else 0) - floats
        return floats


def read_raster(source: ImageSource, reading: Reading, channels: int = 0, stacked: bool = False) -> Raster:
    """All pages if `stacked`, or else the first. The number of `channels` expected may settle doubts."""
    raster, name = None, source_name(source)
    if isinstance(source, str | os.PathLike) and is_tiff(Path(source)):
        raster = _from_tiff(Path(source), reading, channels, stacked)
    elif not isinstance(source, str | os.PathLike | Image.Image):
        raster = _from_array(as_numbers(source), reading, channels, stacked)
    elif stacked and not isinstance(source, Image.Image):
        frames = decode_frames(Path(source), reading.max_pixels)
        raster = None if frames is None else Raster(frames, name, "T", is_rgb=True)
    if raster is None:
        raster = _from_pixels(decode_source(source, reading.max_pixels), name, reading, channels)
    if raster.values.dtype.kind == "c":
        raise SegmenterError(f"{name}: holds complex numbers, not a picture")
    if raster.channels > MOST_CHANNELS:
        raise SegmenterError(f"{name}: has {raster.channels} channels; at most {MOST_CHANNELS} can be used")
    if raster.page_axes and not stacked:
        notice_pages(name, math.prod(raster.shape[:-2]))
        return raster.part((0,) * len(raster.page_axes))
    return raster


def read_axes(path: Path) -> Stored | None:
    """What a TIFF says of its axes, without decoding it; None for another kind of file."""
    if not is_tiff(path):
        return None
    import tifffile

    from segmenter.io.tiff import full_pages, stored_axes

    with explained(path), tifffile.TiffFile(path) as file:
        return stored_axes(file, full_pages(file))


def _from_pixels(pixels: Pixels, name: object, reading: Reading, channels: int) -> Raster:
    values = np.atleast_3d(pixels.array if pixels.palette is None else pixels.palette[pixels.array])
    if pixels.cmyk:
        values = as_image(pixels, name)
    elif (
        values.shape[2] in (2, 4) and pixels.palette is None and (reading.axes or channels == values.shape[2])
    ):
        return Raster(values, name, is_rgb=values.shape[2] == 4)
    elif values.shape[2] in (2, 4):
        values = values[..., :-1]
    return Raster(values, name, "", values.shape[2] == 3, pixels.no_data, pixels.inverted, pixels)


def _from_array(array: np.ndarray, reading: Reading, channels: int, stacked: bool) -> Raster | None:
    """None for the arrays that `read_image` takes as they are, or refuses."""
    if array.ndim < 2 or not array.size:
        return None
    stored = Stored.of_array(array.shape)
    if reading.axes:
        stored = stored.named(reading.axes, "image")
    elif array.ndim == 3 and array.shape[2] <= 4 and channels != len(array):
        stored = Stored(array.shape, "YXC")
    else:
        stored = stored.settled(channels, stacked)
    if stored.pages and not stacked and not reading.axes:
        raise SegmenterError(
            f"image: expected H x W or H x W x channels, not shape {array.shape}; move the channels last, or "
            "give axes= or stack="
        )
    check_size("image", stored.plane, reading.max_pixels)
    values = stored.arranged(array)
    may_have_alpha = stored.channels in (2, 4) and stored.axes[-1] == "C" and not reading.axes
    if may_have_alpha and channels != stored.channels and (array.itemsize == 1 or _has_alpha(values)):
        return Raster(values[..., :-1], "image", stored.page_axes, True) if stored.pages else None
    return Raster(values, "image", stored.page_axes, stored.channels == 3 and stored.axes[-1] == "C")


def _has_alpha(values: np.ndarray) -> bool:
    """Whether the last of two or four channels looks like transparency, where nothing reliable says."""
    last = values[..., -1]
    opaque = (1, 255) if last.dtype.kind in "fb" else (255, np.iinfo(last.dtype).max)
    full = last.max()
    return bool(full == last.min() or (full in opaque and (last == full).mean() >= OPAQUE))


def _from_tiff(path: Path, reading: Reading, channels: int, stacked: bool) -> Raster | None:
    """None where the first page is an ordinary image, and is all that is wanted."""
    import tifffile

    from segmenter.io.tiff import full_pages, no_data_value, page_palette, read_all, stored_axes

    with explained(path), tifffile.TiffFile(path) as file:
        page = (pages := full_pages(file))[0]
        stored = stored_axes(file, pages)
        stored = stored.named(reading.axes, path) if reading.axes else stored.settled(channels, stacked)
        kind = page.photometric.name if hasattr(page.photometric, "name") else ""
        is_page = (
            stored.plane == (page.imagelength, page.imagewidth) and stored.channels == page.samplesperpixel
        )
        # tifffile calls the last of any four channels alpha, and OME has no alpha at all.
        has_alpha = stored.channels in (2, 4) and any(page.extrasamples) and not reading.axes
        is_doubtful = has_alpha and (file.is_shaped or file.is_ome or channels == stored.channels)
        is_ordinary = stored.channels in (1, 3) or has_alpha or kind == "SEPARATED"
        if is_page and is_ordinary and not is_doubtful and not (stacked and stored.pages):
            return None
        check_size(path, (stored.plane[0] * math.prod(stored.pages), stored.plane[1]), reading.max_pixels)
        check_values(path, stored.shape, reading.max_pixels)
        values = stored.arranged(read_all(file, pages))
        if kind == "PALETTE" and stored.channels == 1 and (palette := page_palette(page, values)) is not None:
            values = palette[:, :3][values[..., 0]]
        if has_alpha and channels != stored.channels and (not is_doubtful or _has_alpha(values)):
            if not stored.pages:
                return None
            values = values[..., :-1]
        return Raster(
            _upright(values, page),
            path,
            stored.page_axes,
            kind in ("RGB", "YCBCR") and is_page and not (file.is_shaped and values.shape[-1] == 4),
            no_data_value(page),
            kind == "MINISWHITE",
        )


def _upright(values: np.ndarray, page: Any) -> np.ndarray:
    turned = turn_upright(
        np.moveaxis(values, (-3, -2), (0, 1)), valid_orientation(page.tags.valueof("Orientation"))
    )
    return np.moveaxis(turned, (0, 1), (-3, -2)).astype(values.dtype.newbyteorder("="), copy=False)
