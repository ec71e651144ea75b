"""TIFF files, through tifffile: any depth, planar or interleaved, any number of bands and pages."""

import struct
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from segmenter.io.axes import UNKNOWN, Stored
from segmenter.io.pixels import (
    Header,
    Pixels,
    check_size,
    full_palette,
    notice,
    notice_pages,
    valid_orientation,
)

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
        pages = full_pages(file)
        if stored := _channels_last(file, pages):
            return Header(stored.plane, 1, int(np.prod(stored.pages)), stored.channels)
        return _header(pages)


def main_page_number(path: Path) -> int:
    """The position of the first full-size page among all pages."""
    with tifffile.TiffFile(path) as file:
        return int(full_pages(file)[0].treeindex[0])


def decode_tiff(path: Path, max_pixels: float) -> tuple[Pixels, int] | None:
    """The first full-size page as stored, and its orientation; None for a kind that is left to Pillow."""
    with tifffile.TiffFile(path) as file:
        pages = full_pages(file)
        page, header = pages[0], _header(pages)
        if stored := _channels_last(file, pages):
            return _decode_channels_last(path, file, stored, max_pixels), 1
        check_size(path, header.shape, max_pixels)
        if len(pages) > 1 and (whole := stored_axes(file, pages)).channels == len(pages) and not whole.pages:
            notice(f"{path}: has {whole.channels} channels; using the first")
        elif len(pages) > 1:
            notice_pages(path, len(pages))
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
            palette=page_palette(page, array),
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


def stored_axes(file: tifffile.TiffFile, pages: list[Any]) -> Stored:
    """The shape of `read_all`, with what the file says of its axes. `pages` are its `full_pages`."""
    if series := _whole_series(file, pages):
        shape, axes = series.shape, series.axes
        is_guess = series.kind == "shaped" and "axes" not in (file.shaped_metadata or [{}])[0]
    else:
        alike = _alike(pages)
        shape, axes, is_guess = (len(alike), *pages[0].shape), UNKNOWN + pages[0].axes, False
    letters = "".join("C" if axis == "S" else axis if axis in "TZCYX" else UNKNOWN for axis in axes)
    return Stored(tuple(shape), letters, is_guess and "C" not in letters)


def read_all(file: tifffile.TiffFile, pages: list[Any]) -> np.ndarray:
    """Every page and band, as stored. Pages unlike the first are left out, with a notice."""
    if unlike := len(pages) - len(_alike(pages)):
        notice(f"{file.filehandle.path}: leaving out {unlike} of {len(pages)} pages, of another size or type")
    if series := _whole_series(file, pages):
        return np.asarray(series.asarray(maxworkers=1))
    array = np.empty((len(alike := _alike(pages)), *pages[0].shape), pages[0].dtype)
    for index, page in enumerate(alike):
        array[index] = page.asarray(maxworkers=1)
    return array


def _alike(pages: list[Any]) -> list[Any]:
    return [page for page in pages if (page.shape, page.dtype) == (pages[0].shape, pages[0].dtype)]


def _whole_series(file: tifffile.TiffFile, pages: list[Any]) -> Any:
    """The first series, if it describes the full-size pages. Pages written one by one are a series each."""
    series = file.series[0]
    fits = series.keyframe.shape == pages[0].shape and {"Y", "X"} <= set(series.axes)
    return series if fits and (series.kind == "ome" or len(series) >= len(_alike(pages))) else None


def _channels_last(file: tifffile.TiffFile, pages: list[Any]) -> Stored | None:
    """tifffile stores H x W x C as H pages of W x C, unless C is 3 or 4."""
    if len(pages) == 1 or not file.is_shaped or pages[0].samplesperpixel > 1:
        return None
    stored = stored_axes(file, pages).settled()
    return stored if stored.axes.endswith("C") else None


def _decode_channels_last(path: Path, file: tifffile.TiffFile, stored: Stored, max_pixels: float) -> Pixels:
    check_size(path, stored.plane, max_pixels)
    bands = stored.arranged(file.series[0].asarray(maxworkers=1))
    if stored.pages:
        notice_pages(path, int(np.prod(stored.pages)))
    page = file.series[0].keyframe
    return Pixels(_shown_bands(path, page, bands[(0,) * len(stored.pages)]), no_data=no_data_value(page))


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


def page_palette(page: Any, indices: np.ndarray) -> np.ndarray | None:
    """As `Pixels.palette`."""
    if page.photometric != PHOTOMETRIC.PALETTE or page.colormap is None:
        return None
    colours = page.colormap.T
    return full_palette(colours >> 8 if colours.max() > 255 else colours, indices)
