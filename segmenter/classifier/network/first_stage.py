"""The first stage: the filter banks and the perceptron, averaged over a few turned copies of the image."""

from dataclasses import dataclass

import numpy as np

from segmenter.arrays.colour import to_lab
from segmenter.arrays.resample import resize_image, shape_with_area
from segmenter.arrays.rows import sigmoid, softmax
from segmenter.arrays.turns import turn, turn_back
from segmenter.classifier.network import weights
from segmenter.classifier.network.context import FirstScores
from segmenter.classifier.network.efficientnet import HEAD, LAYERS
from segmenter.classifier.network.hypercolumns import Hypercolumns
from segmenter.classifier.network.perceptron import Perceptron

LARGEST_AREA = 2**21
FINE = ("stem", "block0", "depthwise1", "depthwise2", "block2")
EMBEDDING = "block10"
ZOOMS = (1.0, 0.75, 1.3, 0.87)
"""The area of each copy that repeats an earlier one's turn."""


@dataclass(frozen=True)
class FilterBank:
    """The pretrained network that a model was trained on, and the layers that it reads."""

    layers: tuple[str, ...] = (*FINE, "texture", "block4", "block7", "block10", "block15")
    name: str = weights.NAME
    sha256: str = weights.SHA256

    def __post_init__(self) -> None:
        if (self.name, self.sha256) != (weights.NAME, weights.SHA256):
            raise ValueError(f"it needs other network weights than this release's {weights.NAME}")
        if (
            not set(self.layers) <= LAYERS.keys()
            or len(set(self.layers)) != len(self.layers)
            or EMBEDDING not in self.layers
        ):
            raise ValueError("its filter bank has the wrong layers")


@dataclass(frozen=True)
class FirstStage:
    bank: FilterBank
    area: int  # the pixels of a working image
    stride: float  # working pixels from one scored point to the next
    turns: tuple[int, ...]  # of the copies whose logits are averaged; the first is 0
    perceptron: Perceptron

    def __post_init__(self) -> None:
        if not 1 <= self.stride <= 64 or not 1 <= self.area <= LARGEST_AREA:
            raise ValueError("the classifier's size or stride is out of range")
        if self.turns[:1] != (0,) or len(self.turns) > len(ZOOMS) or not set(self.turns) <= set(range(8)):
            raise ValueError("the classifier's turns are out of range")

    def scores(self, image: np.ndarray, area: float | None = None, head: bool = False) -> FirstScores:
        """For an H x W x 3 image, which is first brought to `area` pixels."""
        area = area or self.area
        shape = same_if_close(image.shape, area / self.stride**2)
        total = np.zeros((self.perceptron.outputs, *shape), np.float32)
        for index, number in enumerate(self.turns):
            working = resize_image(
                image, same_if_close(image.shape, area * ZOOMS[self.turns[:index].count(number)])
            )
            columns = Hypercolumns(
                np.ascontiguousarray(turn(working, number)), self.bank.layers, [HEAD] * head
            )
            if index == 0:
                embedding, last = columns.layer(EMBEDDING), columns.layer(HEAD) if head else None
            logits = self.perceptron.on_grid(
                columns.times(self.perceptron.weights[0]), turn(total[0], number).shape, columns.shape
            )
            total += turn_back(logits.transpose(1, 2, 0), number).transpose(2, 0, 1)
        total /= len(self.turns)
        probabilities = softmax(np.maximum(total[:-1], total[:-1].max(axis=0) - 25, out=total[:-1]))
        return FirstScores(
            probabilities, sigmoid(total[-1]), to_lab(resize_image(image, shape)), embedding, last
        )


def same_if_close(shape: tuple[int, ...], area: float) -> tuple[int, int]:
    """Resampling blurs thin structures, so an image of nearly the right size is left as it is."""
    return (shape[0], shape[1]) if 0.92 < shape[0] * shape[1] / area < 1.08 else shape_with_area(shape, area)
