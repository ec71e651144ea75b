"""Datasets of stacks: telling an image's pages from its channels by its mask, and reading all of a mask."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.axes import MOST_CHANNELS, UNKNOWN, Stored
from segmenter.io.masks import Mask, read_mask_stack
from segmenter.io.pixels import Shape
from segmenter.io.rasters import read_axes
from segmenter.io.stacks import ARRAY_SUFFIXES, read_array

ISOLATED = 0.8
"""If this share of the marked pages lie between empty ones, the empty ones were not labelled."""


class Pages(NamedTuple):
    """How a TIFF is read in a dataset."""

    shape: tuple[int, ...] = ()  # of the pages, if they are labelled
    axes: str = ""  # their letters
    channels: int = 0  # to expect, where the file leaves room for doubt


@dataclass(frozen=True)
class StackMask:
    """An annotation with a page for each page of its image. They are read as one tall mask."""

    path: Path

    def read(self, shape: Shape, max_pixels: float) -> Mask:
        return read_mask_stack(self.path, shape, max_pixels)


def match_pages(image: Path, stored: Stored, mask: Path, max_pixels: float) -> tuple[Stored, Pages]:
    """The reading of an image under which its mask has a page for each of its pages, if there is one."""
    guesses = [size for size in stored.sizes(UNKNOWN) if 1 < size <= MOST_CHANNELS]
    if stored.settled(0, True).pages and (shape := _mask_shape(mask, max_pixels)):
        for channels in (0, *guesses):
            found = stored.settled(channels, True)
            extent = (*found.pages, *found.plane)
            if found.pages and shape in (extent, (*extent, 3), (*extent, 4)):
                return found, Pages(found.pages, found.page_axes, channels)
        found = stored.settled(0, True)
        if "Z" in found.page_axes and len(shape) > 2 and shape[-2:] == found.plane:
            raise SegmenterError(
                f"{mask}: has {shape[0]} pages, but its volume {image} has {found.pages[-1]}"
            )
    found = stored.settled()
    could_be_channels = found.page_axes == UNKNOWN and found.channels == 1 and guesses
    return found, Pages(channels=guesses[0] if could_be_channels else 0)


def _mask_shape(mask: Path, max_pixels: float) -> tuple[int, ...]:
    """Without the axes of length 1; empty for a mask that cannot have pages."""
    if mask.suffix.lower() in ARRAY_SUFFIXES:
        return np.squeeze(np.asarray(read_array(mask, max_pixels))).shape
    stored = read_axes(mask) if mask.suffix.lower() in (".tif", ".tiff") else None
    return tuple(size for size in stored.shape if size > 1) if stored else ()


def marked_pages(mask: Mask, pages: tuple[int, ...]) -> np.ndarray:
    """Which pages of a tall mask hold anything but 0."""
    return np.count_nonzero(mask.values.reshape(math.prod(pages), -1), axis=1) > 0


def few_pages_are_drawn(marked: list[np.ndarray]) -> bool:
    """Whether the stacks were labelled on single pages, with those between left at 0."""
    flags = np.concatenate([np.pad(pages, 1) for pages in marked])
    alone = flags[1:-1] & ~flags[:-2] & ~flags[2:]
    return bool(alone.sum() >= max(2, ISOLATED * flags.sum()))
