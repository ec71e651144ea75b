"""A source: one image, volume or series, whatever its format. Opening it decodes no pixels."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np

from segmenter.io.pixels import Header, explained, flips, turn_upright
from segmenter.io.scale import Scale
from segmenter.io.srgb import Display, to_srgb

UNKNOWN = "Q"
Window = tuple[slice, ...]


class Store(Protocol):
    """Stored values that are decoded when sliced. Arrays of NumPy, Zarr and HDF5 are stores as they are."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, window: Any, /) -> np.ndarray:
        """`window` has a slice for each axis, with no step."""


@dataclass(frozen=True)
class Windows:
    """A store that a function reads."""

    shape: tuple[int, ...]
    read: Callable[[Window], np.ndarray]

    def __getitem__(self, window: Window) -> np.ndarray:
        return self.read(window)


@dataclass(frozen=True, eq=False)
class Source:
    """What a reader found. Its values are given upright, as pages x H x W x C, with time before depth."""

    name: object  # for messages
    store: Store = field(repr=False)
    axes: str  # a letter for each axis of the store: Y, X, C for channels, Z, T, or UNKNOWN
    is_guess: bool = False  # only the shape was recorded, so even Y, X and C may be other axes
    orientation: int = 1  # EXIF, 1 to 8
    display: Display = field(default_factory=Display)
    lossy: bool = False  # the compression may have changed values
    # Whether the last channel is transparency. See `opening` for what each kind of doubt takes to believe.
    alpha: Literal["", "sure", "declared", "map", "doubtful"] = ""
    no_data: float | None = None  # the value that marks missing samples
    valid: Store | None = field(default=None, repr=False)  # upright H x W, with 0 where pixels are missing
    scale: Callable[[], Scale] = Scale  # put off, as it can be slow to work out
    calibration: tuple[float, ...] = ()  # a polynomial from stored values to intensities, constant first
    pictorial: bool = False  # its format holds nothing but pictures, so its axes are beyond doubt
    incomplete: str = ""  # what it lacks of its file, to be told when it is read
    series: int = 1  # its number among the sources of its file
    files: tuple[Path, ...] = ()  # all that it spans, if there are several
    own_page: tuple[int, ...] = ()  # then its first page in the file that was opened
    chunk: tuple[int, ...] | None = None  # rows and columns that are decoded at once, if not a whole page
    usual_stack: str | None = None  # for a format whose pages belong together: `--stack`, if none is given

    def sizes(self, letters: str) -> tuple[int, ...]:
        return tuple(size for size, axis in zip(self.store.shape, self.axes, strict=True) if axis in letters)

    @cached_property
    def _page_positions(self) -> list[int]:
        found = [n for n, axis in enumerate(self.axes) if axis not in "YXC" and self.store.shape[n] > 1]
        return sorted(found, key=lambda n: self.axes[n] == "Z")

    @property
    def page_axes(self) -> str:
        """The letters of the axes along which there are several pages."""
        return "".join(self.axes[n] for n in self._page_positions)

    @property
    def pages(self) -> tuple[int, ...]:
        return tuple(self.store.shape[n] for n in self._page_positions)

    @property
    def header(self) -> Header:
        return Header((self.sizes("Y")[0], self.sizes("X")[0]), self.orientation)

    @property
    def shape(self) -> tuple[int, ...]:
        """Pages x H x W."""
        return (*self.pages, *self.header.shape)

    @property
    def channels(self) -> int:
        """Without alpha."""
        return math.prod(self.sizes("C")) - bool(self.alpha)

    def read(self, window: Window = ()) -> np.ndarray:
        """The channels and any alpha in a window of `shape`. Axes that it leaves out are read whole."""
        with explained(self.name):
            array = np.asarray(self.store[self._stored(window)])
        first = [*self._page_positions, self.axes.index("Y"), self.axes.index("X")]
        array = np.moveaxis(array, first, range(len(first)))
        array = turn_upright(array.reshape(*array.shape[: len(first)], -1), self.orientation, len(first) - 2)
        return array.astype(array.dtype.newbyteorder("="), copy=False)

    def _stored(self, window: Window) -> Window:
        stored = [slice(None)] * len(self.axes)
        places = [*self._page_positions, *map(self.axes.index, "XY" if self.orientation >= 5 else "YX")]
        flipped = (False,) * len(self.pages) + flips(self.orientation)
        for part, size, place, is_flipped in zip(window, self.shape, places, flipped, strict=False):
            start, stop, _ = part.indices(size)
            stored[place] = slice(size - stop, size - start) if is_flipped else slice(start, stop)
        return tuple(stored)

    def holding(self, bands: Store, page_axes: str | None = None, **changes: Any) -> "Source":
        """The same source with other values, in the form that `read` gives."""
        axes = (self.page_axes if page_axes is None else page_axes) + "YXC"
        settled: dict[str, Any] = {"orientation": 1, "is_guess": False, "own_page": (), "incomplete": ""}
        return replace(self, store=bands, axes=axes, **settled | changes)

    def part(self, index: tuple[int, ...] = ()) -> "Source":
        """The page or volume at an index of the first axes, or with none the whole, read into memory."""
        bands = self.read(tuple(slice(n, n + 1) for n in index))
        return self.holding(bands[(0,) * len(index)], self.page_axes[len(index) :])

    def cropped(self, window: Window) -> "Source":
        """A window of `shape`, read into memory."""
        with explained(self.name):
            valid = None if self.valid is None else self.valid[window[-2:]]
        return self.holding(self.read(window), valid=valid)

    @cached_property
    def bands(self) -> np.ndarray:
        """All of `read`."""
        return self.read()

    @property
    def values(self) -> np.ndarray:
        """Without alpha."""
        return self.bands[..., : self.channels]

    @cached_property
    def missing(self) -> np.ndarray | None:
        """Where there is no data, or nothing to be seen; None if that is nowhere."""
        values, found = self.values, np.zeros(self.shape, bool)
        if values.dtype.kind == "f" or self.no_data is not None:
            # A mark that real data can have too, as black in one colour, must be in every channel.
            is_usual = self.no_data == 0 or values.itemsize == 1
            for page in np.ndindex(self.pages):
                gaps = np.isnan(self.numbers(values[page]))
                found[page] = gaps.all(axis=-1) if is_usual else gaps.any(axis=-1)
                if is_usual and values.dtype.kind == "f":
                    found[page] |= ~np.isfinite(values[page]).all(axis=-1)
        if self.alpha and self.bands[..., -1].any():  # some programs leave an unused alpha at zero
            found |= self.bands[..., -1] == 0
        if self.valid is not None:
            with explained(self.name):
                found |= self.valid[:, :] == 0
        return found if found.any() else None

    @property
    def is_picture(self) -> bool:
        """Whether it is grey or colour of a kind for which 8-bit sRGB serves. Its values have no say."""
        is_bytes = self.values.dtype in (np.uint8, bool)
        return (is_bytes and self.channels in (1, 3)) or (bool(self.display.profile) and self.channels == 3)

    @cached_property
    def _picture(self) -> np.ndarray:
        return to_srgb(self.bands, bool(self.alpha), self.display.without_table(), self.no_data, self.name)

    def picture(self) -> np.ndarray:
        """One page as H x W x 3 bytes, without any lookup table: the first three channels, or the first."""
        return self._picture

    def shown(self) -> np.ndarray:
        """As `picture`, but as a viewer shows it."""
        if not self.display.has_table or self.channels > 1:
            return self.picture()
        return to_srgb(self.bands, bool(self.alpha), self.display, self.no_data, self.name)

    def numbers(self, values: np.ndarray) -> np.ndarray:
        """Some of the values as floats that rise with brightness, and are NaN where data is missing."""
        floats = values.astype(np.promote_types(values.dtype, np.float32))
        if values.dtype.kind == "f":
            floats[~(np.abs(floats) < 1e30)] = np.nan
        if self.no_data is not None:
            with np.errstate(over="ignore"):
                floats[values == self.no_data] = np.nan
        if self.display.without_table().inverted:
            return (np.iinfo(values.dtype).max if values.dtype.kind == "u" else 0) - floats
        return floats

    def intensities(self) -> np.ndarray:
        """`values` as they are measured."""
        return (
            np.polyval(self.calibration[::-1], self.values.astype(float)) if self.calibration else self.values
        )
