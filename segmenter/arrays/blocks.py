"""Dividing an image or a volume into blocks."""

import math
from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple, cast

import numpy as np

from segmenter.arrays.resample import Window


class Block(NamedTuple):
    core: tuple[slice, ...]  # the cores cover the array once
    outer: tuple[slice, ...]  # the core with its margin
    inner: tuple[slice, ...]  # the core, within `outer`


def blocks(shape: tuple[int, ...], side: float, margin: int = 0) -> Iterator[Block]:
    """In row-major order. The cores are of nearly equal size, with no side longer than `side`."""
    for core in product(*([slice(a, b) for a, b in pairwise(cuts(length, side))] for length in shape)):
        yield with_margins(core, [margin] * len(shape), shape)


def cuts(length: int, side: float) -> list[int]:
    """Where an axis is divided into nearly equal parts no longer than `side`, with both its ends."""
    return np.linspace(0, length, math.ceil(length / side) + 1).astype(int).tolist()


def grown(window: Window, share: float, shape: tuple[int, ...]) -> tuple[Window, Window]:
    """The window with a share of its size added on each side, within `shape`; and the window within that."""
    block = with_margins(window, [round(share * (part.stop - part.start)) for part in window], shape[:2])
    return cast(Window, block.outer), cast(Window, block.inner)


def with_margins(core: tuple[slice, ...], margins: list[int], shape: tuple[int, ...]) -> Block:
    outer = tuple(
        slice(max(s.start - margin, 0), min(s.stop + margin, n))
        for s, margin, n in zip(core, margins, shape, strict=True)
    )
    inner = tuple(slice(s.start - o.start, s.stop - o.start) for s, o in zip(core, outer, strict=True))
    return Block(core, outer, inner)


def block_side(shape: tuple[int, ...], size: float) -> float:
    """The side of blocks that hold about `size` elements. A short axis leaves more to the others."""
    for done, length in enumerate(sorted(shape)):
        if length > (side := size ** (1 / (len(shape) - done))):
            return side
        size /= length
    return max(shape)
