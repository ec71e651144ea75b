"""The model that `--model` names, whose results the strokes correct."""

from collections.abc import Set
from typing import NamedTuple

import numpy as np

from segmenter.arrays.resample import resize_planes
from segmenter.classes import Classes
from segmenter.model import Model

KEPT = 0.35
"""The model's weight among the classes that have strokes."""


class StartingModel(NamedTuple):
    model: Model
    numbers: list[int]  # the page's number for each of its classes

    def rearranged(self, probabilities: np.ndarray, classes: Classes) -> np.ndarray:
        """The model's K x h x w probabilities for the page's classes, which may be more or fewer by now."""
        planes = np.full((len(classes), *probabilities.shape[1:]), 1e-6, np.float32)
        for plane, label in zip(planes, classes, strict=True):
            plane += probabilities[np.equal(self.numbers, label.number)].sum(axis=0)
        return planes / planes.sum(axis=0)


def corrected(start: np.ndarray, learnt: np.ndarray, painted: Set[int]) -> np.ndarray:
    """Mix in what the strokes taught. They say nothing of a class without any, which keeps its probability.

    `painted` are the positions of the classes that have strokes.
    """
    mixed, rows = resize_planes(start, learnt.shape[1:]), sorted(painted)
    mixed[rows] = KEPT * mixed[rows] + (1 - KEPT) * mixed[rows].sum(axis=0) * learnt[rows]
    return mixed
