"""Scores for points: a weighted sum of the segments' scores, corrected by boosted trees."""

from dataclasses import dataclass

import numpy as np

from segmenter.arrays.checks import check, check_range
from segmenter.classifier.handmade.analysis import Analysis
from segmenter.classifier.handmade.features import Table
from segmenter.classifier.layout import REACH
from segmenter.classifier.stacking import stacked_logits
from segmenter.classifier.trees import Trees

CHUNK = 8192


@dataclass(frozen=True)
class Booster:
    stacking: np.ndarray  # J, the weight of each base score
    bias: np.ndarray  # K
    boxes: np.ndarray  # B x 5, as in `layout.random_boxes`
    trees: Trees

    def __post_init__(self) -> None:
        check("stacking", self.stacking, np.float32, None)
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
            scores = stacked_logits(values[table.base_score_rows], self.stacking, self.bias)
            self.trees.add_scores(values, scores)
            parts.append(scores)
        return np.ascontiguousarray(np.concatenate(parts).T)
