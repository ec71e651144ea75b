"""TIFF files, through tifffile: any depth, planar or interleaved, any number of bands and pages."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from segmenter.io.pixels import Header, Pixels, check_size, full_palette, notice, valid_orientation

_LOSSY = (COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.JPEG_LOSSY)
_COLOUR_BANDS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.SEPARATED: 4,
}


def tiff_header(path: Path) -> Header:
    """Size and orientation of the first page."""
    with tifffile.TiffFile(path) as file:
        return _header(_first_page(file))


def decode_tiff(path: Path, max_pixels: float) -> tuple[Pixels, int] | None:
    """The first page as stored, and its orientation; None for a colour space that is left to Pillow."""
    with tifffile.TiffFile(path) as file:
        page = _first_page(file)
        header = _header(page)
        check_size(path, header.shape, max_pixels)
        lossy = page.compression in _LOSSY
        if page.photometric not in _COLOUR_BANDS or (page.photometric == PHOTOMETRIC.YCBCR and not lossy):
            return None
        ends = (start + size for start, size in zip(page.dataoffsets, page.databytecounts, strict=False))
        if max(ends) > file.filehandle.size:
            raise EOFError("the file is truncated")
        pages = sum(not getattr(other, "is_reduced", False) for other in file.pages)
        if pages > 1:
            notice(f"{path}: has {pages} pages; using page 1")
        # Axes: separate bands, depth, height, width, interleaved bands.
        planes = page.asarray(squeeze=False, maxworkers=1)[:, 0]
        bands = np.moveaxis(planes, 0, 2).reshape(*header.stored_shape, -1)
        array = _shown_bands(path, page, bands)
        packed = 1 < page.bitspersample < 8 * array.itemsize if isinstance(page.bitspersample, int) else False
        pixels = Pixels(
            array * np.uint8(255) if array.dtype == bool and page.colormap is None else array,
            palette=_palette(page, array),
            lossy=lossy,
            profile=page.iccprofile,
            cmyk=page.photometric == PHOTOMETRIC.SEPARATED,
            inverted=page.photometric == PHOTOMETRIC.MINISWHITE,
            bits=page.bitspersample if packed else None,
        )
        return pixels, header.orientation


def _first_page(file: tifffile.TiffFile) -> Any:
    if not file.pages:
        raise EOFError("it has no pages")
    return file.pages.first


def _header(page: Any) -> Header:
    return Header((page.imagelength, page.imagewidth), valid_orientation(page.tags.valueof("Orientation")))


def _shown_bands(path: Path, page: Any, bands: np.ndarray) -> np.ndarray:
    """The bands that make the picture. A further band is alpha only if the file says so."""
    count = bands.shape[2]
    used = _COLOUR_BANDS[page.photometric]
    extra = page.extrasamples[0] if page.extrasamples else EXTRASAMPLE.UNSPECIFIED
    if page.photometric == PHOTOMETRIC.PALETTE:
        return bands[..., 0].view(np.uint8) if bands.dtype == bool else bands[..., 0]
    if count == used + 1 and used < 4 and extra != EXTRASAMPLE.UNSPECIFIED:
        return bands
    if used == 1 and count >= 3:
        used = 3
    if count > used:
        notice(f"{path}: has {count} bands; using the first" + (f" {used}" if used > 1 else ""))
    return bands[..., 0] if used == 1 else bands[..., :used]


def _palette(page: Any, indices: np.ndarray) -> np.ndarray | None:
    if page.photometric != PHOTOMETRIC.PALETTE or page.colormap is None:
        return None
    colours = page.colormap.T
    return full_palette(colours >> 8 if colours.max() > 255 else colours, indices)
