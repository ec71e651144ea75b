"""Turned copies of an image with their hypercolumns. If they are kept, new weights need no new filtering."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from segmenter.arrays.resample import resize_image, shape_with_area
from segmenter.arrays.rows import sigmoid, softmax
from segmenter.arrays.turns import turn, turn_back
from segmenter.backbones.efficientnet import HEAD
from segmenter.classifier.network.banks import FilterBank
from segmenter.classifier.network.context import FirstScores
from segmenter.classifier.network.hypercolumns import Hypercolumns, grid_points
from segmenter.classifier.network.patches import Patches, patch_views
from segmenter.classifier.network.perceptron import Perceptron
from segmenter.support.progress import Step

ZOOMS = (1.0, 0.75, 1.3, 0.87)
"""The area of each copy that repeats an earlier one's turn."""


class View(NamedTuple):
    columns: Hypercolumns
    turn: int

    def at(self, down: np.ndarray, across: np.ndarray) -> np.ndarray:
        """N x features, at places given as shares of the upright image's height and width."""
        ys, xs = 1 - down if self.turn & 2 else down, 1 - across if self.turn & 1 else across
        if self.turn & 4:
            ys, xs = xs, ys
        return self.columns.at(ys * self.columns.shape[0] - 0.5, xs * self.columns.shape[1] - 0.5)

    def without_patches(self) -> "View":
        return View(self.columns.without_patches(), self.turn)

    def logits(self, perceptron: Perceptron, shape: tuple[int, ...]) -> np.ndarray:
        """Outputs x h x w, on an upright grid of `shape`."""
        grid = shape[1::-1] if self.turn & 4 else shape[:2]
        logits = perceptron.on_grid(self.columns.times(perceptron.weights[0]), grid, self.columns.shape)
        return turn_back(logits.transpose(1, 2, 0), self.turn).transpose(2, 0, 1)


def make_views(
    image: np.ndarray,
    bank: FilterBank,
    area: float,
    turns: Sequence[int],
    head: bool = False,
    patches: Sequence[Patches] = (),
) -> Iterator[View]:
    """One at a time, the copies of an H x W x C image. They take turns with the `patches`, given or found."""
    patches = (patches or patch_views(image, bank.patches, area, turns)) if bank.patches else ()
    for index, number in enumerate(turns):
        shape = same_if_close(image.shape, area * ZOOMS[turns[:index].count(number)])
        turned = np.ascontiguousarray(turn(resize_image(image, shape), number))
        own = patches[index % len(patches)].turned(number) if patches else None
        yield View(Hypercolumns(turned, bank, own, [HEAD] * head), number)


def view_scores(
    views: Iterable[View], perceptron: Perceptron, lab: np.ndarray, named: Sequence[Patches] = ()
) -> FirstScores:
    """The mean of the views' logits, on the grid of an h x w x 3 Lab image. The first view is upright.

    The mean of the logits that are `named` for patches is added.
    """
    total, count = np.zeros((perceptron.outputs, *lab.shape[:2]), np.float32), 0
    # Views that are all in memory anyway are scored side by side.
    ready = (
        Step().map(lambda own: own.logits(perceptron, lab.shape), views) if isinstance(views, list) else []
    )
    for view in views:
        if not count:
            embedding, head = view.columns.embedding(), view.columns.layers.get(HEAD)
        total += ready[count] if ready else view.logits(perceptron, lab.shape)
        count += 1
        del view  # before the next is made
    total /= count
    logits = total[:-1]
    if named:
        down, across = ((places + 0.5) for places in grid_points(lab.shape, (1, 1)))
        table = np.zeros((len(down), named[0].values.shape[2]), np.float32)
        for patches in named:
            patches.add(down, across, table, 0)
        added = np.divide(table.T, len(named), order="C").reshape(-1, *lab.shape[:2])
        logits = logits + added if len(logits) else added
    probabilities = softmax(np.maximum(logits, logits.max(axis=0) - 25, out=logits))
    return FirstScores(probabilities, sigmoid(total[-1]), lab, embedding, head)


def same_if_close(shape: tuple[int, ...], area: float) -> tuple[int, int]:
    """Resampling blurs thin structures, so an image of nearly the right size is left as it is."""
    return (shape[0], shape[1]) if 0.92 < shape[0] * shape[1] / area < 1.08 else shape_with_area(shape, area)
