"""Adjacency lists. Edge e is the two arcs 2e (first end to second) and 2e + 1 (back)."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Indices
from solver.jit import kernel

# Unsigned, so that sums with indices stay unsigned in compiled code.
ONE = np.uint32(1)


class Adjacency(NamedTuple):
    """Rows first[k]:first[k + 1] of `arcs` hold the head and the number of each arc that leaves k."""

    first: Indices
    arcs: Indices


def adjacency(ends: Indices, n: int) -> Adjacency:
    """The arcs of m x 2 edges, grouped by their tails."""
    first, arcs = np.zeros(n + 2, np.uint32), np.empty((2 * len(ends), 2), np.uint32)
    _group_arcs(ends.reshape(-1), first, arcs)
    return Adjacency(first[:-1], arcs)


@kernel
def _group_arcs(tails: Indices, first: Indices, arcs: Indices) -> None:
    for tail in tails:
        first[np.uint64(tail + 2)] += ONE
    for k in range(2, len(first)):
        first[k] += first[k - 1]
    for arc in range(np.uint64(len(tails))):
        slot = tails[arc] + ONE
        row = first[slot]
        arcs[row, 0], arcs[row, 1], first[slot] = tails[arc ^ ONE], arc, row + ONE
