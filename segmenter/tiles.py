"""Segmenting a large image at the scale that the model was trained at.

The classifier runs on overlapping tiles, whose probabilities fade into each other. The energy is minimised
over overlapping blocks, each bound to the labels that its neighbours already have. So neither leaves a seam,
and only labels and confidence are ever held at full size.
"""

import math
import time
from collections import Counter
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise, product

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.model import Model
from segmenter.resample import Window, resize_planes
from segmenter.result import Outcome, Result
from segmenter.settings import Settings

OVERLAP = 0.3
BLOCK = 640
MARGIN = 48
"""BLOCK and MARGIN are in pixels of the solve."""
MOST_SCORES = 6e7
"""Pixels times classes that `tiled_probabilities` will hold."""
Solve = Callable[[np.ndarray, np.ndarray, np.ndarray, Settings], Result]


class _Mosaic:
    """The blended probabilities of any window of an image."""

    def __init__(self, image: np.ndarray, model: Model) -> None:
        self._image, self._model = image, model
        side = round(math.sqrt(model.classifier.area) / model.scale)
        self._size = [length if length <= 1.5 * side else side for length in image.shape[:2]]
        self._starts = [
            np.linspace(0, length - size, math.ceil((length - size) / (size * (1 - OVERLAP))) + 1).astype(int)
            for length, size in zip(image.shape[:2], self._size, strict=True)
        ]
        self.zoom = min(1.0, math.sqrt(model.settings.area) / side)
        """Pixels of the solve for each pixel of the image, along a side."""
        tile_bytes = 4 * len(model.classes) * model.classifier.area / model.classifier.stride**2
        self._tile = lru_cache(max(4, int(2e8 / tile_bytes)))(self._classify)

    def _classify(self, top: int, left: int) -> np.ndarray:
        tile = self._image[top : top + self._size[0], left : left + self._size[1]]
        return self._model.classifier.predict(tile, tile.shape[0] * tile.shape[1] * self._model.scale**2)

    def probabilities(self, window: Window) -> np.ndarray:
        """K x h x w, at the scale of the solve."""
        low = [int(part.start * self.zoom) for part in window]
        high = [max(int(part.stop * self.zoom), first + 1) for part, first in zip(window, low, strict=True)]
        total = np.zeros((len(self._model.classes), high[0] - low[0], high[1] - low[1]), np.float32)
        spans = [
            [
                (int(start), int(start * self.zoom), int((start + size) * self.zoom) + (self.zoom < 1))
                for start in starts
            ]
            for starts, size in zip(self._starts, self._size, strict=True)
        ]
        touching = [
            [span for span in spans[axis] if span[1] < high[axis] and span[2] > low[axis]] for axis in (0, 1)
        ]
        for (top, y0, y1), (left, x0, x1) in product(*touching):
            planes = resize_planes(self._tile(top, left), (y1 - y0, x1 - x0))
            planes *= np.outer(_fade(y1 - y0), _fade(x1 - x0))
            y, x, bottom, right = max(y0, low[0]), max(x0, low[1]), min(y1, high[0]), min(x1, high[1])
            inside = planes[:, y - y0 : bottom - y0, x - x0 : right - x0]
            total[:, y - low[0] : bottom - low[0], x - low[1] : right - low[1]] += inside
        total /= total.sum(axis=0)
        return total


def _fade(length: int) -> np.ndarray:
    return np.sin(np.pi * (np.arange(length, dtype=np.float32) + 0.5) / length) ** 2


def tiled_probabilities(image: np.ndarray, model: Model) -> tuple[np.ndarray, Settings]:
    """The probabilities of a whole image, with settings that solve it in one piece."""
    mosaic, (height, width) = _Mosaic(image, model), image.shape[:2]
    if height * width * mosaic.zoom**2 * max(len(model.classes), 12) > MOST_SCORES:
        raise SegmenterError(
            f"an image of {width} x {height} at the model's scale is too large to solve in one piece"
        )
    probabilities = mosaic.probabilities((slice(0, height), slice(0, width)))
    return probabilities, model.settings.changed(area=probabilities[0].size)


def segment_tiles(image: np.ndarray, model: Model, solve: Solve) -> Result:
    """`solve(pixels, probabilities, marks, settings)` segments one block."""
    began = time.perf_counter()
    mosaic, shape = _Mosaic(image, model), image.shape[:2]
    margin = round(MARGIN / mosaic.zoom)
    cuts = [
        np.linspace(0, length, math.ceil(length * mosaic.zoom / BLOCK) + 1).astype(int).tolist()
        for length in shape
    ]
    indices, confidence = np.full(shape, -1, np.int16), np.empty(shape, np.float32)
    seconds: Counter[str] = Counter()
    outcomes = []
    for core in product(*([slice(a, b) for a, b in pairwise(cut)] for cut in cuts)):
        rows, columns = (
            slice(max(s.start - margin, 0), min(s.stop + margin, n)) for s, n in zip(core, shape, strict=True)
        )
        probabilities = mosaic.probabilities((rows, columns))
        settings = model.settings.changed(area=probabilities[0].size)
        block = solve(
            np.ascontiguousarray(image[rows, columns]), probabilities, indices[rows, columns], settings
        )
        inner = tuple(
            slice(s.start - outer.start, s.stop - outer.start)
            for s, outer in zip(core, (rows, columns), strict=True)
        )
        indices[core], confidence[core] = block.indices[inner], block.confidence[inner]
        seconds.update(block.seconds)  # type: ignore[arg-type]
        outcomes.append(block.outcome)
    stages: dict[str, float] = dict(seconds)
    stages["classifier"] = time.perf_counter() - began - sum(stages.values())
    outcome = (
        outcomes[0] if len(outcomes) == 1 else Outcome(sum(o.value for o in outcomes), blocks=len(outcomes))
    )
    return Result(indices, confidence, block.legend, block.energy, outcome, stages)
