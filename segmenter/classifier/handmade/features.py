"""The table of features that the trees read."""

import numpy as np

from segmenter.arrays.pooling import pool_mean
from segmenter.arrays.resample import blur
from segmenter.classifier.handmade.analysis import Analysis, coded_levels
from segmenter.classifier.handmade.cues import positions
from segmenter.classifier.handmade.textons import WORDS
from segmenter.classifier.layout import box_means


def _base_scores(analysis: Analysis, scores: np.ndarray) -> np.ndarray:
    """J x K x N: the scores of a cell's segments, and their mean blurred, over the image, and as a log."""
    levels = np.stack([scores.T.take(level, axis=1) for level in coded_levels(analysis.levels)])
    mean = levels[:-1].mean(axis=0)
    soft = blur(mean.reshape(-1, *analysis.shape), 1.5).reshape(mean.shape)
    overall = np.broadcast_to(mean.mean(axis=1, keepdims=True), mean.shape)
    return np.concatenate([levels, [soft, overall, np.log(np.maximum(mean, 0) + 0.02) / 4]])


def layout_plane_kinds(analysis: Analysis, classes: int) -> list[np.ndarray]:
    """The numbers of the planes that a rectangle may lie on: class scores, cues, textons."""
    sizes = [classes, analysis.cell_cues.shape[1] // 2, len(analysis.textons) * WORDS]
    return np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])


class Table:
    """Features by point: filter responses, class scores, cues, position, segments, rectangles."""

    def __init__(self, analysis: Analysis, scores: np.ndarray, boxes: np.ndarray) -> None:
        """`scores` are the scorer's, and `boxes` as in `layout.random_boxes`."""
        base_scores = _base_scores(analysis, scores)
        _, classes, cells = base_scores.shape
        cues, position = analysis.cell_cues.astype(np.float32), positions(analysis.shape)
        relative = np.ascontiguousarray(cues[:, cues.shape[1] // 2 :])
        coarse = [
            base_scores.reshape(-1, cells),
            cues.T,
            position.T,
            np.abs(position[:, 1:].T),
            np.hypot(*position.T)[None],
        ]
        for level, table in zip(analysis.levels[1:], analysis.segment_cues, strict=True):
            coarse.append(np.hstack([table, pool_mean(relative, level)]).T.take(level, axis=1))
        first_box = sum(map(len, coarse))
        self._coarse = np.empty((first_box + len(boxes), cells), np.float32)
        np.concatenate(coarse, out=self._coarse[:first_box])

        textons = analysis.textons[:, None] == np.arange(WORDS, dtype=np.uint8)[:, None]
        planes = np.concatenate([base_scores[-3], relative.T, textons.reshape(-1, cells)])
        if len(boxes) and boxes[:, 0].max() >= len(planes):
            raise ValueError("a rectangle lies on a plane that does not exist")
        box_means(
            planes.reshape(-1, *analysis.shape), boxes, self._coarse[first_box:].reshape(-1, *analysis.shape)
        )

        self._fine = analysis.responses.reshape(len(analysis.responses), -1)
        self._cell_of = analysis.cell_of_point()
        self.points = len(self._cell_of)
        self.features = len(self._fine) + len(self._coarse)
        self.response_rows = np.arange(len(self._fine))
        self.base_score_rows = len(self._fine) + np.arange(len(coarse[0])).reshape(-1, classes)

    def at(self, points: np.ndarray | slice) -> np.ndarray:
        """Features x len(points)."""
        same = self._coarse.shape[1] == self.points
        coarse = self._coarse[:, points] if same else self._coarse.take(self._cell_of[points], axis=1)
        table = np.empty((self.features, coarse.shape[1]), np.float32)
        return np.concatenate([self._fine[:, points], coarse], out=table)
