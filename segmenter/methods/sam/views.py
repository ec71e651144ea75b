"""What SAM sees: the whole image, and closer windows for objects that are too small in that."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy import ndimage

from segmenter.arrays.resample import Window, resample_plane
from segmenter.backbones.sam_decoder import BOTTOM_RIGHT, INSIDE, OUTSIDE, SIDE, TOP_LEFT, Encoding, Masks
from segmenter.methods.edges import predict_boundaries
from segmenter.methods.sam.prompts import Click, Prompt, sides

CLOSE_SIDE = 512
"""At which a window is encoded. That takes a fifth of the time of the whole image."""
NARROWEST = 128
"""Of a window, in the image's pixels."""
SURROUNDINGS = 7
"""A window's side, over that of its object."""
WORTH_ENCODING = 0.6
"""A window's cells must be at most this share of the size of the whole image's."""
KEPT = 12
"""Windows, of 5 MB each."""
ABSENT = -12.0
"""The logit where a view has not looked."""


@dataclass(frozen=True, eq=False)
class View:
    """A window of an image, encoded when first needed. A mask is logits over its extent."""

    picture: np.ndarray  # the whole image
    window: Window
    encoded_at: tuple[int, int]
    reduced: np.ndarray | None = None  # a smaller copy of the window, if one is at hand

    @property
    def _pixels(self) -> np.ndarray:
        return np.ascontiguousarray(self.picture[self.window]) if self.reduced is None else self.reduced

    @cached_property
    def encoding(self) -> Encoding:
        return Encoding.of(self._pixels, self.encoded_at)

    @property
    def shape(self) -> tuple[int, int]:
        """Of its masks."""
        return self.encoded_at[0] // 4, self.encoded_at[1] // 4

    @property
    def step(self) -> float:
        """The side of a mask's cell, in pixels."""
        return math.sqrt(math.prod(sides(self.window)) / math.prod(self.shape))

    @cached_property
    def boundaries(self) -> np.ndarray:
        """Where outlines are likely, at any resolution."""
        return predict_boundaries(self._pixels)

    def shares(self, x: float, y: float) -> tuple[float, float]:
        """A place in the image, as shares of the window's width and height."""
        height, width = sides(self.window)
        return (x - self.window[1].start) / width, (y - self.window[0].start) / height

    def cell(self, click: Click) -> tuple[int, int]:
        across, down = self.shares(click.x + 0.5, click.y + 0.5)
        return int(down * self.shape[0]), int(across * self.shape[1])

    def extent(self, mask: np.ndarray) -> Window | None:
        """The pixels that the true cells of a mask span."""
        if not (found := ndimage.find_objects(mask.view(np.uint8))):
            return None
        rows, columns = (
            slice(part.start + cells.start * length // count, part.start - (-cells.stop * length // count))
            for cells, part, length, count in zip(
                found[0], self.window, sides(self.window), self.shape, strict=True
            )
        )
        return rows, columns

    def is_cut(self, mask: np.ndarray) -> bool:
        """Whether a mask reaches an edge of the window beyond which the image goes on."""
        return any(
            (part.start > 0 and lines[0].any()) or (part.stop < length and lines[-1].any())
            for lines, part, length in zip((mask, mask.T), self.window, self.picture.shape, strict=False)
        )

    def seen(self, prompt: Prompt) -> list[Click]:
        return [click for click in prompt.clicks if click.is_in(self.window)]

    def decode(self, prompt: Prompt, last: np.ndarray | None = None) -> Masks:
        points, kinds = [], []
        if (box := prompt.box) is not None:
            points += [self.shares(box[1].start, box[0].start), self.shares(box[1].stop, box[0].stop)]
            kinds += [TOP_LEFT, BOTTOM_RIGHT]
        for click in self.seen(prompt):
            points.append(self.shares(click.x + 0.5, click.y + 0.5))
            kinds.append(INSIDE if click.inside else OUTSIDE)
        return self.encoding.decode(np.reshape(points, (-1, 2)), np.array(kinds, int), last)

    def taken_from(self, other: "View", logits: np.ndarray) -> np.ndarray:
        """Another view's mask, over this one."""
        return (
            logits if other is self else resample_plane(logits, other.window, self.window, self.shape, ABSENT)
        )


class Views:
    """Windows lie on a fixed lattice, so neighbouring objects share one, whatever was clicked before."""

    def __init__(self, picture: np.ndarray, reduced: np.ndarray | None = None) -> None:
        everything = slice(0, picture.shape[0]), slice(0, picture.shape[1])
        self.whole = View(picture, everything, (SIDE, SIDE), reduced)
        self._close: Callable[[int, int, int], View] = lru_cache(KEPT)(partial(_close_view, picture))

    def around(self, window: Window, side: float) -> View:
        """A view of about `side` pixels with the window well inside; the whole, if that is nearly as fine."""
        side = max(
            NARROWEST, 2 ** round(math.log2(side)), 2 ** math.ceil(math.log2(1.6 * max(sides(window))))
        )
        if side / CLOSE_SIDE > WORTH_ENCODING * self.whole.step / 4:
            return self.whole
        top, left = (
            max(0, min(side // 4 * round(2 * (part.start + part.stop - side) / side), length - side))
            for part, length in zip(window, sides(self.whole.window), strict=True)
        )
        return self._close(top, left, side)

    def fitting(self, window: Window) -> View:
        """The view for an object that spans a window."""
        return self.around(window, SURROUNDINGS * math.sqrt(math.prod(sides(window))))


def _close_view(picture: np.ndarray, top: int, left: int, side: int) -> View:
    height, width = picture[top : top + side, left : left + side].shape[:2]
    rows, columns = (32 * math.ceil(length * CLOSE_SIDE / side / 32) for length in (height, width))
    return View(picture, (slice(top, top + height), slice(left, left + width)), (rows, columns))
