"""Hypercolumns: all the filter responses at one place in an image, interpolated from the network's layers."""

from collections.abc import Callable, Sequence
from copy import copy

import numpy as np

from segmenter.arrays.bilinear import add_bilinear
from segmenter.backbones.base import Layer
from segmenter.classifier.network.banks import FilterBank
from segmenter.classifier.network.patches import Patches
from segmenter.classifier.network.pixel_features import PixelFeatures, pixel_widths

Reader = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From N rows and N columns, which may be fractions, to N x D values."""


def grid_points(shape: tuple[int, ...], extent: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns, in an image of size `extent`, of the pixels of a grid of `shape` laid over it."""
    ys, xs = (
        (np.arange(count, dtype=np.float32) + 0.5) * np.float32(side / count) - 0.5
        for count, side in zip(shape[:2], extent, strict=False)
    )
    return ys.repeat(len(xs)), np.tile(xs, len(ys))


def feature_widths(bank: FilterBank, channels: int) -> list[int]:
    """The number of features in each group: `PixelFeatures`, the layers, then the layers of any patches."""
    return [
        *pixel_widths(channels, bank.contrasts),
        *bank.widths,
        *(bank.patches.widths if bank.patches else ()),
    ]


class Hypercolumns:
    """Of H x W x C levels in 0..255, with their `patches` if the bank has any. See `feature_widths`.

    The layers in `also` can be read whole, but are no features.
    """

    def __init__(
        self, image: np.ndarray, bank: FilterBank, patches: Patches | None = None, also: Sequence[str] = ()
    ) -> None:
        self.shape, self._bank, names = image.shape[:2], bank, [*bank.outputs, *also]
        self.layers = dict(zip(names, bank.backbone.run(image[..., :3], names), strict=True))
        self.widths = feature_widths(bank, image.shape[2])
        self._pixels = PixelFeatures(image, bank.contrasts)
        self._patches = patches.stored_as(np.float32) if patches else None
        self._maps = [(self.layers[name], bank.backbone.layers[name]) for name in bank.layers]
        # Of each layer's features, and last of the patches'.
        self._starts = np.cumsum([sum(pixel_widths(image.shape[2], bank.contrasts)), *bank.widths]).tolist()

    def without_patches(self) -> "Hypercolumns":
        fine = copy(self)
        fine._patches, fine.widths = (
            None,
            self.widths[: np.searchsorted(np.cumsum(self.widths), self._starts[-1]) + 1],
        )
        return fine

    def embedding(self) -> np.ndarray:
        """h x w x channels, in which places that look alike are near each other."""
        return self._patches.cells(self.widths[-1]) if self._patches else self.layers[self._bank.embedding]

    def at(self, ys: np.ndarray, xs: np.ndarray, layers: int | None = None) -> np.ndarray:
        """N x features; or, if `layers` is given, the features of only the first so many."""
        table = np.zeros((len(ys), sum(self.widths) if layers is None else self._starts[layers]), np.float32)
        table[:, : self._starts[0]] = self._pixels.at(ys, xs)
        for (values, layer), start in zip(self._maps[:layers], self._starts, strict=False):
            _add_layer(values, layer, ys, xs, table, start)
        if self._patches and layers is None:
            self._patches.add(*self._shares(ys, xs), table, self._starts[-1])
        return table

    def times(self, weights: np.ndarray) -> Reader:
        """As `at(ys, xs) @ weights`, but quicker: coarse layers are multiplied at their own resolution."""
        if len(weights) != sum(self.widths):
            raise ValueError("the weights are for another number of features")
        strides = [layer.stride for _, layer in self._maps]
        # With few outputs, as in a linear model, that pays for the finest layers too.
        fine = next((n for n, stride in enumerate(strides) if stride > 2), 0) * (weights.shape[1] > 32)
        total, coarser = np.empty(0, np.float32), Layer(0, 0, 0)
        for index in fine + np.argsort(strides[fine:], kind="stable")[::-1]:
            (values, layer), start = self._maps[index], self._starts[index]
            product = values.reshape(-1, layer.channels) @ weights[start : start + layer.channels]
            if coarser.stride == layer.stride:
                product += total.reshape(product.shape)
            elif coarser.stride:
                # A coarser layer's cells are centred on some of a finer one's, so this loses nothing.
                ys, xs = np.indices(values.shape[:2], np.float32).reshape(2, -1) * layer.stride + layer.first
                _add_layer(total, coarser, ys, xs, product, 0)
            total, coarser = product.reshape(*values.shape[:2], -1), layer
        patches = self._patches.times(weights[self._starts[-1] :]) if self._patches else None

        def read(ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
            table = self.at(ys, xs, fine) @ weights[: self._starts[fine]]
            _add_layer(total, coarser, ys, xs, table, 0)
            if patches:
                patches.add(*self._shares(ys, xs), table, 0)
            return table

        return read

    def _shares(self, ys: np.ndarray, xs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (ys + 0.5) / self.shape[0], (xs + 0.5) / self.shape[1]


def _add_layer(
    values: np.ndarray, layer: Layer, ys: np.ndarray, xs: np.ndarray, table: np.ndarray, start: int
) -> None:
    rows, columns = (
        np.clip((pixels - layer.first) / layer.stride, 0, side - 1, dtype=np.float32)
        for pixels, side in zip((ys, xs), values.shape, strict=False)
    )
    add_bilinear(values, rows, columns, table, start)
