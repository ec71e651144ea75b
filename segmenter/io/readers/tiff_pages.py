"""The pages of a TIFF series, which may lie in several files."""

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import EXTRASAMPLE

from segmenter.errors import SegmenterError
from segmenter.io.readers.planes import Planes
from segmenter.io.source import Window


@dataclass(frozen=True)
class Series:
    page: Any  # one that is typical of it
    axes: str  # in tifffile's letters
    counts: tuple[int, ...]  # of pages, along the first axes
    plane: tuple[int, ...]  # the other axes
    # For each page: tifffile's own, or a function that reads it and may have a `path`, or None if it is lost.
    # One with a `path` takes a window.
    places: list[Any]
    is_guess: bool = False  # as in `Source`
    pixels: dict[str, str] = field(default_factory=dict)  # the attributes of its OME element
    incomplete: str = ""  # as in `Source`
    description: Path | None = None  # a file without pixels that describes it

    def files(self) -> tuple[Path, ...]:
        """Empty if there is only one."""
        paths = [place.parent.filehandle if hasattr(place, "parent") else place for place in self.places]
        found = dict.fromkeys(path.path for path in paths if hasattr(path, "path"))
        files = (*map(Path, found), *filter(None, [self.description]))
        return files if len(files) > 1 else ()

    def first_in(self, file: Any) -> int:
        return next((n for n, place in enumerate(self.places) if getattr(place, "parent", None) is file), 0)

    def without_unfinished_end(self) -> "Series":
        """An acquisition that was stopped early still declares all its time points."""
        if None not in self.places or "T" not in self.axes[: len(self.counts)]:
            return self
        axis, numbers = self.axes.index("T"), np.arange(len(self.places)).reshape(self.counts)
        lost = np.array([place is None for place in self.places])[numbers]
        if (
            not (whole := int(np.nonzero(lost)[axis].min()))
            or not lost.take(range(whole + 1, lost.shape[axis]), axis).all()
        ):
            return self
        why = f"only the first {whole} of its {self.counts[axis]} time points are there"
        kept = numbers.take(range(whole), axis)
        return replace(self, counts=kept.shape, places=[self.places[n] for n in kept.ravel()], incomplete=why)

    def store(self, name: object) -> Planes:
        def decode(number: int, window: Window = ()) -> np.ndarray:
            if (place := self.places[number]) is None:
                raise SegmenterError(
                    f"{name}: plane {number + 1} of {len(self.places)} was not saved, or its file is missing"
                )
            if callable(place):
                array = place(window) if hasattr(place, "path") else place().reshape(self.plane)[window]
            else:
                array = decode_page(place, window)
            is_bilevel = array.dtype == bool and len(self.places) == 1 and len(self.page.shape) == 2
            return array * np.uint8(255) if is_bilevel else array

        return Planes(self.counts, self.plane, decode, decode if self.chunk() else None)

    def chunk(self) -> tuple[int, int] | None:
        """As `Source.chunk`."""
        return chunk_of(self.page) if self.plane == self.page.shape else None


@contextmanager
def reopened(handle: Any) -> Iterator[None]:
    """A source keeps its file's directory, but holds the file open only while it reads."""
    with handle.lock, closing(handle):
        handle.open()
        yield


def decode_page(page: Any, window: Window = ()) -> np.ndarray:
    """`window` has a slice for each axis of the page. Only the tiles or strips that it crosses are read."""
    typical = page.keyframe
    spans = dict(zip(typical.axes, map(slice.indices, window, typical.shape), strict=False))
    rows, columns = (slice(*spans.get(axis, (0, 0))[:2]) for axis in "YX")
    is_part = 0 < (rows.stop - rows.start) * (columns.stop - columns.start) < math.prod(typical.shaped[2:4])
    with reopened(page.parent.filehandle):
        if is_part and chunk_of(typical):
            array = _crop(page, rows, columns)
            window = tuple(
                part if axis == "S" else slice(None) for axis, part in zip(typical.axes, window, strict=True)
            )
        else:
            array = page.asarray(maxworkers=1)
    return _as_stored(array, typical)[window]


def chunk_of(page: Any) -> tuple[int, int] | None:
    """As `Source.chunk`."""
    if page.imagedepth > 1 or page.jpegheader is not None:
        return None
    if page.is_final:
        return 1, page.imagewidth
    return (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, page.imagewidth)


def _crop(page: Any, rows: slice, columns: slice) -> np.ndarray:
    typical, handle = page.keyframe, page.parent.filehandle
    planes, _, height, width, samples = typical.shaped
    array = np.empty((planes, rows.stop - rows.start, columns.stop - columns.start, samples), typical.dtype)
    if typical.is_final:
        stored = typical.dtype.newbyteorder(page.parent.byteorder)
        for plane, row in np.ndindex(array.shape[:2]):
            first = (plane * height + rows.start + row) * width + columns.start
            handle.seek(page.dataoffsets[0] + first * samples * stored.itemsize)
            array[plane, row] = np.frombuffer(handle.read(array[0, 0].nbytes), stored).reshape(-1, samples)
    else:
        tall, wide = chunk_of(typical) or (height, width)
        down, across = -(-height // tall), -(-width // wide)
        tops, lefts = (
            range(rows.start // tall * tall, rows.stop, tall),
            range(columns.start // wide * wide, columns.stop, wide),
        )
        for plane, top, left in product(range(planes), tops, lefts):
            index = (plane * down + top // tall) * across + left // wide
            y, x = max(top, rows.start), max(left, columns.start)
            part = array[
                plane,
                y - rows.start : top + tall - rows.start,
                x - columns.start : left + wide - columns.start,
            ]
            if page.dataoffsets[index] and page.databytecounts[index]:
                handle.seek(page.dataoffsets[index])
                data = handle.read(page.databytecounts[index])  # before `decode`, whose first use may seek
                tile = typical.decode(data, index, jpegtables=page.jpegtables)[0]
                part[:] = tile[0, y - top :, x - left :][: len(part), : part.shape[1]]
            else:
                part[:] = typical.nodata
    return array[0 if planes == 1 else slice(None), ..., 0 if samples == 1 else slice(None)]


def _as_stored(array: np.ndarray, typical: Any) -> np.ndarray:
    if array.dtype == bool and typical.colormap is not None:
        return array.view(np.uint8)
    if typical.extrasamples == (EXTRASAMPLE.ASSOCALPHA,):  # colours are stored multiplied by their alpha
        bands, whole = np.moveaxis(array, typical.axes.index("S"), -1), array.dtype.kind != "f"
        opaque = 2**typical.bitspersample - 1 if whole else 1
        alpha = bands[..., -1:] / np.float32(opaque)
        colour = bands[..., :-1] / np.where(alpha > 0, alpha, 1)
        bands[..., :-1] = np.rint(colour).clip(0, opaque) if whole else colour
    return array
