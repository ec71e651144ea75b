"""What a segment is like beside its own image: its shape, and its contrast with the border and the whole.

These tell the subject of a photograph from its background whatever the subject is.
"""

from typing import NamedTuple

import numpy as np

from segmenter.arrays.colour_model import ColourBins
from segmenter.arrays.neighbours import grid_edges
from segmenter.arrays.pooling import pool, pool_mean
from segmenter.arrays.rows import squared_distances
from segmenter.classifier.handmade.textons import WORDS
from segmenter.classifier.paths import barrier_distance, shortest_paths

MOST_NODES = 450
APPEARANCE_CUES = slice(0, 6)
"""The columns of `cell_cues` that are the cell's own colour and texture."""


class Nodes(NamedTuple):
    """The finest segments that are few enough to be compared all with all."""

    of_cell: np.ndarray  # N, each cell's node
    sizes: np.ndarray  # nodes, in cells
    appearance: np.ndarray  # nodes x D
    position: np.ndarray  # nodes x 2, in [-1, 1]
    geodesic: np.ndarray  # nodes x nodes, the change of appearance along the best path


def positions(shape: tuple[int, ...]) -> np.ndarray:
    """The centres of the cells as N x 2 (down, right), in [-1, 1]."""
    return ((np.indices(shape).reshape(2, -1).T + 0.5) * 2 / shape - 1).astype(np.float32)


def _sides(shape: tuple[int, ...], depth: int) -> np.ndarray:
    """N x 4: whether a cell is within `depth` of the top, bottom, left and right."""
    y, x = np.indices(shape).reshape(2, -1)
    return np.stack([y < depth, y >= shape[0] - depth, x < depth, x >= shape[1] - depth], axis=1)


def build_nodes(appearance: np.ndarray, levels: np.ndarray) -> Nodes:
    """From h x w x D appearance and the levels of `partition`."""
    of_cell = next((level for level in levels if level.max() < MOST_NODES), levels[-1])
    means = pool_mean(appearance.reshape(len(of_cell), -1), of_cell)
    pairs = of_cell[grid_edges(appearance.shape)]
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    steps = np.linalg.norm(means[pairs[:, 0]] - means[pairs[:, 1]], axis=1)
    geodesic = shortest_paths(len(means), pairs, np.maximum(steps - 3, 0.2 * steps))
    position = pool_mean(positions(appearance.shape[:2]), of_cell)
    return Nodes(
        of_cell, np.bincount(of_cell).astype(np.float32), means, position, geodesic.astype(np.float16)
    )


def cell_cues(appearance: np.ndarray, nodes: Nodes) -> np.ndarray:
    """N x C measures of standing out, each as it is and relative to the rest of the image."""
    shape = appearance.shape[:2]
    cells = appearance.reshape(len(nodes.of_cell), -1)
    position, rim, band = positions(shape), _sides(shape, 1), _sides(shape, 4)
    radius = (position**2).sum(axis=1, keepdims=True)
    alike = ColourBins(cells[:, :3]).mean(np.hstack([position, position**2, band, np.exp(-3 * radius)]))
    scatter = alike[:, 2:4] - alike[:, :2] ** 2
    unusual = np.sort(np.stack([_mahalanobis(cells, cells[side]) for side in band.T], axis=1), axis=1)
    colour = np.ascontiguousarray(appearance[..., :3])
    barriers = [
        barrier_distance(colour, rim[:, sides].max(axis=1).reshape(shape))
        for sides in ([0, 1, 2, 3], [0, 2, 3])
    ]
    cues = np.column_stack(
        [
            *(barrier.ravel() for barrier in barriers),
            scatter,
            alike[:, 2:4].sum(axis=1),
            alike[:, 4:8].sum(axis=1),
            alike[:, 4] + alike[:, 6] + alike[:, 7],
            alike[:, 8],
            unusual[:, 0],
            unusual[:, :3].sum(axis=1),
            _mahalanobis(cells, cells),
            _node_cues(nodes, pool(rim, nodes.of_cell))[nodes.of_cell],
        ]
    )
    both = np.hstack([cells, cues, np.hypot(cells[:, 1:2], cells[:, 2:3])])
    return np.hstack([both, (both - both.mean(axis=0)) / (both.std(axis=0) + 1e-3)]).astype(np.float32)


def _mahalanobis(cells: np.ndarray, sample: np.ndarray) -> np.ndarray:
    mean = sample.mean(axis=0)
    covariance = (sample - mean).T @ (sample - mean) / len(sample) + 2 * np.eye(len(mean), dtype=np.float32)
    offsets = cells - mean
    return np.log1p(np.abs(np.einsum("ij,ij->i", offsets @ np.linalg.inv(covariance), offsets)))


def _node_cues(nodes: Nodes, rim: np.ndarray) -> np.ndarray:
    """Cues from the graph of nodes; `rim` counts each node's cells on the four sides."""
    geodesic = nodes.geodesic.astype(np.float32)
    to_side = np.stack([geodesic[:, side > 0].min(axis=1) for side in rim.T], axis=1)
    typical = geodesic @ (rim / rim.sum(axis=0))
    cues = [to_side.min(axis=1), to_side[:, [0, 2, 3]].min(axis=1), to_side[:, 2:].max(axis=1), to_side[:, 0]]
    cues += [np.sort(typical, axis=1)[:, :2].sum(axis=1)]
    for reach in (16, 6):
        joined = np.exp(-np.minimum((geodesic / reach) ** 2 / 2, 30))
        bounded = (joined @ rim.sum(axis=1)) / np.sqrt(joined @ nodes.sizes)
        cues.append(bounded)
    background = (1 - np.exp(-(bounded**2) / 2)) * nodes.sizes + 1e-6
    contrast = np.sqrt(squared_distances(nodes.appearance, nodes.appearance))
    apart = squared_distances(nodes.position, nodes.position)
    near, close = np.exp(-2 * apart), np.exp(-8 * apart)
    for nearness, weights in ((near, background), (near, nodes.sizes), (close, nodes.sizes)):
        cues.append((contrast * nearness) @ weights / (nearness @ weights))
    similar = np.exp(-contrast / 5)
    cues += [
        similar @ background / (similar @ nodes.sizes),
        np.log(similar @ nodes.sizes / nodes.sizes.sum()),
    ]
    return np.stack(cues, axis=1)


def segment_cues(appearance: np.ndarray, textons: np.ndarray, levels: np.ndarray) -> list[np.ndarray]:
    """For each level, segments x C: shape, place, and likeness in textons to the border and the image."""
    shape = appearance.shape[:2]
    cells = appearance.reshape(levels.shape[1], -1)
    position, edges = positions(shape), grid_edges(shape)
    contrast = np.linalg.norm(cells[edges[:, 0]] - cells[edges[:, 1]], axis=1)
    moments = np.hstack([position, position**2, cells[:, :3], cells[:, :3] ** 2, _sides(shape, 1)])
    band = _sides(shape, 4).any(axis=1)
    references = [_histograms(textons[:, part], np.zeros(part.sum(), int)) for part in (band, band | True)]
    tables = []
    for level in levels:
        sizes, means = np.bincount(level), pool_mean(moments, level)
        ends = level[edges]
        border = ends[:, 0] != ends[:, 1]
        ends = ends[border].ravel()
        perimeter = np.bincount(ends, minlength=len(sizes))
        strength = np.bincount(ends, contrast[border].repeat(2), len(sizes)) / np.maximum(perimeter, 1)
        rim = means[:, 10:] * sizes[:, None]
        histograms = _histograms(textons, level)
        columns = [
            np.log(sizes / len(level)),
            means[:, 0],
            np.abs(means[:, 1]),
            np.hypot(means[:, 0], means[:, 1]),
            np.sqrt(np.abs(means[:, 2:4] - means[:, :2] ** 2)),
            np.sqrt(np.abs(means[:, 7:10] - means[:, 4:7] ** 2)),
            rim[:, :2] / shape[1],
            rim[:, 2:].sum(axis=1) / shape[0],
            rim.sum(axis=1) / np.sqrt(sizes),
            perimeter / np.sqrt(sizes),
            strength,
            strength / (contrast.sum() / max(len(contrast), 1) + 1e-3),
            *((histograms * reference).sum(axis=2).T for reference in references),
        ]
        tables.append(np.column_stack(columns).astype(np.float32))
    return tables


def _histograms(textons: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """Root histograms of each vocabulary's words: vocabularies x segments x WORDS."""
    sizes = np.bincount(segments)
    counts = np.stack(
        [np.bincount(segments * WORDS + words, minlength=len(sizes) * WORDS) for words in textons]
    )
    return np.sqrt(counts.reshape(len(textons), -1, WORDS) / sizes[:, None], dtype=np.float32)
