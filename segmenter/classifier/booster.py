"""Scores for points: a weighted vote of the segments' scores, corrected by boosted trees."""

from dataclasses import dataclass

import numpy as np

from segmenter.classifier.analysis import Analysis
from segmenter.classifier.arrays import check, check_range
from segmenter.classifier.features import Table
from segmenter.classifier.layout import REACH
from segmenter.classifier.trees import Trees
from segmenter.classifier.votes import vote

CHUNK = 8192


@dataclass(frozen=True)
class Booster:
    votes: np.ndarray  # J, the weight of each opinion
    bias: np.ndarray  # K
    boxes: np.ndarray  # B x 5, as in `layout.random_boxes`
    trees: Trees

    def __post_init__(self) -> None:
        check("votes", self.votes, np.float32, None)
        check("bias", self.bias, np.float32, self.trees.leaves.shape[2])
        check("boxes", self.boxes, np.int32, None, 5)
        check_range("boxes", self.boxes[:, 0], 0, 2**31 - 1)
        check_range("boxes", self.boxes[:, 1:], -2 * REACH, 2 * REACH + 2)

    def logits(self, analysis: Analysis, segment_scores: np.ndarray) -> np.ndarray:
        """K x P."""
        table = Table(analysis, segment_scores, self.boxes)
        parts = []
        for start in range(0, table.points, CHUNK):
            values = table.at(slice(start, start + CHUNK))
            scores = vote(values[table.opinion_rows], self.votes, self.bias)
            self.trees.add_scores(values, scores)
            parts.append(scores)
        return np.ascontiguousarray(np.concatenate(parts).T)
