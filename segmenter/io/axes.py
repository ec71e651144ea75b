"""Which axes of a stored array are its rows, columns, channels and pages."""

from typing import NamedTuple

import numpy as np

from segmenter.errors import SegmenterError, UsageError

MOST_CHANNELS = 32
STACKS = ("volume", "frames")
UNKNOWN = "Q"


class Stored(NamedTuple):
    """An array's shape, with a letter for each axis: Y, X, C for channels, Z, T, or UNKNOWN."""

    shape: tuple[int, ...]
    axes: str
    is_guess: bool = False  # only the shape was recorded, so even Y and X may be other axes

    @classmethod
    def of_array(cls, shape: tuple[int, ...]) -> "Stored":
        return cls(shape, UNKNOWN * (len(shape) - 2) + "YX", True)

    def sizes(self, letters: str) -> tuple[int, ...]:
        return tuple(size for size, axis in zip(self.shape, self.axes, strict=True) if axis in letters)

    @property
    def plane(self) -> tuple[int, int]:
        return self.sizes("Y")[0], self.sizes("X")[0]

    @property
    def channels(self) -> int:
        return int(np.prod(self.sizes("C")))

    @property
    def page_axes(self) -> str:
        """The letters of the axes along which there are several pages, in the order of `pages`."""
        return "".join(self.axes[n] for n in self._page_positions())

    @property
    def pages(self) -> tuple[int, ...]:
        return tuple(self.shape[n] for n in self._page_positions())

    def _page_positions(self) -> list[int]:
        found = [n for n, axis in enumerate(self.axes) if axis not in "YXC" and self.shape[n] > 1]
        return sorted(found, key=lambda n: self.axes[n] == "Z")

    def named(self, axes: str, name: object) -> "Stored":
        """With the letters that the user gave. They may leave out axes of length 1."""
        letters, long = check_axes(axes), [n for n, size in enumerate(self.shape) if size > 1]
        if len(letters) == len(long) < len(self.shape):
            letters = "".join(
                letters[long.index(n)] if n in long else UNKNOWN for n in range(len(self.shape))
            )
        if len(letters) != len(self.shape):
            raise SegmenterError(f"{name}: has shape {self.shape}, which does not fit the axes {axes}")
        return Stored(self.shape, letters)

    def settled(self, channels: int = 0, stacked: bool = False) -> "Stored":
        """With the unknown axis that holds the channels named, if there seems to be one.

        `channels` is the number expected, or 0. `stacked` says that several pages are expected.
        """
        if "C" in self.axes:
            return self
        fitting = [n for n, axis in enumerate(self.axes) if axis == UNKNOWN and self.shape[n] == channels > 1]
        if self.is_guess and len(self.shape) > 2:
            last, others = self.shape[-1], self.shape[-3:-1]
            is_short = 2 * last <= min(*others, 2 * MOST_CHANNELS)
            could_be_pages = stacked and len(self.shape) == 3 and last > 4
            if last == channels or (is_short and not could_be_pages and not fitting):
                return Stored(self.shape, self.axes[:-3] + "YXC")
        if fitting:
            return Stored(self.shape, self.axes[: fitting[-1]] + "C" + self.axes[fitting[-1] + 1 :])
        return self

    def arranged(self, array: np.ndarray) -> np.ndarray:
        """An array of this shape as pages x H x W x C."""
        first = [*self._page_positions(), self.axes.index("Y"), self.axes.index("X")]
        moved = np.moveaxis(array.reshape(self.shape), first, range(len(first)))
        return moved.reshape(*self.pages, *self.plane, self.channels)


def check_axes(axes: str) -> str:
    """A user's letters, in capitals. S, for samples, is another name for C."""
    letters = axes.strip().upper()
    if not {"Y", "X"} <= set(letters) <= set("TZCSYX") or len(set(letters)) != len(letters):
        raise UsageError(f"--axes {axes}: give a letter for each axis, such as CYX, YXC, ZYX or TZCYX")
    return letters.replace("S", "C")


def check_stack(stack: str | None) -> None:
    if stack not in (None, *STACKS):
        raise UsageError(f"unknown stack '{stack}'; choose from {', '.join(STACKS)}")
