"""Classifying a large image at the scale of a model's training images, in tiles that fade into each other."""

import math
from functools import lru_cache
from itertools import product

import numpy as np

from segmenter.arrays.resample import Window, resize_planes
from segmenter.classifier.network.predictor import NetworkClassifier
from segmenter.energy import tiles
from segmenter.errors import SegmenterError
from segmenter.model import Model
from segmenter.result import Result
from segmenter.settings import Settings
from segmenter.support.progress import Step

OVERLAP = 0.3
NETWORK_OVERLAP = 0.15
MOST_SCORES = 6e7
"""Pixels times classes that `tiled_probabilities` will hold."""


class _Mosaic:
    """The blended probabilities of any window of an image."""

    def __init__(self, image: np.ndarray, model: Model, all_planes: bool) -> None:
        self._image, self._model, self._all_planes = image, model, all_planes
        classifier, network = model.classifier, isinstance(model.classifier, NetworkClassifier)
        side = round(math.sqrt(classifier.area) / model.scale)
        overlap = NETWORK_OVERLAP if network else OVERLAP
        self._size = [length if length <= 1.5 * side else side for length in image.shape[:2]]
        self._starts = [
            np.linspace(0, length - size, math.ceil((length - size) / (size * (1 - overlap))) + 1).astype(int)
            for length, size in zip(image.shape[:2], self._size, strict=True)
        ]
        self.zoom, self.settings = min(1.0, math.sqrt(model.settings.area) / side), model.settings
        """Pixels of the solve for each pixel of the image, along a side; and the energy at that size."""
        if network and image[..., 0].size * self.zoom**2 > tiles.BLOCK**2:
            # Solving at the scored points is up to four times as quick, and enlarging restores the edges.
            factor = min(1.0, max(0.5, model.scale / classifier.stride / self.zoom))
            self.zoom, self.settings = self.zoom * factor, self.settings.zoomed(factor)
        tile_bytes = 4 * len(model.classes) * classifier.area / classifier.stride**2
        self._tile = lru_cache(max(4, int(2e8 / tile_bytes)))(self._classify)

    def _classify(self, top: int, left: int) -> np.ndarray:
        tile = self._image[top : top + self._size[0], left : left + self._size[1]]
        prediction = self._model.classifier.classify(
            tile, tile.shape[0] * tile.shape[1] * self._model.scale**2
        )
        return prediction.stacked() if self._all_planes else prediction.probabilities

    def probabilities(self, window: Window) -> np.ndarray:
        """K x h x w, at the scale of the solve."""
        low = [int(part.start * self.zoom) for part in window]
        high = [max(int(part.stop * self.zoom), first + 1) for part, first in zip(window, low, strict=True)]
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
        pairs = list(product(*touching))
        scored = Step().map(lambda pair: self._tile(pair[0][0], pair[1][0]), pairs)
        total = np.zeros((len(scored[0]), high[0] - low[0], high[1] - low[1]), np.float32)
        for ((_, y0, y1), (_, x0, x1)), tile in zip(pairs, scored, strict=True):
            planes = resize_planes(tile, (y1 - y0, x1 - x0))
            planes *= np.outer(_fade(y1 - y0), _fade(x1 - x0))
            y, x, bottom, right = max(y0, low[0]), max(x0, low[1]), min(y1, high[0]), min(x1, high[1])
            inside = planes[:, y - y0 : bottom - y0, x - x0 : right - x0]
            total[:, y - low[0] : bottom - low[0], x - low[1] : right - low[1]] += inside
        total /= total[: len(self._model.classes)].sum(axis=0)
        return total


def _fade(length: int) -> np.ndarray:
    return np.sin(np.pi * (np.arange(length, dtype=np.float32) + 0.5) / length) ** 2


def tiled_probabilities(
    image: np.ndarray, model: Model, all_planes: bool = False
) -> tuple[np.ndarray, Settings]:
    """The probabilities of a whole image, with settings that solve it in one piece.

    `all_planes` gives them as `Prediction.stacked` does.
    """
    mosaic, (height, width) = _Mosaic(image, model, all_planes), image.shape[:2]
    if height * width * mosaic.zoom**2 * max(len(model.classes), 12) > MOST_SCORES:
        raise SegmenterError(
            f"an image of {width} x {height} at the model's scale is too large to solve in one piece"
        )
    probabilities = mosaic.probabilities((slice(0, height), slice(0, width)))
    return probabilities, mosaic.settings.changed(area=probabilities[0].size)


def segment_tiles(image: np.ndarray, model: Model, solve: tiles.Solve, all_planes: bool = False) -> Result:
    """`solve(pixels, probabilities, marks, settings)` segments one block."""
    mosaic = _Mosaic(image, model, all_planes)
    return tiles.solve_in_blocks(image, mosaic.probabilities, mosaic.zoom, mosaic.settings, solve)
