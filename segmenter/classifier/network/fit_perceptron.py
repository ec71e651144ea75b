"""Training of the perceptron on a table of sampled hypercolumns, by AdamW with dropout."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from segmenter.arrays.rows import sigmoid, softmax
from segmenter.classifier.network.perceptron import Perceptron
from segmenter.support.progress import Step
from solver.jit import fast_kernel

UNIT = 128
"""A table holds 16-bit integers, with this many to one unit of a feature."""
HIDDEN = (96, 32)
BATCH = 384
RATE = 4e-3
DECAY = 1.5
BOUNDARY_WEIGHT = 0.5
DROPOUT, PATCH_DROPOUT = 0.15, 0.35
"""Patches get more, as they are few and the same in every copy of a picture."""


class Table(NamedTuple):
    """Labelled points."""

    features: np.ndarray  # N x F, see UNIT
    labels: np.ndarray  # N
    boundary: np.ndarray  # N: 1 beside a change of class, 0 elsewhere, -1 beside an unlabelled pixel
    pictures: np.ndarray  # N, the picture that each is from
    widths: Sequence[int]  # the number of features in each group
    patch_groups: int = 0  # how many of those, at the end, are a transformer's
    emphasis: float = 1.0  # the scale of these groups, once standardised

    @property
    def fine(self) -> int:
        """The number of features before the patches'."""
        return sum(self.widths[: len(self.widths) - self.patch_groups])

    def emphasised(self, emphasis: float) -> "Table":
        """At 0 the patches' features are no longer read, though they stay in `features`."""
        if emphasis:
            return self._replace(emphasis=emphasis)
        return self._replace(widths=self.widths[: len(self.widths) - self.patch_groups], patch_groups=0)

    @property
    def shows_boundaries(self) -> bool:
        """Not if classes seldom touch in the masks, as with strokes or an unlabelled band."""
        unknown, inside, beside = np.bincount(self.boundary + 1, minlength=3)
        return bool(beside > max(200, unknown / 4) and inside > unknown / 4)


def to_fixed_point(features: np.ndarray) -> np.ndarray:
    """For a table. `features` is overwritten."""
    features *= UNIT
    return np.clip(features, -32767, 32767, out=features).astype(np.int16)


def standardisation(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """A mean and a factor for each feature, which give each group about the same total variance."""
    sample = table.features[:: len(table.features) // 4000 + 1, : sum(table.widths)].astype(np.float32)
    groups = np.split(sample.std(axis=0), np.cumsum(table.widths)[:-1])
    factors = [(64 / max(len(spread), 32)) ** 0.5 / (spread + 0.1 * spread.mean() + 1) for spread in groups]
    factor = np.concatenate(factors, dtype=np.float32)
    factor[table.fine :] *= table.emphasis
    return sample.mean(axis=0), factor


def unstandardised(
    weights: list[np.ndarray], biases: list[np.ndarray], mean: np.ndarray, factor: np.ndarray
) -> Perceptron:
    """A perceptron on plain features, from the layers of one on a standardised table."""
    first = (weights[0] * factor[:, None]).astype(np.float32)
    bias = (biases[0] - mean @ first).astype(np.float32)
    return Perceptron((first * UNIT, *weights[1:]), (bias, *biases[1:]))


def table_logits(perceptron: Perceptron, features: np.ndarray) -> np.ndarray:
    """N x outputs, for rows of a table."""
    first = perceptron.weights[0] / UNIT
    parts = np.array_split(features[:, : len(first)], len(features) // 1024 + 1)
    return np.vstack([perceptron.finish(part.astype(np.float32) @ first) for part in parts])


def fit_perceptron(
    table: Table,
    rows: np.ndarray,
    classes: int,
    steps: int,
    step: Step,
    rng: np.random.Generator,
    start: Perceptron | None = None,
    hidden: Sequence[int] = HIDDEN,
) -> Perceptron:
    """Minimise the cross-entropy on some `rows` of the table, from random weights or from `start`."""
    mean, factor = standardisation(table)
    if start is None:
        sizes = [len(mean), *hidden, classes + 1]
        weights = [rng.normal(0, 0.6 / a**0.5, (a, b)).astype(np.float32) for a, b in pairwise(sizes)]
        biases = [np.zeros(size, np.float32) for size in sizes[1:]]
    else:
        first = start.weights[0] / UNIT
        weights = [first / factor[:, None], *(values.copy() for values in start.weights[1:])]
        biases = [start.biases[0] + mean @ first, *(values.copy() for values in start.biases[1:])]
    moments = [np.zeros((2, values.size), np.float32) for values in (*weights, *biases)]
    dropout = np.where(np.arange(len(mean)) < table.fine, DROPOUT, PATCH_DROPOUT).astype(np.float32)
    dropped = (rng.random((509, len(mean))) > dropout) * factor / (1 - dropout)
    inputs = np.empty((BATCH, len(mean)), np.float32)
    for done in range(steps):
        batch = rows[rng.integers(len(rows), size=BATCH)]
        _gather(table.features, batch, mean, dropped, rng.integers(len(dropped), size=BATCH), inputs)
        gradients = _gradients(weights, biases, inputs, table.labels[batch], table.boundary[batch])
        rate = RATE * min((done + 1) / steps / 0.1, (1 - done / steps) / 0.9)
        for values, gradient, moment in zip((*weights, *biases), gradients, moments, strict=True):
            shrink = 1 - rate * DECAY * min(1, 2000 / steps) * (values.ndim == 2)
            _adam(
                values.ravel(),
                gradient.ravel(),
                moment,
                np.array([rate, shrink, 1 / (1 - 0.99 ** (done + 1))], np.float32),
            )
        if done % 50 == 0:
            step.reach(done / steps)
    return unstandardised(weights, biases, mean, factor)


def _gradients(
    weights: list[np.ndarray],
    biases: list[np.ndarray],
    inputs: np.ndarray,
    labels: np.ndarray,
    boundary: np.ndarray,
) -> list[np.ndarray]:
    """Of the mean cross-entropy, for the weights and then the biases."""
    activations = [inputs]
    for matrix, bias in zip(weights[:-1], biases, strict=False):
        activations.append(np.maximum(activations[-1] @ matrix + bias, 0))
    logits = weights[-1].T @ activations[-1].T + biases[-1][:, None]
    # The floor keeps denormal numbers, which are very slow, out of the products.
    error = np.empty(logits.shape[::-1], np.float32)
    error[:, :-1] = softmax(np.maximum(logits[:-1], logits[:-1].max(axis=0) - 25)).T
    error[:, -1] = BOUNDARY_WEIGHT * (sigmoid(logits[-1]) - boundary) * (boundary >= 0)
    error[np.arange(len(labels)), labels] -= 1
    error /= len(labels)
    of_weights: list[np.ndarray] = []
    of_biases: list[np.ndarray] = []
    for layer in reversed(range(len(weights))):
        of_weights.insert(0, activations[layer].T @ error)
        of_biases.insert(0, error.sum(axis=0))
        if layer:
            error = (error @ weights[layer].T) * (activations[layer] > 0)
    return of_weights + of_biases


@fast_kernel
def _gather(
    features: np.ndarray,
    batch: np.ndarray,
    mean: np.ndarray,
    factors: np.ndarray,
    choice: np.ndarray,
    out: np.ndarray,
) -> None:
    for row in range(len(batch)):
        values, factor, target = features[batch[row]], factors[choice[row]], out[row]
        for column in range(len(target)):
            target[column] = (np.float32(values[column]) - mean[column]) * factor[column]


@fast_kernel
def _adam(values: np.ndarray, gradient: np.ndarray, moments: np.ndarray, constants: np.ndarray) -> None:
    rate, shrink, correction = constants[0], constants[1], constants[2]
    first, second, tiny = moments[0], moments[1], np.float32(1e-16)
    for i in range(len(values)):
        first[i] = np.float32(0.9) * first[i] + np.float32(0.1) * gradient[i] + tiny
        second[i] = np.float32(0.99) * second[i] + np.float32(0.01) * gradient[i] * gradient[i] + tiny * tiny
        values[i] = values[i] * shrink - rate * first[i] / (
            np.sqrt(second[i] * correction) + np.float32(1e-8)
        )
