"""Training of the network of objects, by Muon (Jordan and colleagues) on a stream of crops."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from segmenter.arrays.rows import sigmoid
from segmenter.classifier.network.banks import Bank
from segmenter.objects.crops import SIDE, Labelled, contacts, random_crop, targets
from segmenter.objects.network import (
    DOWN,
    MULTIPLE,
    ObjectNetwork,
    Pass,
    Weights,
    frozen_features,
    weight_shapes,
)
from segmenter.support.progress import Step

BATCH = 4
FRESH = 2
"""Crops that are new at each step. The others are drawn from the last POOL, whose features are known."""
POOL = 256
RATE, DECAY, MOMENTUM = 5e-3, 0.1, 0.9
AVERAGING = 0.98
FLOW_WEIGHT = 3.0


class Trainer:
    """Takes `steps` steps in all, on pictures that are to be enlarged by `zoom`."""

    def __init__(
        self, pictures: Sequence[Labelled], zoom: float, bank: Bank, steps: int, rng: np.random.Generator
    ) -> None:
        self._zoom, self._bank, self._steps, self._rng, self._done = zoom, bank, steps, rng, 0
        longest = zoom * max(max(picture.objects.shape) for picture in pictures)
        self._side = int(np.clip(longest // MULTIPLE * MULTIPLE, 2 * MULTIPLE, SIDE))
        self._show(pictures)
        self._pool = deque((self._crop() for _ in range(min(48, steps))), POOL)
        samples = [np.stack(layers)[:, ::2, ::2] for layers in list(zip(*self._pool, strict=True))[:-2]]
        self._means = [sample.mean(axis=(0, 1, 2)) for sample in samples]
        spreads = [sample.std(axis=(0, 1, 2)) for sample in samples]
        self._factors = [1 / (spread + 0.2 * np.median(spread) + 1e-3) for spread in spreads]
        self._weights = {
            name: rng.normal(0, _first_gain(name) / shape[0] ** 0.5, shape).astype(np.float32)
            for name, shape in weight_shapes([len(mean) for mean in self._means]).items()
        }
        self._average = {name: values.copy() for name, values in self._weights.items()}
        self._moments = {name: np.zeros((2, *w.shape), np.float32) for name, w in self._weights.items()}

    def train(self, pictures: Sequence[Labelled], until: float, step: Step) -> ObjectNetwork:
        """Go on with these pictures, until this share of the steps is done."""
        self._show(pictures)
        start, end = self._done, round(until * self._steps)
        while self._done < end:
            fresh = [self._crop() for _ in range(FRESH)]
            batch = fresh + [self._pool[n] for n in self._rng.integers(len(self._pool), size=BATCH - FRESH)]
            self._pool.extend(fresh)
            *features, wanted, known = map(np.stack, zip(*batch, strict=True))
            for layer, mean, factor in zip(features, self._means, self._factors, strict=True):
                layer -= mean
                layer *= factor
            run = Pass(self._weights)
            self._update(run.backward(_error(run.forward(features), wanted, known)))
            step.reach((self._done - start) / (end - start))
        weights = {name: values.copy() for name, values in self._average.items()}
        for level, (mean, factor) in enumerate(zip(self._means, self._factors, strict=True)):
            weights[f"read{level}"] *= factor[:, None]
            weights[f"read{level}_bias"] -= mean @ weights[f"read{level}"]
        return ObjectNetwork(self._bank, weights)

    def _show(self, pictures: Sequence[Labelled]) -> None:
        """Choose where crops will lie: where objects touch, on objects, and anywhere that is labelled."""
        self._places = []
        for picture in pictures:
            numbers = picture.objects
            for where, share in ((contacts(numbers.clip(0)), 0.35), (numbers > 0, 0.45), (numbers >= 0, 0.2)):
                if len(found := np.flatnonzero(where)):
                    chosen = self._rng.choice(found, round(share * 400))
                    self._places += [(picture, divmod(n, where.shape[1])) for n in chosen.tolist()]

    def _crop(self) -> list[np.ndarray]:
        picture, place = self._places[self._rng.integers(len(self._places))]
        centre = place + self._rng.uniform(-0.3, 0.3, 2) * self._side / self._zoom
        crop = random_crop(picture, centre, self._zoom, self._side, self._rng)
        return [*frozen_features(crop.image, self._bank), *targets(crop.objects)]

    def _update(self, gradients: Weights) -> None:
        self._done += 1
        rate = RATE * min(self._done / 20, 1, 1.3 * (1 - self._done / self._steps) + 0.02)
        keep = min(AVERAGING, self._done / (self._done + 9))
        for name, values in self._weights.items():
            gradient, (first, second) = gradients[name], self._moments[name]
            first += (1 - MOMENTUM) * (gradient - first)
            if values.ndim == 2 and name != "head":
                change = _orthogonal(first + (1 - MOMENTUM) * (gradient - first))
                values -= rate * (0.2 * max(values.shape) ** 0.5 * change + DECAY * values)
            else:  # Adam
                second += 0.01 * (gradient * gradient - second)
                values -= rate * first / (np.sqrt(second / (1 - 0.99**self._done)) + 1e-8)
            self._average[name] += (1 - keep) * (values - self._average[name])


def _first_gain(name: str) -> float:
    return {"bias": 0.0, "second": 0.3, "head": 0.1, "first": 1.4}.get(name.rpartition("_")[2], 0.7)


def _error(outputs: np.ndarray, wanted: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The gradient of the loss: cross-entropy for the logits, and squared error for the directions."""
    outputs[..., :DOWN] = sigmoid(outputs[..., :DOWN].clip(-15, 15))
    error = (outputs - wanted) * known / np.float32(known[..., 0].size)
    error[..., DOWN:] *= FLOW_WEIGHT
    return error


def _orthogonal(matrix: np.ndarray) -> np.ndarray:
    """With its singular values brought near 1, by Newton-Schulz steps on its smaller Gram matrix."""
    if len(matrix) < matrix.shape[1]:
        return _orthogonal(matrix.T).T
    matrix = matrix / (np.linalg.norm(matrix) + np.float32(1e-12))
    gram, identity = matrix.T @ matrix, np.eye(matrix.shape[1], dtype=np.float32)
    total = identity
    for _ in range(5):
        factor = 3.4445 * identity - 4.775 * gram + 2.0315 * (gram @ gram)
        total, gram = total @ factor, factor @ gram @ factor
    return matrix @ total
