"""What the ways of dividing an image have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from segmenter.arrays.resample import resize_image, shape_within
from segmenter.arrays.tiling import Index, Tiling, Window, page_window, size_of
from segmenter.io.block_store import BlockStore
from segmenter.methods.large.image import LargeImage
from segmenter.methods.stacks import LoadedStack
from segmenter.result import LearntObjects, Result

PREVIEW = 2_000_000
"""The most pixels of a page that are kept for showing."""
Tiles = Callable[[Index], np.ndarray]
"""Gives what `Division.score` found for a tile."""


class Solved(NamedTuple):
    result: Result  # of a block's core. Its axes of length 1 may be left out
    preview: np.ndarray | None = None
    is_skipped: bool = False


class Division(ABC):
    """The classifier scores tiles, and the energy is solved in blocks. It can be pickled."""

    axes: ClassVar[int] = 2  # that are solved together
    tiling: Tiling  # of the blocks

    def __init__(self, image: LargeImage) -> None:
        self.image, self.method, self.shape = image, image.method, image.source.shape
        self.preview_shape = shape_within(self.shape[-2:], PREVIEW)

    def tiles(self, index: Index) -> list[Index]:
        """Those that a block needs."""
        return []

    def score(self, tile: Index) -> np.ndarray:
        raise NotImplementedError

    @abstractmethod
    def solve(self, index: Index, marks: np.ndarray, tiles: Tiles) -> Solved:
        """`marks` has the labels that earlier blocks gave to this one's margin, and -1 elsewhere."""

    @abstractmethod
    def counting_side(self) -> float:
        """Of the blocks in which objects are counted."""

    def objects(self, window: Window, indices: np.ndarray, confidence: np.ndarray) -> LearntObjects:
        """The learnt objects of a window of one page or volume, from its classes."""
        stack = self._stack(window)
        return stack.objects((0,) * (len(stack.shape) - self.axes), indices, confidence)

    def preview(self, page: Index, blocks: BlockStore) -> np.ndarray:
        """A page as bytes, of `preview_shape`."""
        return self.reduced(
            Tiling(self.shape[-2:], [4096 if self.image.source.chunk else max(self.shape)] * 2),
            lambda _, core, size: resize_image(self._picture(page_window(page, *core)), size),
        )

    def _picture(self, window: Window) -> np.ndarray:
        return self._stack(window, as_frames=True).picture[0]

    def _stack(self, window: Window, as_frames: bool = False) -> LoadedStack:
        part = tuple(side.start for side in window[: -self.axes])
        method = self.method.as_frames() if as_frames else self.method
        spacing, scaling = self.image.reading.spacing, self.image.scalings.get(part)
        return LoadedStack(method, *self.image.read(window, part), spacing, scaling)

    def cell(self, core: Window) -> Window:
        """The part of the preview that shows a window."""
        return tuple(
            slice(part.start * small // side, part.stop * small // side)
            for part, small, side in zip(core[-2:], self.preview_shape, self.shape[-2:], strict=True)
        )

    def reduced(
        self, tiling: Tiling, read: Callable[[Index, Window, tuple[int, ...]], np.ndarray]
    ) -> np.ndarray:
        """A page of `preview_shape`, from its blocks. `read(index, core, size)` gives each at that size."""
        whole = None
        for index in tiling.in_order():
            if min(size := size_of(cell := self.cell(core := tiling[index].core))):
                part = read(index, core, size)
                if whole is None:
                    whole = np.empty((*self.preview_shape, *part.shape[2:]), part.dtype)
                whole[cell] = part
        assert whole is not None
        return whole
