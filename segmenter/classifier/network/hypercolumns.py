"""Hypercolumns: all the filter responses at one place in an image, interpolated from the network's layers."""

from collections.abc import Callable, Sequence

import numpy as np

from segmenter.classifier.network.efficientnet import LAYERS, run_network
from segmenter.classifier.network.pixel_features import PixelFeatures, pixel_widths
from solver.jit import fast_kernel

Reader = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From N rows and N columns, which may be fractions, to N x D values."""


def grid_points(shape: tuple[int, ...], extent: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns, in an image of size `extent`, of the pixels of a grid of `shape` laid over it."""
    ys, xs = (
        (np.arange(count, dtype=np.float32) + 0.5) * np.float32(side / count) - 0.5
        for count, side in zip(shape[:2], extent, strict=False)
    )
    return ys.repeat(len(xs)), np.tile(xs, len(ys))


class Hypercolumns:
    """Of H x W x C levels in 0..255. The features are `PixelFeatures`, then each layer's channels.

    The layers in `also` can be read whole, but are no features.
    """

    def __init__(self, image: np.ndarray, layers: Sequence[str], also: Sequence[str] = ()) -> None:
        self.shape, names = image.shape[:2], [*layers, *also]
        self._pixels = PixelFeatures(image)
        rgb = image[..., :3].transpose(2, 0, 1)[None] / np.float32(127.5) - 1
        self._layers = {name: values[0] for name, values in zip(names, run_network(rgb, names), strict=True)}
        self._maps = [self._layers[name] for name in layers]
        self._strides = [LAYERS[name] for name in layers]
        self.widths = [*pixel_widths(image.shape[2]), *(values.shape[2] for values in self._maps)]
        self._starts = np.cumsum(self.widths)[-len(layers) - 1 : -1].tolist()

    def layer(self, name: str) -> np.ndarray:
        """One of the layers, with channels last."""
        return self._layers[name]

    def at(self, ys: np.ndarray, xs: np.ndarray, layers: int | None = None) -> np.ndarray:
        """N x features; or, if `layers` is given, the features of only the first so many."""
        table = np.zeros(
            (len(ys), [*self._starts, sum(self.widths)][-1 if layers is None else layers]), np.float32
        )
        table[:, : self._starts[0]] = self._pixels.at(ys, xs)
        for values, stride, start in zip(self._maps[:layers], self._strides, self._starts, strict=False):
            _add_layer(values, stride, ys, xs, table, start)
        return table

    def times(self, weights: np.ndarray) -> Reader:
        """As `at(ys, xs) @ weights`, but quicker: coarse layers are multiplied at their own resolution."""
        if len(weights) != sum(self.widths):
            raise ValueError("the weights are for another number of features")
        # With few outputs, as in a linear model, that pays for the finest layers too.
        fine = next((n for n, stride in enumerate(self._strides) if stride > 2), 0) * (weights.shape[1] > 32)
        total, coarser = np.empty(0, np.float32), 0
        for index in fine + np.argsort(self._strides[fine:], kind="stable")[::-1]:
            values, stride, start = self._maps[index], self._strides[index], self._starts[index]
            product = values.reshape(-1, values.shape[2]) @ weights[start : start + values.shape[2]]
            if coarser == stride:
                product += total.reshape(product.shape)
            elif coarser:
                # A coarser layer's cells are centred on some of a finer one's, so this loses nothing.
                ys, xs = (np.indices(values.shape[:2], np.float32).reshape(2, -1) + 1) * stride - 1
                _add_layer(total, coarser, ys, xs, product, 0)
            total, coarser = product.reshape(*values.shape[:2], -1), stride

        def read(ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
            table = self.at(ys, xs, fine) @ weights[: self._starts[fine]]
            _add_layer(total, coarser, ys, xs, table, 0)
            return table

        return read


def _add_layer(
    values: np.ndarray, stride: int, ys: np.ndarray, xs: np.ndarray, table: np.ndarray, start: int
) -> None:
    rows, columns = (
        np.clip((pixels + 1) / stride - 1, 0, side - 1, dtype=np.float32)
        for pixels, side in zip((ys, xs), values.shape, strict=False)
    )
    _add_bilinear(values, rows, columns, table, start)


@fast_kernel
def _add_bilinear(values: np.ndarray, ys: np.ndarray, xs: np.ndarray, table: np.ndarray, start: int) -> None:
    height, width, channels = values.shape
    one = np.float32(1)
    for point in range(len(ys)):
        top, left = np.uint32(ys[point]), np.uint32(xs[point])
        bottom, right = np.uint32(min(top + 1, height - 1)), np.uint32(min(left + 1, width - 1))
        v, u = ys[point] - np.float32(top), xs[point] - np.float32(left)
        a, b, c, d = (one - v) * (one - u), (one - v) * u, v * (one - u), v * u
        for index in range(channels):
            k = np.uint64(index)
            upper = a * values[top, left, k] + b * values[top, right, k]
            table[point, np.uint64(start) + k] += (
                upper + c * values[bottom, left, k] + d * values[bottom, right, k]
            )
