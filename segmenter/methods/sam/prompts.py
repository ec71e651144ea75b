"""What the user has said about one object."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from segmenter.arrays.resample import Window
from segmenter.errors import SegmenterError, UsageError

Point = Sequence[float]


class Click(NamedTuple):
    x: int
    y: int
    inside: bool = True

    @classmethod
    def at(cls, point: Point, inside: bool = True) -> "Click":
        """On the pixel that holds X, Y."""
        try:
            x, y = (int(np.floor(float(value))) for value in ([] if isinstance(point, str) else point))
        except (TypeError, ValueError, OverflowError):
            given = ",".join(map(str, point)) if isinstance(point, list | tuple) else point
            raise UsageError(f"a click is two numbers, X,Y, not {given}") from None
        return cls(x, y, bool(inside))

    def check(self, shape: tuple[int, ...], missing: np.ndarray | None) -> None:
        if not self.is_in((slice(0, shape[0]), slice(0, shape[1]))):
            raise SegmenterError(
                f"the click {self.x},{self.y} is outside the image of {shape[1]} x {shape[0]}: "
                "X counts from 0 at the left, and Y from 0 at the top"
            )
        if self.inside and missing is not None and missing[self.y, self.x]:
            raise SegmenterError(f"the image has no data at the click {self.x},{self.y}")

    def is_in(self, window: Window) -> bool:
        return window[0].start <= self.y < window[0].stop and window[1].start <= self.x < window[1].stop


@dataclass(frozen=True)
class Prompt:
    clicks: tuple[Click, ...] = ()  # in the order given
    box: Window | None = None

    def with_click(self, click: Click) -> "Prompt":
        """It replaces an earlier click on its pixel. One on the object widens a box that leaves it out."""
        box = self.box
        if box is not None and click.inside:
            box = enclosing(box, around(click))
        return Prompt((*(old for old in self.clicks if old[:2] != click[:2]), click), box)

    def marks(self, window: Window, shape: tuple[int, ...] | None = None) -> np.ndarray:
        """Over a window, at its own size or `shape`: 1 or 0 where the label is settled, and else -1."""
        shape = (shape or sides(window))[:2]

        def cells(part: Window) -> tuple[slice, ...]:
            return tuple(
                slice(
                    max(0, (own.start - whole.start) * new // old),
                    max(0, -((whole.start - own.stop) * new // old)),
                )
                for own, whole, new, old in zip(part, window, shape, sides(window), strict=True)
            )

        marks = np.full(shape, -1 if self.box is None else 0, np.int16)
        if self.box is not None:
            marks[cells(self.box)] = -1
        for click in self.clicks:
            marks[cells(around(click))] = click.inside
        return marks


def around(click: Click) -> Window:
    return slice(click.y, click.y + 1), slice(click.x, click.x + 1)


def enclosing(*windows: Window) -> Window:
    rows, columns = (
        slice(min(part.start for part in parts), max(part.stop for part in parts))
        for parts in zip(*windows, strict=True)
    )
    return rows, columns


def sides(window: Window) -> tuple[int, int]:
    return window[0].stop - window[0].start, window[1].stop - window[1].start
