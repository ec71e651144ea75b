"""Turned copies of an image with their hypercolumns, kept so that new weights need no new filtering."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from segmenter.arrays.resample import resize_image
from segmenter.arrays.rows import sigmoid, softmax
from segmenter.arrays.turns import turn, turn_back
from segmenter.classifier.network.context import FirstScores
from segmenter.classifier.network.first_stage import EMBEDDING, ZOOMS, FilterBank, same_if_close
from segmenter.classifier.network.hypercolumns import Hypercolumns
from segmenter.classifier.network.perceptron import Perceptron

BANK = FilterBank()


class View(NamedTuple):
    columns: Hypercolumns
    turn: int

    def at(self, down: np.ndarray, across: np.ndarray) -> np.ndarray:
        """N x features, at places given as shares of the upright image's height and width."""
        ys, xs = 1 - down if self.turn & 2 else down, 1 - across if self.turn & 1 else across
        if self.turn & 4:
            ys, xs = xs, ys
        return self.columns.at(ys * self.columns.shape[0] - 0.5, xs * self.columns.shape[1] - 0.5)

    def logits(self, perceptron: Perceptron, shape: tuple[int, ...]) -> np.ndarray:
        """Outputs x h x w, on an upright grid of `shape`."""
        grid = shape[1::-1] if self.turn & 4 else shape[:2]
        logits = perceptron.on_grid(self.columns.times(perceptron.weights[0]), grid, self.columns.shape)
        return turn_back(logits.transpose(1, 2, 0), self.turn).transpose(2, 0, 1)


def make_views(image: np.ndarray, area: float, turns: Sequence[int]) -> list[View]:
    """The copies of an H x W x 3 image that a `FirstStage` of this area and these turns reads."""
    views = []
    for index, number in enumerate(turns):
        shape = same_if_close(image.shape, area * ZOOMS[turns[:index].count(number)])
        turned = np.ascontiguousarray(turn(resize_image(image, shape), number))
        views.append(View(Hypercolumns(turned, BANK.layers), number))
    return views


def view_scores(views: Sequence[View], perceptron: Perceptron, lab: np.ndarray) -> FirstScores:
    """As `FirstStage.scores`, on the grid of an h x w x 3 Lab image. The first view is upright."""
    mean = np.mean([view.logits(perceptron, lab.shape) for view in views], axis=0)
    classes = np.maximum(mean[:-1], mean[:-1].max(axis=0) - 25)
    return FirstScores(softmax(classes), sigmoid(mean[-1]), lab, views[0].columns.layer(EMBEDDING))
