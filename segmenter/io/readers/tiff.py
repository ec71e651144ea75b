"""TIFF files, through tifffile: any depth, planar or interleaved, any number of bands, pages and series."""

import math
import struct
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from segmenter.io.pixels import valid_orientation
from segmenter.io.provenance import series_name
from segmenter.io.readers import pillow
from segmenter.io.readers.ome import ome_series
from segmenter.io.readers.tiff_pages import Series, decode_page
from segmenter.io.readers.tiff_scales import read_calibration, read_scale
from segmenter.io.scale import Scale
from segmenter.io.source import UNKNOWN, Source, Windows
from segmenter.io.srgb import Display, is_ramp

_LOSSY = (COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.JPEG_LOSSY)
_COLOUR_BANDS = {
    **dict.fromkeys((PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.PALETTE), 1),
    **dict.fromkeys((PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR), 3),
    PHOTOMETRIC.SEPARATED: 4,
}
_SCIENTIFIC = "imagej|ome|micromanager|geotiff|sem|fei|lsm|stk|fluoview|nih|sis"
_NO_SPECIMENS = ("thumbnail", "label", "macro", "map", "overview", "probability")


def sources(path: Path) -> list[Source]:
    """One for each series or position that has pixels in this file."""
    sources = []
    with tifffile.TiffFile(path) as file:
        stored: list[Any] = [page.aspage() for page in file.pages]
        _check_whole(file, stored)
        file.filehandle.set_lock(True)
        found = ome_series(path, file, stored) or list(_series(file, stored))
        masks = [page for page in stored if page.is_mask and not page.is_reduced]
        for number, series in enumerate(found, 1):
            source = _source(series_name(path, number), path, file, series.without_unfinished_end())
            if len(masks) == 1 == source.orientation and masks[0].shape == source.shape:
                source = replace(source, valid=Windows(source.shape, partial(decode_page, masks[0])))
            sources.append(replace(source, series=number))
    return sources


def _series(file: Any, stored: list[Any]) -> Iterator[Series]:
    pages = [page for page in stored if not page.is_reduced and not page.is_mask]
    pages = pages or [page for page in stored[0].pages or () if not page.is_reduced] or stored
    if len(pages) > 1 and _is_preview(*pages[:2]):  # not every writer flags its thumbnail
        pages = pages[1:]
    full = [
        series
        for series in file.series
        if series.kind not in ("generic", "uniform", "ome") and {"Y", "X"} <= set(series.axes)
        if series.keyframe.shape == pages[0].shape or not series.keyframe.is_reduced
        if series.kind == "shaped" or series.name.lower() not in _NO_SPECIMENS
    ]
    described = [series for series in full if len(series) > 1 or not _is_preview(series.keyframe, pages[0])]
    alike = [page for page in pages if (page.shape, page.dtype) == (pages[0].shape, pages[0].dtype)]
    # Pages that were written one by one are a series each, and ImageJ's count may miss those added later.
    is_short = len(described) == 1 and described[0].kind == "imagej" and len(described[0]) < len(alike)
    is_split = file.is_shaped and len(alike) > 1 and all(len(series) == 1 for series in described)
    if described and not is_short and not is_split:
        why = "leaving out its small pictures, as previews" * (len(described) < len(full))
        yield from (
            replace(part, incomplete=why) for series in described for part in _positions(file, series)
        )
        return
    unlike = len(pages) - len(alike)
    why = f"leaving out {unlike} of {len(pages)} pages, of another size or type" * bool(unlike)
    counts = (len(alike),) * (len(alike) > 1)
    yield Series(
        alike[0], UNKNOWN * len(counts) + alike[0].axes, counts, alike[0].shape, alike, incomplete=why
    )


def _positions(file: Any, series: Any) -> Iterator[Series]:
    """tifffile makes one array of all the positions of an acquisition, from all of its files."""
    shape, axes, page = series.shape, series.axes, series.keyframe
    split = next(n for n in range(len(shape) + 1) if math.prod(shape[n:]) <= page.size)
    places = list(series)
    if len(places) < math.prod(shape[:split]) and series.dataoffset is not None:  # one directory for all
        kind = np.dtype(file.byteorder + series.dtype.char)
        offsets = series.dataoffset + page.nbytes * np.arange(math.prod(shape[:split]))
        places = [partial(np.fromfile, file.filehandle.path, kind, page.size, offset=at) for at in offsets]
    apart = [n for n in range(split) if axes[n] in "RMP" and series.kind != "shaped"]
    numbers = np.moveaxis(np.arange(len(places)).reshape(shape[:split]), apart, range(len(apart)))
    axes = "".join(axis for n, axis in enumerate(axes) if n not in apart)
    is_guess = series.kind == "shaped" and "axes" not in file.shaped_metadata[file.series.index(series)]
    for position in np.ndindex(numbers.shape[: len(apart)]):
        own = [places[n] for n in np.ravel(numbers[position])]
        if any(getattr(place, "parent", None) is file for place in own):
            yield Series(page, axes, np.shape(numbers[position]), shape[split:], own, is_guess)
    if callable(places[0]):
        yield Series(page, series.axes, shape[:split], shape[split:], places, is_guess)


def _source(name: object, path: Path, file: Any, series: Series) -> Source:
    page, kind = series.page, series.page.photometric
    orientation, lossy = valid_orientation(page.tags.valueof("Orientation")), page.compression in _LOSSY

    @cache
    def scale() -> Scale:
        found = read_scale(path, file, series).along("ZXY" if orientation >= 5 else "ZYX")
        return found if orientation == 1 else replace(found, place=None, stretch=None)  # maps are as stored

    is_odd_ycbcr = kind == PHOTOMETRIC.YCBCR and not lossy  # JPEG's decoder gives RGB itself
    if kind not in _COLOUR_BANDS or is_odd_ycbcr or page.compression not in tifffile.TIFF.DECOMPRESSORS:
        numbers = [place.treeindex[0] for place in series.places if getattr(place, "parent", None) is file]
        if found := pillow.sources(path, b"", numbers):
            return replace(found[0], name=name, scale=scale)
    extra = page.extrasamples[0] if page.extrasamples else EXTRASAMPLE.UNSPECIFIED
    has_alpha = (
        page.samplesperpixel == _COLOUR_BANDS.get(kind, 0) + 1 <= 4 and extra != EXTRASAMPLE.UNSPECIFIED
    )
    letters = "".join("C" if axis == "S" else axis if axis in "TZCYX" else UNKNOWN for axis in series.axes)
    source = Source(
        name,
        series.store(name),
        letters,
        series.is_guess,
        orientation,
        _display(file, page, "C" in series.axes[: len(series.counts)]),
        lossy,
        no_data=_no_data(page),
        scale=scale,
        calibration=read_calibration(name, file),
        incomplete=series.incomplete,
        files=series.files(),
        chunk=series.chunk(),
    )
    if has_alpha and letters.count("C") == 1:
        source = replace(source, alpha="sure" if extra == EXTRASAMPLE.ASSOCALPHA else "declared")
        if extra != EXTRASAMPLE.ASSOCALPHA and (page.is_geotiff or file.is_shaped or file.is_ome):
            source = replace(source, alpha="map" if page.is_geotiff else "doubtful")
    if source.files:
        own = dict(zip(letters, np.unravel_index(series.first_in(file), series.counts), strict=False))
        source = replace(source, own_page=tuple(int(own.get(axis, 0)) for axis in source.page_axes))
    return source


def _display(file: Any, page: Any, one_at_a_time: bool) -> Display:
    kind, palette = page.photometric, None
    if kind == PHOTOMETRIC.PALETTE and page.colormap is not None:
        palette = (page.colormap.T >> 8 if page.colormap.max() > 255 else page.colormap.T).astype(np.uint8)
    is_table = palette is not None and (file.is_shaped or len(palette) > 256 or is_ramp(palette))
    is_packed = isinstance(page.bitspersample, int) and 1 < page.bitspersample < 8 * page.dtype.itemsize
    return Display(
        is_rgb=_COLOUR_BANDS.get(kind) == 3
        and not (file.is_shaped and page.samplesperpixel == 4 == page.shape[-1]),
        cmyk=kind == PHOTOMETRIC.SEPARATED and page.samplesperpixel >= 4,
        one_at_a_time=one_at_a_time and page.samplesperpixel == 1,
        palette=palette,
        inverted=kind == PHOTOMETRIC.MINISWHITE,
        is_data=is_table or not file.flags.isdisjoint(_SCIENTIFIC.split("|")),
        profile=page.iccprofile,
        bits=page.bitspersample if is_packed else None,
    )


def _no_data(page: Any) -> float | None:
    """GDAL's mark for missing samples, if the page has one."""
    try:
        return float(page.tags.valueof("GDAL_NODATA", "").replace(",", "."))
    except (ValueError, AttributeError):
        return None


def _check_whole(file: Any, pages: list[Any]) -> None:
    """tifffile gives the pages that it can find, and only logs that the rest are missing."""
    if not pages:
        raise EOFError("it has no pages")
    handle, layout, first = file.filehandle, file.tiff, pages[0]
    ends = [sum(part) for page in pages for part in zip(page.dataoffsets, page.databytecounts, strict=False)]
    handle.seek(file.pages.next_page_offset)
    link = handle.read(layout.offsetsize)
    if len(link) == layout.offsetsize and (following := struct.unpack(layout.offsetformat, link)[0]):
        ends.append(following + layout.tagnosize + layout.tagsize)
    if (
        file.is_imagej and first.is_contiguous and len(pages) == 1
    ):  # further images need no pages of their own
        ends.append(first.dataoffsets[0] + first.nbytes * file.imagej_metadata.get("images", 1))
    if max(ends, default=0) > handle.size:
        raise EOFError("the file is truncated")


def _is_preview(page: Any, other: Any) -> bool:
    scale = other.imagewidth / max(page.imagewidth, 1)
    return bool(scale >= 1.9 and abs(other.imagelength / scale - page.imagelength) <= 1.5)
