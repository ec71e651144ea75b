"""A small residual U-Net on a frozen network's layers. It has a cell for every 2 x 2 working pixels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from segmenter.arrays.checks import check
from segmenter.classifier.network.banks import Bank
from segmenter.objects.layers import convolve, convolve_back, doubled, flat, mix, pooled

CELL = 2
WIDTHS = (24, 40, 64, 64)
"""The channels at a half, a quarter, an eighth and a sixteenth of the resolution."""
MULTIPLE = CELL << (len(WIDTHS) - 1)
"""Of the sides of an image."""
INSIDE, RIM, CONTACT, DOWN, ACROSS = range(OUTPUTS := 5)
"""The logits of lying in an object, on its rim and against another; and the direction to its centre."""
Weights = dict[str, np.ndarray]


def frozen_features(image: np.ndarray, bank: Bank) -> list[np.ndarray]:
    """For H x W x C levels, the bank's three layers. The first also has the levels of each cell's pixels."""
    height, width = image.shape[0] // CELL, image.shape[1] // CELL
    pixels = image.reshape(height, CELL, width, CELL, -1).swapaxes(1, 2).reshape(height, width, -1)
    layers = [
        layer[: height >> level, : width >> level]
        for level, layer in enumerate(bank.backbone.run(image[..., :3], bank.layers))
    ]
    return [np.concatenate([layers[0], pixels], axis=2, dtype=np.float32), *layers[1:]]


def weight_shapes(inputs: Sequence[int]) -> dict[str, tuple[int, ...]]:
    """For frozen features with so many channels."""
    shapes: dict[str, tuple[int, ...]] = {"head": (WIDTHS[0], OUTPUTS), "head_bias": (OUTPUTS,)}
    for level, width in enumerate(WIDTHS):
        if level < len(inputs):
            shapes |= {f"read{level}": (inputs[level], width), f"read{level}_bias": (width,)}
        if level:
            shapes |= {f"down{level}": (WIDTHS[level - 1], width), f"up{level}": (width, WIDTHS[level - 1])}
        for name in [f"decode{level}"] + [f"encode{level}"] * bool(level):
            shapes |= {f"{name}_first": (9 * width, width), f"{name}_second": (9 * width, width)}
            shapes[f"{name}_bias"] = (width,)
    return shapes


@dataclass(frozen=True)
class ObjectNetwork:
    bank: Bank  # layers at a half, a quarter and an eighth of the resolution
    weights: dict[str, np.ndarray]

    def __post_init__(self) -> None:
        if [self.bank.backbone.layers[name].stride for name in self.bank.layers] != [2, 4, 8]:
            raise ValueError("its network of objects reads the wrong layers")
        shapes = weight_shapes([len(self.weights["read0"]), *self.bank.widths[1:]])
        for name, shape in shapes.items():
            check(name, self.weights[name], np.float32, *shape)

    @property
    def channels(self) -> float:
        """Of the images that it reads."""
        return (len(self.weights["read0"]) - self.bank.widths[0]) / CELL**2

    def outputs(self, image: np.ndarray) -> np.ndarray:
        """H/2 x W/2 x OUTPUTS, for H x W x C levels whose sides are multiples of MULTIPLE."""
        return Pass(self.weights).forward([layer[None] for layer in frozen_features(image, self.bank)])[0]


class Pass:
    """One run of the network, which keeps what its gradients need."""

    def __init__(self, weights: Weights) -> None:
        self._weights, self._gradients = weights, Weights()
        self._kept: dict[str, np.ndarray] = {}
        self._features: Sequence[np.ndarray] = ()

    def forward(self, features: Sequence[np.ndarray]) -> np.ndarray:
        """N x h x w x OUTPUTS, from batches of `frozen_features`."""
        self._features, skips = features, [self._mix("read0", features[0])]
        for level in range(1, len(WIDTHS)):
            values = self._mix(f"down{level}", pooled(np.maximum(skips[-1], 0)) / 4)
            if level < len(features):
                values += self._mix(f"read{level}", features[level])
            skips.append(self._block(f"encode{level}", values))
        self._kept |= {f"skip{level}": skip for level, skip in enumerate(skips)}
        values = skips[-1]
        for level in range(len(WIDTHS) - 1, 0, -1):
            values = doubled(self._mix(f"up{level}", self._block(f"decode{level}", values)))
            values += skips[level - 1]
        return self._mix("head", self._block("decode0", values))

    def backward(self, error: np.ndarray) -> Weights:
        """The gradient of each weight, from that of the outputs."""
        errors = [self._block_back("decode0", self._mix_back("head", error))]
        for level in range(1, len(WIDTHS)):
            error = self._mix_back(f"up{level}", pooled(errors[-1]))
            errors.append(self._block_back(f"decode{level}", error))
        error = errors[-1]
        for level in range(len(WIDTHS) - 1, 0, -1):
            error = self._block_back(f"encode{level}", error)
            if level < len(self._features):
                self._learn(f"read{level}", error)
            error = doubled(self._mix_back(f"down{level}", error) / 4)
            error *= self._kept[f"skip{level - 1}"] > 0
            error += errors[level - 1]
        self._learn("read0", error)
        return self._gradients

    def _mix(self, name: str, values: np.ndarray) -> np.ndarray:
        self._kept[name], result = values, mix(values, self._weights[name])
        if f"{name}_bias" in self._weights:
            result += self._weights[f"{name}_bias"]
        return result

    def _learn(self, name: str, error: np.ndarray) -> None:
        self._gradients[name] = flat(self._kept[name]).T @ flat(error)
        if f"{name}_bias" in self._weights:
            self._gradients[f"{name}_bias"] = _total(error)

    def _mix_back(self, name: str, error: np.ndarray) -> np.ndarray:
        self._learn(name, error)
        return mix(error, self._weights[name].T)

    def _block(self, name: str, values: np.ndarray) -> np.ndarray:
        """x + second(relu(first(relu(x)) + bias))"""
        self._kept[f"{name}_first"] = active = np.maximum(values, 0)
        hidden = convolve(active, self._weights[f"{name}_first"])
        hidden += self._weights[f"{name}_bias"]
        self._kept[f"{name}_second"] = np.maximum(hidden, 0, out=hidden)
        result = convolve(hidden, self._weights[f"{name}_second"])
        result += values
        return result

    def _block_back(self, name: str, error: np.ndarray) -> np.ndarray:
        inner = self._convolve_back(f"{name}_second", error)
        self._gradients[f"{name}_bias"] = _total(inner)
        return error + self._convolve_back(f"{name}_first", inner)

    def _convolve_back(self, name: str, error: np.ndarray) -> np.ndarray:
        error, self._gradients[name] = convolve_back(self._kept[name], self._weights[name], error)
        error *= self._kept[name] > 0
        return error


def _total(error: np.ndarray) -> np.ndarray:
    return np.ones(len(flat(error)), np.float32) @ flat(error)
