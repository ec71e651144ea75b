"""The interface of a pretrained network: its weights, its layers, and the graph that computes them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from segmenter.backbones.graph import Graph
from segmenter.backbones.runtime import Program
from segmenter.backbones.weights import Arrays, Weights

IMAGENET_MEAN, IMAGENET_DEVIATION = (123.675, 116.28, 103.53), (58.395, 57.12, 57.375)


class Layer(NamedTuple):
    """Cell i of a layer is centred on pixel `first + stride * i`."""

    channels: int
    stride: int
    first: float


@dataclass(frozen=True, eq=False)
class Backbone:
    name: str
    purpose: str  # for `segment weights`
    weights: Weights
    layers: Mapping[str, Layer]
    # Given 1 x 3 x H x W, it adds a layer at a time, and yields its name and its 1 x h x w x channels.
    build: Callable[[Graph, Arrays, str], Iterator[tuple[str, str]]]
    mean: tuple[float, ...] = IMAGENET_MEAN  # of the levels of red, green and blue
    deviation: tuple[float, ...] = IMAGENET_DEVIATION
    smallest: int = 32  # side of an image; a smaller one is mirrored out to this
    multiple: int = 1  # likewise, the sides are brought to multiples of this

    def run(self, image: np.ndarray, layers: Sequence[str]) -> list[np.ndarray]:
        """For H x W x 3 levels in 0..255, each layer's h x w x channels."""
        deviation = np.array(self.deviation, np.float32)[:, None, None]
        planes = np.divide(image.transpose(2, 0, 1), deviation, dtype=np.float32, order="C")
        planes -= np.array(self.mean, np.float32)[:, None, None] / deviation
        extra = [(0, max(-side % self.multiple, self.smallest - side)) for side in image.shape[:2]]
        if np.any(extra):
            planes = np.pad(planes, [(0, 0), *extra], mode="symmetric")
        return [values[0] for values in self.program(layers).run(image=planes[None])]

    def program(self, layers: Sequence[str]) -> Program:
        """The network as far as the last of these layers."""

        def write(graph: Graph, arrays: Arrays) -> list[str]:
            found = {}
            for name, tensor in self.build(graph, arrays, graph.input("image", 1, 3, "height", "width")):
                found[name] = tensor
                if found.keys() >= set(layers):
                    break
            return [found[name] for name in layers]

        return Program((self.name, *layers), self.weights, write)
