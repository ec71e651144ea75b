"""A grid of overlapping blocks, in an order that lets most of them be worked on side by side."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from segmenter.arrays.blocks import Block, cuts, with_margins

Index = tuple[int, ...]
Window = tuple[slice, ...]


class Tiling:
    """`sides` and `margins` are for the last axes of `shape`. Along any others, a block is one page."""

    def __init__(self, shape: tuple[int, ...], sides: Sequence[float], margins: int = 0) -> None:
        pages = len(shape) - len(sides)
        self.shape, self.sides, self.margins = shape, sides, [0] * pages + [margins] * len(sides)
        self.cuts = [cuts(*pair) for pair in zip(shape, (*[1] * pages, *sides), strict=True)]

    def __getitem__(self, index: Index) -> Block:
        core = tuple(slice(cut[n], cut[n + 1]) for cut, n in zip(self.cuts, index, strict=True))
        return with_margins(core, self.margins, self.shape)

    def __len__(self) -> int:
        return math.prod(len(cut) - 1 for cut in self.cuts)

    def in_order(self) -> list[Index]:
        """Along an axis with margins it is 0, 2, 1, 4, 3 and so on.

        So a block waits for a chain of at most 3 others in an image, and 7 in a volume, whatever their size.
        """
        return sorted(np.ndindex(*(len(cut) - 1 for cut in self.cuts)), key=self._rank)

    def _rank(self, index: Index) -> Index:
        return tuple(
            n + (1 if n % 2 else -1) * bool(margin) for n, margin in zip(index, self.margins, strict=True)
        )

    def earlier(self, index: Index) -> list[Index]:
        """The blocks in this one's margin that come before it."""
        return [other for other in self.crossing(self[index].outer) if self._rank(other) < self._rank(index)]

    def crossing(self, window: Window) -> list[Index]:
        """The blocks whose cores have a part in a window that lies within the shape."""
        spans = (
            range(bisect_right(cut, part.start) - 1, bisect_left(cut, part.stop))
            for cut, part in zip(self.cuts, window, strict=True)
        )
        return list(product(*spans))

    def paste(self, into: np.ndarray, window: Window, blocks: Sequence[Index], read: Callable) -> np.ndarray:
        """Fill the last axes of `into`, which is a `window`, from the cores that `read(index)` gives."""
        first = [slice(None)] * (into.ndim - len(window))
        for index in blocks:
            shared = overlap(window, core := self[index].core)
            into[*first, *within(shared, window)] = read(index)[*first, *within(shared, core)]
        return into


def overlap(first: Window, second: Window) -> Window:
    return tuple(
        slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(first, second, strict=True)
    )


def within(window: Window, outer: Window) -> Window:
    """`window`, counted from the corner of `outer`."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(window, outer, strict=True))


def size_of(window: Window) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in window)


def page_window(page: Index, *rest: slice) -> Window:
    return (*(slice(n, n + 1) for n in page), *rest)
