"""Datasets of stacks: telling an image's pages from its channels by its mask, and reading all of a mask."""

import math
from typing import NamedTuple

import numpy as np

from segmenter.arrays.spacing import Spacing
from segmenter.errors import SegmenterError
from segmenter.io.axes import MOST_CHANNELS, colours_may_be_pages, settled
from segmenter.io.mask_pages import as_stack, stored_array
from segmenter.io.masks import CLEAR, Mask, open_mask
from segmenter.io.orientation import directions
from segmenter.io.source import UNKNOWN, Source
from segmenter.labelled.layouts.layout import UNDRAWN, MaskFile

ISOLATED = 0.8
"""If this share of the marked pages lie between empty ones, the empty ones were not labelled."""


class Pages(NamedTuple):
    """How an image with several pages or bands is read in a dataset."""

    shape: tuple[int, ...] = ()  # of the pages, if they are labelled
    axes: str = ""  # their letters
    channels: int = 0  # to expect, where the file leaves room for doubt
    drawn: bool = False  # they are labelled by shapes
    spacing: Spacing | None = None  # of a volume
    first_only: bool = False  # it has pages, but its annotation is of a single one
    together: bool = False  # they are those of a scan or a video, which is segmented whole
    directions: str = ""  # of a scan

    @classmethod
    def of(cls, stack: Source, channels: int = 0, drawn: bool = False) -> "Pages":
        scale = stack.scale()
        return cls(
            stack.pages,
            stack.page_axes,
            channels,
            drawn,
            scale.spacing(3),
            False,
            bool(stack.usual_stack),
            directions(scale.grid),
        )


def match_pages(image: Source, mask: MaskFile | None, max_pixels: float) -> tuple[Source, Pages]:
    """The reading of an image under which a mask file has a page for each of its pages, if there is one."""
    guesses = [size for size in image.sizes(UNKNOWN) if 1 < size <= MOST_CHANNELS]
    if mask and settled(image, 0, True).pages:
        labels = open_mask(mask.path, mask.grid, mask.series)
        for channels in (0, *guesses, 1):
            found = settled(image, channels, True)
            is_stack = found.pages and as_stack(labels, (*found.pages, *found.header.stored_shape))
            if is_stack and not (colours_may_be_pages(image) and _are_class_planes(labels, max_pixels)):
                return found, Pages.of(found, channels)
        found, labels = settled(image, 0, True), settled(labels, 0, True)
        if "Z" in found.page_axes and labels.pages and labels.shape[-2:] == found.shape[-2:]:
            raise SegmenterError(
                f"{mask.path}: has {math.prod(labels.pages)} pages, but its volume {image.name} has "
                f"{math.prod(found.pages)}; if its axes were misread, name them with --axes"
            )
    found = settled(image)
    could_be_channels = found.page_axes == UNKNOWN and "C" not in found.axes and guesses
    return found, Pages(
        channels=guesses[0] if could_be_channels else 0, first_only=bool(found.pages) and not found.own_page
    )


def _are_class_planes(mask: Source, max_pixels: float) -> bool:
    return bool(((stored_array(mask, max_pixels) > 0).sum(axis=0) == 1).all())


def marked_pages(mask: Mask, pages: tuple[int, ...], drawn: bool) -> np.ndarray:
    """Which pages of a tall mask hold anything. The blank of a `drawn` mask is UNDRAWN, and else 0."""
    values = mask.values.reshape(math.prod(pages), -1)
    return (values != UNDRAWN if drawn else (values != 0) & (values != CLEAR)).any(axis=1)


def few_pages_are_drawn(marked: list[np.ndarray], least: int = 2) -> bool:
    """Whether the stacks were labelled on single pages, with those between left at 0."""
    flags = np.concatenate([np.pad(pages, 1) for pages in marked])
    alone = flags[1:-1] & ~flags[:-2] & ~flags[2:]
    return bool(alone.sum() >= max(least, ISOLATED * flags.sum()))
