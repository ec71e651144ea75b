"""Texture-layout features on the first scores: their means over rectangles and lines near a point."""

import numpy as np

from segmenter.arrays.integral import box_means_at, centred_boxes, integral_image
from segmenter.classifier.layout import random_boxes
from segmenter.classifier.network.context import FirstScores, log_scores
from solver.jit import fast_kernel

BOXES = 40
DIRECTIONS = 8
_SINES = np.sin(np.arange(DIRECTIONS)[:, None, None] * np.pi / DIRECTIONS + np.array([0, np.pi / 2]))
_LINES = [
    np.rint(np.arange(-reach, reach + 1, step)[:, None] * _SINES).astype(np.int32)
    for reach, step in ((4, 1), (12, 2))
]
"""For each length, DIRECTIONS x points x 2 offsets."""


def nearby_boxes(classes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A pool of small boxes on these classes' planes. With large ones, trees learn to tell images apart."""
    boxes = random_boxes(classes, BOXES, rng)
    boxes[:, 1:3] //= 3
    boxes[:, 3:] = (boxes[:, 3:] + 2) // 3
    return boxes


class LayoutFeatures:
    """`boxes` are as in `random_boxes`, and `lines` are the classes on whose planes lines are laid."""

    def __init__(self, first: FirstScores, boxes: np.ndarray, lines: np.ndarray) -> None:
        self._planes, self._lines, self._boxes = first.probabilities, lines, boxes.copy()
        self._used, self._boxes[:, 0] = np.unique(boxes[:, 0], return_inverse=True)
        self._sums = integral_image(np.ascontiguousarray(self._planes[self._used].transpose(1, 2, 0)))
        self._colours = integral_image(np.ascontiguousarray(first.lab))

    def at(self, logits: np.ndarray, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
        """Features x N, given the K x N logits that the trees are to correct."""
        ys, xs = ys.astype(np.int32), xs.astype(np.int32)
        own = log_scores(self._planes[:, ys, xs])[self._used[self._boxes[:, 0]]]
        colours = box_means_at(self._colours, centred_boxes(range(3), (0, 2, 8)), ys, xs)
        return np.vstack(
            [
                2 * logits - logits.max(axis=0) - logits.mean(axis=0),
                log_scores(box_means_at(self._sums, self._boxes, ys, xs)) - own,
                *(_line_means(self._planes[index], line, ys, xs) for index in self._lines for line in _LINES),
                colours[0] - colours[1:3],
                colours[::3],
            ]
        )


@fast_kernel
def _line_means(plane: np.ndarray, offsets: np.ndarray, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
    """3 x N: of the means along lines through a point, the highest, the lowest, and highest minus across."""
    found, means = np.empty((3, len(ys)), np.float32), np.empty(DIRECTIONS, np.float32)
    for point in range(len(ys)):
        best = worst = 0
        for way in range(DIRECTIONS):
            total = np.float32(0)
            for index in range(offsets.shape[1]):
                y = min(max(ys[point] + offsets[way, index, 0], 0), plane.shape[0] - 1)
                x = min(max(xs[point] + offsets[way, index, 1], 0), plane.shape[1] - 1)
                total += plane[np.uint32(y), np.uint32(x)]
            means[way] = total / offsets.shape[1]
            best, worst = (
                way if means[way] > means[best] else best,
                way if means[way] < means[worst] else worst,
            )
        found[0, point], found[1, point] = means[best], means[worst]
        found[2, point] = means[best] - means[(best + DIRECTIONS // 2) % DIRECTIONS]
    return found
