"""Classifying a large image at the scale of a model's training images, in tiles that fade into each other."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import product

import numpy as np

from segmenter.arrays.filling import filled
from segmenter.arrays.resample import resize_planes
from segmenter.arrays.tiling import Index, Window, overlap, size_of, within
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


class Mosaic:
    """The tiles of an image of this `shape`, and the blending of their scores."""

    def __init__(self, shape: tuple[int, ...], model: Model, all_planes: bool) -> None:
        self._model, self._all_planes = model, all_planes
        classifier, network = model.classifier, isinstance(model.classifier, NetworkClassifier)
        side = round(math.sqrt(classifier.area) / model.scale)
        shared = NETWORK_OVERLAP if network else OVERLAP
        self._size = [length if length <= 1.5 * side else side for length in shape]
        self._starts = [
            np.linspace(0, length - size, math.ceil((length - size) / (size * (1 - shared))) + 1).astype(int)
            for length, size in zip(shape, self._size, strict=True)
        ]
        self.zoom, self.settings = min(1.0, math.sqrt(model.settings.area) / side), model.settings
        """Pixels of the solve for each pixel of the image, along a side; and the energy at that size."""
        if network and math.prod(shape) * self.zoom**2 > tiles.BLOCK**2:
            # Solving at the scored points is up to four times as quick, and enlarging restores the edges.
            factor = min(1.0, max(0.5, model.scale / classifier.stride / self.zoom))
            self.zoom, self.settings = self.zoom * factor, self.settings.zoomed(factor)

    def window(self, corner: Index) -> Window:
        return tuple(slice(start, start + size) for start, size in zip(corner, self._size, strict=True))

    def classify(self, tile: np.ndarray) -> np.ndarray:
        prediction = self._model.classifier.classify(
            tile, tile.shape[0] * tile.shape[1] * self._model.scale**2
        )
        return prediction.stacked() if self._all_planes else prediction.probabilities

    def _solved(self, window: Window) -> Window:
        """At the scale of the solve."""
        ends = ((int(part.start * self.zoom), int(part.stop * self.zoom)) for part in window)
        return tuple(slice(low, max(high, low + 1)) for low, high in ends)

    def _span(self, start: int, size: int) -> slice:
        return slice(int(start * self.zoom), int((start + size) * self.zoom) + (self.zoom < 1))

    def tiles(self, window: Window) -> list[Index]:
        """The top left corners of those that reach into a window."""
        touching = (
            [
                int(at)
                for at in starts
                if (own := self._span(at, size)).start < part.stop and own.stop > part.start
            ]
            for starts, size, part in zip(self._starts, self._size, self._solved(window), strict=True)
        )
        return list(product(*touching))

    def blend(self, window: Window, scores: Sequence[np.ndarray | None]) -> np.ndarray:
        """K x h x w at the scale of the solve, from the scores of the window's `tiles`. Some may be None."""
        solved, count = self._solved(window), next(len(tile) for tile in scores if tile is not None)
        total = np.zeros((count, *size_of(solved)), np.float32)
        for corner, tile in zip(self.tiles(window), scores, strict=True):
            if tile is not None:
                span = tuple(map(self._span, corner, self._size))
                planes, shared = resize_planes(tile, size_of(span)), overlap(span, solved)
                planes *= np.outer(*map(_fade, size_of(span)))
                total[:, *within(shared, solved)] += planes[:, *within(shared, span)]
        if any(tile is None for tile in scores):
            total = filled(total.transpose(1, 2, 0), total.max(axis=0) == 0).transpose(2, 0, 1)
        total /= total[: len(self._model.classes)].sum(axis=0)
        return total

    def of(self, image: np.ndarray) -> Callable[[Window], np.ndarray]:
        """Gives the blended probabilities of any window of an image in memory."""
        classifier = self._model.classifier
        tile_bytes = 4 * len(self._model.classes) * classifier.area / classifier.stride**2
        score = lru_cache(max(4, int(2e8 / tile_bytes)))(lambda at: self.classify(image[self.window(at)]))
        return lambda window: self.blend(window, Step().map(score, self.tiles(window)))


def _fade(length: int) -> np.ndarray:
    return np.sin(np.pi * (np.arange(length, dtype=np.float32) + 0.5) / length) ** 2


def tiled_probabilities(
    image: np.ndarray, model: Model, all_planes: bool = False
) -> tuple[np.ndarray, Settings]:
    """The probabilities of a whole image, with settings that solve it in one piece.

    `all_planes` gives them as `Prediction.stacked` does.
    """
    mosaic, (height, width) = Mosaic(image.shape[:2], model, all_planes), image.shape[:2]
    if height * width * mosaic.zoom**2 * max(len(model.classes), 12) > MOST_SCORES:
        raise SegmenterError(
            f"an image of {width} x {height} at the model's scale is too large to solve in one piece"
        )
    probabilities = mosaic.of(image)((slice(0, height), slice(0, width)))
    return probabilities, mosaic.settings.changed(area=probabilities[0].size)


def segment_tiles(image: np.ndarray, model: Model, solve: tiles.Solve, all_planes: bool = False) -> Result:
    """`solve(pixels, probabilities, marks, settings)` segments one block."""
    mosaic = Mosaic(image.shape[:2], model, all_planes)
    return tiles.solve_in_blocks(image, mosaic.of(image), mosaic.zoom, mosaic.settings, solve)
