"""TIFF files, through tifffile: any depth, planar or interleaved, any number of bands and pages."""

import struct
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image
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
    """Size and orientation of the first full-size page."""
    with tifffile.TiffFile(path) as file:
        return _header(full_pages(file))


def main_page_number(path: Path) -> int:
    """The position of the first full-size page among all pages."""
    with tifffile.TiffFile(path) as file:
        return int(full_pages(file)[0].treeindex[0])


def decode_tiff(path: Path, max_pixels: float) -> tuple[Pixels, int] | None:
    """The first full-size page as stored, and its orientation; None for a kind that is left to Pillow."""
    with tifffile.TiffFile(path) as file:
        pages = full_pages(file)
        page, header = pages[0], _header(pages)
        check_size(path, header.shape, max_pixels)
        if len(pages) > 1:
            notice(f"{path}: has {len(pages)} pages; using page 1")
        if page.compression not in tifffile.TIFF.DECOMPRESSORS:  # as fax is, with older imagecodecs
            return None
        lossy = page.compression in _LOSSY
        is_ycbcr = page.photometric == PHOTOMETRIC.YCBCR and not lossy  # JPEG's decoder gives RGB itself
        if page.photometric not in _COLOUR_BANDS or (
            is_ycbcr and (page.is_subsampled or page.dtype != np.uint8)
        ):
            return None
        # Axes: separate bands, depth, height, width, interleaved bands.
        planes = page.asarray(squeeze=False, maxworkers=1)[:, 0]
        bands = np.moveaxis(planes, 0, 2).reshape(*header.stored_shape, -1)
        array = _shown_bands(path, page, bands)
        if is_ycbcr:
            array = np.asarray(
                Image.frombytes("YCbCr", array.shape[1::-1], array[..., :3].tobytes()).convert("RGB")
            )
        packed = 1 < page.bitspersample < 8 * array.itemsize if isinstance(page.bitspersample, int) else False
        pixels = Pixels(
            array * np.uint8(255) if array.dtype == bool and page.colormap is None else array,
            palette=_palette(page, array),
            lossy=lossy,
            profile=page.iccprofile,
            cmyk=page.photometric == PHOTOMETRIC.SEPARATED,
            inverted=page.photometric == PHOTOMETRIC.MINISWHITE,
            bits=page.bitspersample if packed else None,
            no_data=no_data_value(page),
        )
        return pixels, header.orientation


def full_pages(file: tifffile.TiffFile) -> list[Any]:
    """The pages that are not thumbnails, pyramid levels or transparency masks. A truncated file raises."""
    stored: list[Any] = [page.aspage() for page in file.pages]
    if not stored:
        raise EOFError("it has no pages")
    _check_whole(file, stored)
    pages = [page for page in stored if not page.is_reduced and not page.is_mask]
    pages = pages or [page for page in stored[0].pages or () if not page.is_reduced] or stored
    # Not every writer flags its thumbnail.
    return pages[1:] if len(pages) > 1 and _is_thumbnail(*pages[:2]) else pages


def no_data_value(page: Any) -> float | None:
    """GDAL's mark for missing samples, if the page has one."""
    try:
        return float(page.tags.valueof("GDAL_NODATA", "").replace(",", "."))
    except (ValueError, AttributeError):
        return None


def _check_whole(file: Any, pages: list[Any]) -> None:
    """tifffile gives the pages that it can find, and only logs that the rest are missing."""
    handle, layout, first = file.filehandle, file.tiff, pages[0]
    ends = [sum(part) for page in pages for part in zip(page.dataoffsets, page.databytecounts, strict=False)]
    handle.seek(file.pages.next_page_offset)
    link = handle.read(layout.offsetsize)
    if len(link) == layout.offsetsize and (following := struct.unpack(layout.offsetformat, link)[0]):
        ends.append(following + layout.tagnosize + layout.tagsize)
    if file.is_imagej and first.is_contiguous:  # its further images need have no pages of their own
        ends.append(first.dataoffsets[0] + first.nbytes * file.imagej_metadata.get("images", 1))
    if max(ends, default=0) > handle.size:
        raise EOFError("the file is truncated")


def _is_thumbnail(page: Any, other: Any) -> bool:
    scale = other.imagewidth / max(page.imagewidth, 1)
    return bool(scale >= 2 and abs(other.imagelength / scale - page.imagelength) <= 1.5)


def _header(pages: list[Any]) -> Header:
    page = pages[0]
    orientation = valid_orientation(page.tags.valueof("Orientation"))
    is_picture = (
        page.photometric != PHOTOMETRIC.MINISBLACK or any(page.extrasamples) or page.samplesperpixel == 3
    )
    bands = 1 if is_picture else page.samplesperpixel
    return Header((page.imagelength, page.imagewidth), orientation, len(pages), bands)


def _unpremultiplied(bands: np.ndarray, bits: int) -> np.ndarray:
    """Colours that were stored multiplied by their alpha, which is the last band."""
    whole = bands.dtype.kind != "f"
    opaque = 2**bits - 1 if whole else 1
    alpha = bands[..., -1:] / np.float32(opaque)
    colour = bands[..., :-1] / np.where(alpha > 0, alpha, 1)
    bands[..., :-1] = np.rint(colour).clip(0, opaque) if whole else colour
    return bands


def _shown_bands(path: Path, page: Any, bands: np.ndarray) -> np.ndarray:
    """The bands that make the picture. A further band is alpha only if the file says so."""
    count = bands.shape[2]
    used = _COLOUR_BANDS[page.photometric]
    extra = page.extrasamples[0] if page.extrasamples else EXTRASAMPLE.UNSPECIFIED
    if page.photometric == PHOTOMETRIC.PALETTE:
        return bands[..., 0].view(np.uint8) if bands.dtype == bool else bands[..., 0]
    if count == used + 1 and used < 4 and extra != EXTRASAMPLE.UNSPECIFIED:
        return _unpremultiplied(bands, page.bitspersample) if extra == EXTRASAMPLE.ASSOCALPHA else bands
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
