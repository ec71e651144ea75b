"""The objects in one block. Those that go on in other blocks are pieces, whose sizes add up exactly."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.measure import regionprops

from segmenter.arrays.spacing import Spacing
from segmenter.arrays.tiling import Index, Tiling, Window, size_of, within
from segmenter.classes import Classes
from segmenter.io.block_store import BlockStore
from segmenter.methods.large.running import Blocks
from segmenter.outputs.measurements import Stretch, boundary_size, class_areas
from segmenter.outputs.objects import number_objects

OVERLAP = 4
"""More than twice the reach of a pixel in any measure of a boundary."""
SPLIT_MARGINS = {2: 128, 3: 32}
"""A clump that ends this near a block is divided as if there were no blocks."""


def piece_type(axes: int, channels: int) -> np.dtype:
    """`sums` are of what adds up: pixels, area, boundary, positions, intensities and confidence."""
    places: list[Any] = [(name, np.int32, axes) for name in ("low", "high")]
    return np.dtype([("kind", np.int16), ("first", np.int64), *places, ("sums", float, 4 + axes + channels)])


@dataclass(frozen=True)
class Counting:
    """Called with a block's index, it stores the block's `pieces`, their `numbers`, and its class `areas`.

    The numbers are also given on a `rim` of one pixel around the block, where the next blocks' overlap them.
    """

    blocks: Blocks
    store: BlockStore
    tiling: Tiling
    background: int | None  # a position among the classes
    spacing: Spacing
    split: bool
    channels: int  # 0 leaves the intensities out

    @property
    def classes(self) -> Classes:
        return self.blocks.division.method.classes

    @property
    def axes(self) -> int:
        return self.blocks.division.axes

    def rim(self, index: Index) -> Window:
        core, outer, _ = self.tiling[index]
        return tuple(
            slice(max(own.start - 1, far.start), min(own.stop + 1, far.stop))
            for own, far in zip(core, outer, strict=True)
        )

    def __call__(self, index: Index) -> None:
        (core, outer, inner), axes = self.tiling[index], self.axes
        kept = self._layer("kept", np.int16, outer)
        wanted = [n for n in range(len(self.classes)) if n != self.background]
        view, kinds = number_objects(kept, wanted, self.spacing.along(axes), self.split)
        inner, stretch = inner[-axes:], Stretch(self.spacing, self.tiling.shape)
        if kinds:  # an object that is only in the margin is not this block's
            here = np.bincount(view[inner].ravel(), minlength=len(kinds) + 1)[1:] > 0
            view, kinds = (
                np.append(0, np.cumsum(here) * here).astype(np.int32)[view],
                np.array(kinds)[here].tolist(),
            )
        pieces = np.zeros(len(kinds), piece_type(axes, self.channels))
        if kinds:
            pieces["kind"] = kinds
            self._measure(pieces, view, index, stretch)
        rim = self.rim(index)
        self.store.save(
            index,
            pieces=pieces,
            numbers=view[within(rim, outer)[-axes:]].reshape(size_of(rim)),
            areas=class_areas(kept[inner], range(len(self.classes)), stretch, core),
        )

    def _layer(self, name: str, dtype: Any, window: Window) -> np.ndarray:
        values = self.blocks.store.layer(self.blocks.division.tiling, name, dtype)[window]
        return values.reshape(values.shape[-self.axes :])

    def _measure(self, pieces: np.ndarray, view: np.ndarray, index: Index, stretch: Stretch) -> None:
        core, _, inner = (window[-self.axes :] for window in self.tiling[index])
        own, sizes, whole = view[inner], np.array(self.spacing.along(self.axes)), self.tiling[index].core
        layers = [self._layer("confidence", np.uint8, whole)[..., None] / np.float32(255)]
        if self.channels:
            layers.insert(0, self.blocks.division.image.read(whole)[0].intensities().reshape(*own.shape, -1))
        corner, boxes = np.array([part.start for part in core]), ndimage.find_objects(view)
        for piece, region in zip(pieces, regionprops(own), strict=True):
            at = within(region.slice, tuple(slice(-start, 0) for start in corner.tolist()))
            piece["low"], piece["high"] = [part.start for part in at], [part.stop for part in at]
            first = np.add(np.unravel_index(region.image.argmax(), region.image.shape), piece["low"])
            piece["first"] = np.ravel_multi_index((*index[: -self.axes], *first), self.tiling.shape)
            count, centre = np.count_nonzero(region.image), region.centroid + corner
            lengths, box = sizes * stretch.at(tuple(centre)), boxes[region.label - 1]
            piece["sums"] = [
                count,
                stretch.pixels(region.image, at) * sizes.prod(),
                _boundary_share(view[box] == region.label, within(inner, box), lengths),
                *centre * count,
                *(
                    total
                    for values in layers
                    for total in values[region.slice][region.image].sum(0, dtype=float)
                ),
            ]


def _boundary_share(mask: np.ndarray, core: Window, sizes: np.ndarray) -> float:
    """A block's share of the boundary of an object, of which `mask` shows all that is near the `core`.

    A boundary is a sum of local terms. So that of a whole is that of overlapping parts, less that of their
    overlaps, plus that of the overlaps' overlaps. The false edges where the parts were cut cancel.
    """
    share = 0.0
    for in_overlap in product((False, True), repeat=mask.ndim):
        starts = (
            max(part.stop if flag else part.start, 0) for part, flag in zip(core, in_overlap, strict=True)
        )
        if (
            cut := mask[*(slice(at, part.stop + OVERLAP) for at, part in zip(starts, core, strict=True))]
        ).any():
            share += (-1) ** sum(in_overlap) * boundary_size(cut, sizes)
    return share
