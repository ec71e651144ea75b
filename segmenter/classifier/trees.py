"""Oblivious trees with a score for every class in each leaf, so all classes share every test."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from segmenter.arrays.checks import check
from solver.jit import fast_kernel

DEPTH = 6
_GROUP = 8
"""Trees whose leaves are added in one pass over the scores."""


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

    @classmethod
    def joined(cls, parts: Sequence["Trees"], factor: float = 1.0) -> "Trees":
        """Trees whose scores are the sum of the parts', times `factor`."""
        features, thresholds, leaves = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("features", "thresholds", "leaves")
        )
        return cls(features, thresholds, leaves * np.float16(factor))

    @cached_property
    def _leaves(self) -> np.ndarray:
        classes = self.leaves.shape[2]
        return np.vstack([self.leaves.reshape(-1, classes), np.zeros(classes)], dtype=np.float32)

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
    """`leaves` has a row for each leaf of each tree, and last a row of zeros that fills up the last group."""
    block = 512
    rows = np.empty((_GROUP, block), np.uint32)
    for start in range(0, len(scores), block):
        part = scores[start : start + block]
        for tree in range(-(-len(features) // _GROUP) * _GROUP):
            row = rows[tree % _GROUP]
            for point in range(block):
                row[point] = min(tree, len(features)) << DEPTH
            for depth in range(DEPTH if tree < len(features) else 0):
                values = table[features[tree, depth], start : start + block]
                threshold, bit = thresholds[tree, depth], np.uint32(1 << depth)
                for point in range(len(values)):
                    row[point] |= bit if values[point] > threshold else np.uint32(0)
            if tree % _GROUP == _GROUP - 1:
                for point in range(len(part)):
                    for label in range(part.shape[1]):
                        total = np.float32(0)
                        for member in range(_GROUP):
                            total += leaves[rows[member, point], label]
                        part[point, label] += total
