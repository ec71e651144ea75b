"""Oblivious trees with a score for every class in each leaf, so all classes share every test."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from segmenter.classifier.arrays import check
from solver.jit import fast_kernel

DEPTH = 6


@dataclass(frozen=True)
class Trees:
    """Bit d of a point's leaf in tree t says whether feature[t, d] exceeds threshold[t, d]."""

    features: np.ndarray  # T x DEPTH
    thresholds: np.ndarray  # T x DEPTH
    leaves: np.ndarray  # T x 2^DEPTH x K

    def __post_init__(self) -> None:
        check("features", self.features, np.int32, None, DEPTH)
        check("thresholds", self.thresholds, np.float32, len(self.features), DEPTH)
        check("leaves", self.leaves, np.float16, len(self.features), 2**DEPTH, None)

    @cached_property
    def _leaves(self) -> np.ndarray:
        return self.leaves.astype(np.float32)

    def add_scores(self, table: np.ndarray, scores: np.ndarray) -> None:
        """Add the trees' scores for the points of an F x P table to `scores`, P x K."""
        if self.features.size and not 0 <= self.features.min() <= self.features.max() < len(table):
            raise ValueError("a tree tests a feature that does not exist")
        if scores.shape != (table.shape[1], self.leaves.shape[2]):
            raise ValueError("the trees score another number of classes")
        _add_scores(table, self.features, self.thresholds, self._leaves, scores)


@fast_kernel
def _add_scores(
    table: np.ndarray, features: np.ndarray, thresholds: np.ndarray, leaves: np.ndarray, scores: np.ndarray
) -> None:
    block = 512
    leaf = np.empty(block, np.uint32)
    for start in range(0, len(scores), block):
        part = scores[start : start + block]
        for tree in range(len(features)):
            for point in range(block):
                leaf[point] = 0
            for depth in range(DEPTH):
                values = table[features[tree, depth], start : start + block]
                threshold, bit = thresholds[tree, depth], np.uint32(1 << depth)
                for point in range(len(values)):
                    leaf[point] |= bit if values[point] > threshold else np.uint32(0)
            add_leaves(leaf, leaves[tree], part)


@fast_kernel
def add_leaves(leaf: np.ndarray, values: np.ndarray, scores: np.ndarray) -> None:
    """scores[p] += values[leaf[p]]."""
    if scores.shape[1] == 2:
        for point in range(len(scores)):
            scores[point, 0] += values[leaf[point], 0]
            scores[point, 1] += values[leaf[point], 1]
        return
    for point in range(len(scores)):
        row = leaf[point]
        for label in range(scores.shape[1]):
            scores[point, label] += values[row, label]
