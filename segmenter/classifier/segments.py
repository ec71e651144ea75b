"""Nested partitions of the cells into segments, over which features are pooled."""

from typing import NamedTuple

import numpy as np

from segmenter.arrays.neighbours import grid_edges
from segmenter.arrays.pooling import pool, pool_mean
from solver.jit import kernel

__all__ = ["CELLS_PER_SEGMENT", "Graph", "partition", "pool", "pool_mean"]

CELLS_PER_SEGMENT = (12, 36, 108, 320, 900)
"""The mean size of a segment at each level."""


class Graph(NamedTuple):
    """Segments and their shared borders."""

    sums: np.ndarray  # segments x D, of appearance
    sizes: np.ndarray  # segments, in cells
    pairs: np.ndarray  # borders x 2
    lengths: np.ndarray  # borders, in cell sides
    strengths: np.ndarray  # borders, the contrast summed along each


def partition(appearance: np.ndarray) -> np.ndarray:
    """Merge similar neighbours in D x h x w. Returns levels x (h w) segment numbers, finest first."""
    cells = np.ascontiguousarray(appearance.reshape(len(appearance), -1).T)
    pairs = grid_edges(appearance.shape[1:]).astype(np.int64)
    contrast = np.linalg.norm(cells[pairs[:, 0]] - cells[pairs[:, 1]], axis=1)
    graph = Graph(cells, np.ones(len(cells), np.float32), pairs, np.ones_like(contrast), contrast)
    segments = np.arange(len(cells))
    levels = []
    for size in CELLS_PER_SEGMENT:
        wanted = max(1, round(len(cells) / size))
        while (count := len(graph.sizes)) > wanted:
            order = np.argsort(_merge_costs(graph), kind="stable")
            merged = _match(graph.pairs[order[: max(1, len(order) // 4)]], count, count - wanted)
            graph, segments = _contract(graph, merged), merged[segments]
        levels.append(segments)
    return np.stack(levels)


def _merge_costs(graph: Graph) -> np.ndarray:
    """Small, alike segments with a long, weak border between them merge first."""
    first, second = graph.pairs.T
    means = graph.sums / graph.sizes[:, None]
    step = means.take(first, axis=0) - means.take(second, axis=0)
    distance = np.sqrt(np.einsum("ij,ij->i", step, step))
    size = graph.sizes[first] * graph.sizes[second] / (graph.sizes[first] + graph.sizes[second])
    return (distance + graph.strengths / graph.lengths + 1) * size**0.5 / graph.lengths**0.25


@kernel
def _match(pairs: np.ndarray, count: int, most: int) -> np.ndarray:
    """Join up to `most` disjoint pairs, earliest first. Returns each old segment's new number."""
    merged = np.full(count, -1)
    joined = 0
    for row in range(len(pairs)):
        first, second = pairs[row, 0], pairs[row, 1]
        if joined < most and merged[first] < 0 and merged[second] < 0:
            merged[first] = merged[second] = joined
            joined += 1
    for segment in range(count):
        if merged[segment] < 0:
            merged[segment] = joined
            joined += 1
    return merged


def _contract(graph: Graph, merged: np.ndarray) -> Graph:
    sizes = np.bincount(merged, graph.sizes).astype(np.float32)
    first, second = merged[graph.pairs.T]
    apart = first != second
    keys = (np.minimum(first, second) * len(sizes) + np.maximum(first, second))[apart]
    keys, border = np.unique(keys, return_inverse=True)
    return Graph(
        pool(graph.sums, merged),
        sizes,
        np.stack(np.divmod(keys, len(sizes)), axis=1),
        np.bincount(border, graph.lengths[apart]),
        np.bincount(border, graph.strengths[apart]),
    )
