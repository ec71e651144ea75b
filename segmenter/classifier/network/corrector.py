"""The second stage: the first scores are weighed in their context, and boosted trees correct the result."""

from dataclasses import dataclass

import numpy as np

from segmenter.arrays.checks import check, check_range
from segmenter.arrays.rows import softmax
from segmenter.classifier.network.context import SCORES, UNCHANGED, FirstScores, apply_context
from segmenter.classifier.network.layout_features import LayoutFeatures
from segmenter.classifier.trees import DEPTH, Trees

SURE = 0.98
"""The trees leave alone a point whose likeliest class is this probable."""
CHUNK = 16_384


def unsure(logits: np.ndarray) -> np.ndarray:
    """For K x ... logits, where the trees apply."""
    return softmax(logits).max(axis=0) < SURE


@dataclass(frozen=True)
class Corrector:
    context: np.ndarray  # SCORES weights
    bias: np.ndarray  # K
    boxes: np.ndarray  # see `LayoutFeatures`
    lines: np.ndarray
    trees: Trees

    def __post_init__(self) -> None:
        classes = self.trees.leaves.shape[2]
        check("context", self.context, np.float32, SCORES)
        check("bias", self.bias, np.float32, classes)
        check("boxes", self.boxes, np.int32, None, 5)
        check("lines", self.lines, np.int32, None)
        check_range("boxes", self.boxes[:, 0], 0, classes)
        check_range("boxes", self.boxes[:, 1:], -1000, 1000)
        check_range("lines", self.lines, 0, classes)

    @classmethod
    def without_trees(cls, bias: np.ndarray, context: np.ndarray = UNCHANGED) -> "Corrector":
        trees = Trees(
            np.zeros((0, DEPTH), np.int32),
            np.zeros((0, DEPTH), np.float32),
            np.zeros((0, 2**DEPTH, len(bias)), np.float16),
        )
        return cls(context, bias.astype(np.float32), np.zeros((0, 5), np.int32), np.zeros(0, np.int32), trees)

    def logits(self, first: FirstScores) -> np.ndarray:
        """K x h x w."""
        logits = apply_context(first, self.context) + self.bias[:, None, None]
        if len(self.trees.features):
            features, (rows, columns) = (
                LayoutFeatures(first, self.boxes, self.lines),
                np.nonzero(unsure(logits)),
            )
            for start in range(0, len(rows), CHUNK):
                ys, xs = rows[start : start + CHUNK], columns[start : start + CHUNK]
                scores = np.ascontiguousarray(logits[:, ys, xs].T)
                self.trees.add_scores(np.ascontiguousarray(features.at(scores.T, ys, xs)), scores)
                logits[:, ys, xs] = scores.T
        return logits
