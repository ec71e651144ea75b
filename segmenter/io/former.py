"""The reading functions of release 0.1.0, as views of a source. Only `aliases` leads here."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from PIL import Image

from segmenter.io.axes import settled
from segmenter.io.opening import ImageSource, grey_or_colour, open_source, read_pages
from segmenter.io.pixels import DEFAULT_MAX_PIXELS, Header, full_palette
from segmenter.io.provenance import is_own_output
from segmenter.io.source import Source

__all__ = ["is_own_output"]


@dataclass(frozen=True)
class Pixels:
    """Stored values, H x W or H x W x C. The other fields are as in `Source` and `Display`."""

    array: np.ndarray
    palette: np.ndarray | None = None
    lossy: bool = False
    profile: bytes | None = None
    cmyk: bool = False
    inverted: bool = False
    bits: int | None = None
    white: int | None = None
    no_data: float | None = None


def _first_page(image: ImageSource, max_pixels: float) -> Source:
    return grey_or_colour(read_pages(settled(open_source(image)), max_pixels))


def _pixels(source: Source) -> Pixels:
    shown, array = (
        source.display,
        np.array(source.bands[..., 0] if source.bands.shape[2] == 1 else source.bands),
    )
    palette = None if shown.palette is None else full_palette(shown.palette, array)
    facts = shown.profile, shown.cmyk, shown.inverted, shown.bits, shown.white
    return Pixels(array, palette, source.lossy, *facts, source.no_data)


def read_pixels(path: str | os.PathLike[str], *, max_pixels: float = DEFAULT_MAX_PIXELS) -> Pixels:
    page = _first_page(path, max_pixels)
    return replace(_pixels(page), array=page.picture(), cmyk=False) if page.display.cmyk else _pixels(page)


def decode_file(path: ImageSource, max_pixels: float) -> Pixels:
    return _pixels(_first_page(path, max_pixels))


def decode_pillow(image: Image.Image) -> Pixels:
    return decode_file(image, np.inf)


def decode_tiff(path: Path, max_pixels: float) -> tuple[Pixels, int]:
    source = open_source(path)
    return decode_file(replace(source, orientation=1), max_pixels), source.orientation


def read_header(path: ImageSource) -> Header:
    return settled(open_source(path, 1)).header


def pillow_header(image: Image.Image) -> Header:
    return read_header(image)


tiff_header = read_header
