"""The second stage: each point's probabilities are weighed against those of the rest of the image."""

from collections.abc import Sequence

import numpy as np

from segmenter.arrays.colour_model import ColourBins
from segmenter.arrays.pooling import pool, pool_mean
from segmenter.arrays.resample import block_mean, blur
from segmenter.arrays.rows import softmax, squared_distances
from segmenter.classifier.handmade.analysis import Analysis
from segmenter.classifier.stacking import fit_stacking

CONTEXT_SCORES = 9
UNCHANGED = np.eye(CONTEXT_SCORES, dtype=np.float32)[0]
_FLOOR = np.float32(0.003)


def _base_scores(analysis: Analysis, logits: np.ndarray) -> list[np.ndarray]:
    """K x P log probabilities, from K x P logits.

    In order: the point's own; its neighbours'; those of its colour anywhere in the image (TextonBoost's
    per-image colour model); of its small and its large segment; of similar places nearby; of places reached
    without crossing an edge; and of the whole image, on average and at best.
    """
    points = softmax(logits.astype(np.float32))
    planes = points.reshape(-1, *analysis.responses.shape[1:])
    colours = ColourBins(analysis.responses[:3].reshape(3, -1).T.astype(np.float32), 16)
    fine = [points, blur(planes, 1.5).reshape(points.shape), colours.mean(points.T).T]
    cells = np.ascontiguousarray(
        block_mean(planes, planes.shape[1] // analysis.shape[0]).reshape(len(points), -1).T
    )
    nodes, cell_of = analysis.nodes, analysis.cell_of_point()

    def spread(table: np.ndarray, segments: np.ndarray) -> np.ndarray:
        return np.log(table.T + _FLOOR).take(segments[cell_of], axis=1)

    coarse = [spread(pool_mean(cells, level), level) for level in analysis.levels[[0, 2]]]
    mass = pool(cells, nodes.of_cell)
    unlike = np.sqrt(squared_distances(nodes.appearance, nodes.appearance))
    apart = squared_distances(nodes.position, nodes.position)
    for distance in (unlike / 4 + 6 * apart, nodes.geodesic.astype(np.float32) / 3):
        shared = np.exp(-np.minimum(distance, 30)) @ mass
        coarse.append(spread(shared / shared.sum(axis=1, keepdims=True), nodes.of_cell))
    for summary in (cells.mean(axis=0), (mass / nodes.sizes[:, None]).max(axis=0)):
        coarse.append(np.broadcast_to(np.log(summary + _FLOOR)[:, None], points.shape))
    return [*(np.log(values + _FLOOR) for values in fine), *coarse]


def apply_context(analysis: Analysis, logits: np.ndarray, stacking: np.ndarray) -> np.ndarray:
    """New K x P logits."""
    total = np.zeros(logits.shape, np.float32)
    for weight, base_score in zip(stacking, _base_scores(analysis, logits), strict=True):
        total += weight * base_score
    return total


def sample_context_scores(analysis: Analysis, logits: np.ndarray, points: np.ndarray) -> np.ndarray:
    """CONTEXT_SCORES x K x len(points)."""
    return np.stack([base_score[:, points] for base_score in _base_scores(analysis, logits)])


def fit_context(samples: Sequence[np.ndarray], labels: np.ndarray, pictures: int) -> np.ndarray:
    """The weight of each base score, from held-out `sample_context_scores`. Few pictures change little."""
    return fit_stacking(np.concatenate(samples, axis=2), labels, UNCHANGED, 0.05 / pictures, biased=False)[0]
