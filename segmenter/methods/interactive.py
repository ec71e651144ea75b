"""From scribbles or a box to the energy of an image."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from segmenter.arrays.resample import Window
from segmenter.channels.preparing import own_levels
from segmenter.classes import Classes, object_classes
from segmenter.energy.problem import Belief, Problem, solve_shape
from segmenter.errors import SegmenterError, UsageError
from segmenter.io.images import DEFAULT_MAX_PIXELS, ImageSource
from segmenter.io.opening import Reading
from segmenter.io.scribbles import read_scribbles
from segmenter.io.source import Source
from segmenter.methods.base import Loaded, Method
from segmenter.methods.pages import read_page
from segmenter.methods.presets import preset
from segmenter.settings import LARGEST_SOLVE, Settings

Box = Sequence[float]
ANCHORED = 0.25
"""The share of a box's likely object pixels that the energy must keep."""
FULL_BOX = 110_000
"""The pixels of the solve in a box from which the energy has its full strength."""


@dataclass(frozen=True, kw_only=True)
class Interactive(Method):
    """Marked pixels keep their class, and all outside the box has the first class."""

    scribbles: ImageSource | None = None
    box: Box | None = None
    page: int | None = None  # of a stack, from 1
    max_pixels: float = DEFAULT_MAX_PIXELS
    marked: tuple[np.ndarray, Classes] | None = field(default=None, repr=False)  # `marks`, once read

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.box is not None:
            _corners(self.box)

    def load(self, image: ImageSource, reading: Reading) -> Loaded:
        return self.loaded(read_page(image, reading, self.page))

    def loaded(self, source: Source) -> Loaded:
        window = None if self.box is None else box_window(self.box, source.shape)
        marks, _ = marked = self.marks(source.shown(), window)
        # Without strokes on the object, all of the box stands in for it.
        labels = np.where(marks < 0, 1, marks) if marks.max() < 1 else marks
        return Loaded(replace(self, marked=marked), own_levels(source, labels), source)

    def pose(self, image: np.ndarray) -> Problem:
        from segmenter.methods.appearance import learn_marks  # its sparse solver is slow to import

        start = time.perf_counter()
        window = None if self.box is None else box_window(self.box, image.shape)
        marks, classes = self.marked or self.marks(image, window)
        tuned = preset("scribbles" if window is None else "box")
        settings = (
            tuned.settings if window is None else _for_box(tuned.settings, marks[window].size, marks.shape)
        )
        settings = settings.overridden(**self.changes)
        probabilities, boundaries, _ = learn_marks(
            image, marks, len(classes), window, solve_shape(image.shape, settings)
        )
        anchors = _likeliest(probabilities[1]) if len(classes) == 2 and marks.max() < 1 else None
        belief = Belief(probabilities, classes, marks, time.perf_counter() - start, anchors, boundaries)
        return Problem(image, belief, settings, tuned.calibrations, self.seed)

    def marks(self, image: np.ndarray, window: Window | None) -> tuple[np.ndarray, Classes]:
        """H x W class indices, -1 where the user has not decided, and the classes."""
        if self.scribbles is None:
            marks, classes = np.full(image.shape[:2], -1, np.int16), object_classes()
        else:
            marks, classes = read_scribbles(self.scribbles, image, window, self.max_pixels)
        if window is not None:
            outside = marks < 0
            outside[window] = False
            marks[outside] = 0
        return marks, classes


def _for_box(settings: Settings, pixels: int, shape: tuple[int, ...]) -> Settings:
    """For a box of so many pixels in an image of `shape`."""
    # A small box in a large image is solved finer, as if it filled a quarter of the usual area.
    zoom = max(1, math.prod(shape) / pixels / 4)
    settings = settings.changed(area=min(int(zoom * settings.area), LARGEST_SOLVE))
    # A small object has less evidence for each pixel of its outline, so it is smoothed less.
    solved = pixels * math.prod(solve_shape(shape, settings)) / math.prod(shape)
    return settings.zoomed(min(1, math.sqrt(solved / FULL_BOX)))


def _likeliest(plane: np.ndarray) -> np.ndarray:
    """Anchors for the object in a box, which would else be lost if the cut along the box outweighed it."""
    likely = plane > min(0.5, plane.max() / 2)
    least = np.quantile(plane[likely], 1 - ANCHORED) if likely.any() else np.inf
    return np.where(plane >= least, 1, -1).astype(np.int16)


def _corners(box: Box) -> tuple[int, int, int, int]:
    try:
        left, top, right, bottom = (round(float(value)) for value in box)
    except (TypeError, ValueError, OverflowError):
        raise UsageError(f"a box is four numbers, X0,Y0,X1,Y1, not {box}") from None
    if right <= left or bottom <= top:
        raise UsageError(
            f"the box {left},{top},{right},{bottom} is empty: X0,Y0,X1,Y1 needs X0 < X1 and Y0 < Y1"
        )
    return left, top, right, bottom


def box_window(box: Box, shape: tuple[int, ...]) -> Window:
    """The part of an image that X0, Y0, X1, Y1 encloses."""
    left, top, right, bottom = _corners(box)
    if left >= shape[1] or top >= shape[0] or right <= 0 or bottom <= 0:
        raise SegmenterError(
            f"the box {left},{top},{right},{bottom} is outside the image of {shape[1]} x {shape[0]}"
        )
    return slice(max(top, 0), min(bottom, shape[0])), slice(max(left, 0), min(right, shape[1]))
