"""A multilayer perceptron on hypercolumns. With one layer it is a linear model.

Its outputs are a logit for each class, and last the logit of lying beside a change of class.
"""

from dataclasses import dataclass

import numpy as np

from segmenter.arrays.checks import check
from segmenter.arrays.resample import resize_planes
from segmenter.classifier.network.hypercolumns import Reader, grid_points

CHUNK = 2048
LEAD = 3.5


@dataclass(frozen=True)
class Perceptron:
    weights: tuple[np.ndarray, ...]  # inputs x outputs, for each layer
    biases: tuple[np.ndarray, ...]

    def __post_init__(self) -> None:
        if not self.weights or len(self.weights) != len(self.biases):
            raise ValueError("the perceptron's layers are incomplete")
        inputs = None
        for weights, bias in zip(self.weights, self.biases, strict=True):
            check("weights", weights, np.float32, inputs, None)
            check("bias", bias, np.float32, inputs := weights.shape[1])

    @property
    def outputs(self) -> int:
        return len(self.biases[-1])

    def finish(self, product: np.ndarray) -> np.ndarray:
        """N x outputs, from the features times the first layer's weights, which are overwritten."""
        product += self.biases[0]
        for weights, bias in zip(self.weights[1:], self.biases[1:], strict=True):
            product = np.maximum(product, 0, out=product) @ weights
            product += bias
        return product

    def on_grid(self, read: Reader, shape: tuple[int, ...], extent: tuple[int, ...]) -> np.ndarray:
        """Outputs x h x w, on a grid of `shape` over an image of size `extent`.

        `read` gives the features times the first weights. A large grid is scored at half its resolution, and
        again in full only where no class leads by LEAD.
        """
        ys, xs = grid_points(shape, extent)
        if len(ys) < 4 * CHUNK or self.outputs == 1:
            logits, todo = np.empty((self.outputs, len(ys)), np.float32), np.arange(len(ys))
        else:
            coarse = self._at(read, *grid_points(half := ((shape[0] + 1) // 2, (shape[1] + 1) // 2), extent))
            logits = resize_planes(coarse.reshape(-1, *half), shape).reshape(self.outputs, -1)
            classes = logits[:-1]
            todo = np.flatnonzero((classes > classes.max(axis=0) - LEAD).sum(axis=0, dtype=np.int16) > 1)
        logits[:, todo] = self._at(read, ys[todo], xs[todo])
        return logits.reshape(-1, *shape[:2])

    def _at(self, read: Reader, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
        logits = np.empty((self.outputs, len(ys)), np.float32)
        for start in range(0, len(ys), CHUNK):
            part = slice(start, start + CHUNK)
            logits[:, part] = self.finish(read(ys[part], xs[part])).T
        return logits
