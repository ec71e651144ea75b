"""The objects in one block. Those that go on in other blocks are pieces, whose sizes add up exactly."""

from dataclasses import dataclass, replace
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
from segmenter.objects.background import with_object_classes
from segmenter.objects.connected import number_beside
from segmenter.objects.hulls import hull_corners, hull_sizes
from segmenter.objects.measurements import Stretch, boundary_size, class_areas
from segmenter.objects.shapes import moments
from segmenter.result import LearntObjects

OVERLAP = 4
"""More than twice the reach of a pixel in any measure of a boundary."""
SPLIT_MARGINS = {2: 128, 3: 32}
"""A clump that ends this near a block is divided as if there were no blocks."""
LEARNT_MARGINS = {2: 5, 3: 2}
"""The same for learnt objects, in their usual widths."""


def piece_type(axes: int, channels: int) -> np.dtype:
    """`sums` are of what adds up: pixels, area, boundary, positions, intensities and confidence."""
    places: list[Any] = [(name, np.int32, axes) for name in ("low", "high")]
    shape: list[Any] = [("scatter", float, (axes, axes)), ("hull", float, (2,)), ("chance", np.float32)]
    ranges: list[Any] = [(name, float, (channels,)) for name in ("least", "most")]
    sums = ("sums", float, 4 + axes + channels)
    return np.dtype([("kind", np.int16), ("first", np.int64), *places, sums, *shape, *ranges])


@dataclass(frozen=True)
class Counting:
    """Called with a block's index, it stores the block's `pieces`, their `numbers`, and its class `areas`.

    The numbers are also given on a `rim` of one pixel around the block, where the next blocks' overlap them.
    The pieces that reach that rim have the `corners` of their hulls stored, each after its piece's position.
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

    @property
    def is_learnt(self) -> bool:
        return self.blocks.division.method.finds_objects and not self.split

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
        if learnt := self._learnt(outer, kept):
            learnt = learnt.only(np.isin(learnt.kinds, wanted))
            kept = with_object_classes(kept, learnt.numbers, learnt, self.background)
        view, kinds, chances = number_beside(learnt, kept, wanted, self.spacing.along(axes), self.split)
        inner, stretch = inner[-axes:], Stretch(self.spacing, self.tiling.shape)
        if kinds:  # an object that is only in the margin is not this block's
            here = np.bincount(view[inner].ravel(), minlength=len(kinds) + 1)[1:] > 0
            view, kinds = (
                np.append(0, np.cumsum(here) * here).astype(np.int32)[view],
                np.array(kinds)[here].tolist(),
            )
            chances = chances[here]
        pieces, corners = np.zeros(len(kinds), piece_type(axes, self.channels)), [np.empty((0, 1 + axes))]
        if kinds:
            pieces["kind"], pieces["chance"] = kinds, chances
            corners += self._measure(pieces, view, index, stretch)
        rim = self.rim(index)
        self.store.save(
            index,
            pieces=pieces,
            corners=np.vstack(corners),
            numbers=view[within(rim, outer)[-axes:]].reshape(size_of(rim)),
            areas=class_areas(kept[inner], range(len(self.classes)), stretch, core),
        )

    def _learnt(self, window: Window, kept: np.ndarray) -> LearntObjects | None:
        """Where the mask shows a single class that has no objects, as on empty glass, none are sought."""
        if not self.is_learnt or (kept.min() == kept.max() and kept.max() in (-1, self.background)):
            return None
        confidence = self._layer("confidence", np.uint8, window) / np.float32(255)
        indices = np.where((kept < 0) & (confidence == 0), -1, self._layer("indices", np.int16, window))
        found = self.blocks.division.objects(window, indices, confidence)
        found = replace(found, numbers=found.numbers.reshape(kept.shape))
        return found.only(found.confidence >= self.blocks.min_confidence)

    def _layer(self, name: str, dtype: Any, window: Window) -> np.ndarray:
        values = self.blocks.store.layer(self.blocks.division.tiling, name, dtype)[window]
        return values.reshape(values.shape[-self.axes :])

    def _measure(
        self, pieces: np.ndarray, view: np.ndarray, index: Index, stretch: Stretch
    ) -> list[np.ndarray]:
        """Fill in the pieces, and give the corners that are to be stored."""
        core, _, inner = (window[-self.axes :] for window in self.tiling[index])
        own, sizes, whole = view[inner], np.array(self.spacing.along(self.axes)), self.tiling[index].core
        layers = [self._layer("confidence", np.uint8, whole)[..., None] / np.float32(255)]
        if self.channels:
            layers.insert(0, self.blocks.division.image.read(whole)[0].intensities().reshape(*own.shape, -1))
        corner, boxes = np.array([part.start for part in core]), ndimage.find_objects(view)
        corners = []
        for piece, region in zip(pieces, regionprops(own), strict=True):
            at = within(region.slice, tuple(slice(-start, 0) for start in corner.tolist()))
            piece["low"], piece["high"] = [part.start for part in at], [part.stop for part in at]
            first = np.add(np.unravel_index(region.image.argmax(), region.image.shape), piece["low"])
            piece["first"] = np.ravel_multi_index((*index[: -self.axes], *first), self.tiling.shape)
            count, centre = np.count_nonzero(region.image), region.centroid + corner
            lengths, box = sizes * stretch.at(tuple(centre)), boxes[region.label - 1]
            hull = hull_corners(region.image, piece["low"])
            piece["scatter"], piece["hull"] = moments(region.image)[1], hull_sizes(hull, lengths)
            if any(
                own.start == part.start or own.stop == part.stop for own, part in zip(at, core, strict=True)
            ):
                corners.append(np.insert(hull, 0, region.label - 1, axis=1))
            if self.channels:
                values = layers[0][region.slice][region.image]
                piece["least"], piece["most"] = values.min(axis=0), values.max(axis=0)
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
        return corners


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
