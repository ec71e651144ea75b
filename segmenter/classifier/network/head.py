"""A small network that gives each of a transformer's patches its own logits.

The bundled models of photographs have one. It reads nothing but patches, so it can learn from thousands of
roughly labelled images. With attention it compares the patches, as is needed to tell which is the subject.
"""

from dataclasses import dataclass

import numpy as np

from segmenter.arrays.rows import softmax
from segmenter.classifier.network.patches import Patches
from segmenter.classifier.network.perceptron import Perceptron

PLACES = 4
HEADS = 2


def places(height: int, width: int) -> np.ndarray:
    """(h w) x PLACES: how far down each patch is, and how far from the middle. A mirror changes none."""
    down, across = np.meshgrid(*((2 * np.arange(n) + 1) / n - 1 for n in (height, width)), indexing="ij")
    columns = [down, down**2, across**2, np.maximum(down**2, across**2) ** 4]
    return 4 * np.stack(columns, axis=2, dtype=np.float32).reshape(-1, PLACES)


def _through(perceptron: Perceptron, rows: np.ndarray) -> np.ndarray:
    return perceptron.finish(rows @ perceptron.weights[0])


def _normalised(rows: np.ndarray) -> np.ndarray:
    return (rows - rows.mean(axis=1, keepdims=True)) / np.sqrt(rows.var(axis=1, keepdims=True) + 1e-5)


@dataclass(frozen=True)
class Attention:
    """A transformer's block."""

    project: Perceptron  # to queries, keys and values
    mix: Perceptron  # of a patch and what it has attended to

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        own = _normalised(rows)
        queries, keys, values = _through(self.project, own).T.reshape(3, HEADS, -1, len(rows))
        seen = [v @ softmax(k.T @ (q / len(q) ** 0.5)) for q, k, v in zip(queries, keys, values, strict=True)]
        return rows + _through(self.mix, np.hstack([own, np.vstack(seen).T]))


@dataclass(frozen=True)
class Head:
    embed: Perceptron  # of a patch's last features, as many as it has weights for, and its `places`
    blocks: tuple[Attention, ...]
    name: Perceptron  # a logit for each class

    def logits(self, patches: Patches) -> Patches:
        height, width, _ = patches.values.shape
        features = patches.values.reshape(height * width, -1)[:, PLACES - len(self.embed.weights[0]) :]
        rows = np.maximum(_through(self.embed, np.hstack([features, places(height, width)])), 0)
        for block in self.blocks:
            rows = block(rows)
        named = patches._replace(values=_through(self.name, rows).reshape(height, width, -1))
        return named.stored_as(np.float32)
