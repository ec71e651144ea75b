"""DIMACS genrmf networks, and their minimum s-t cut as a set function."""

from typing import NamedTuple

import numpy as np


class Network(NamedTuple):
    """c.e_A plus the capacity of the arcs that leave A is the cut of A and the source, less a constant."""

    c: np.ndarray
    arcs: np.ndarray
    capacities: np.ndarray


def genrmf(a: int, b: int, c1: int = 1, c2: int = 10_000, seed: int = 0) -> Network:
    """`b` frames of a x a nodes. The source and sink, at opposite corners, are folded into the costs.

    Neighbours in a frame are joined both ways with capacity c2 a^2. Each node has one arc to the next frame,
    by a random permutation, with a capacity drawn from c1..c2.
    """
    rng = np.random.default_rng(seed)
    ids = np.arange(b * a * a).reshape(b, a, a)
    grid = np.r_[
        np.c_[ids[:, :-1].ravel(), ids[:, 1:].ravel()], np.c_[ids[..., :-1].ravel(), ids[..., 1:].ravel()]
    ]
    onward = np.c_[ids[:-1].ravel(), rng.permuted(ids[1:].reshape(b - 1, -1), axis=1).ravel()]
    arcs = np.r_[grid, grid[:, ::-1], onward]
    capacities = np.r_[np.full(2 * len(grid), c2 * a * a), rng.integers(c1, c2 + 1, len(onward))].astype(
        float
    )
    tail, head = arcs.T
    sink = ids.size - 1
    c = np.bincount(tail, capacities * (head == sink), ids.size) - np.bincount(
        head, capacities * (tail == 0), ids.size
    )
    inner = ((arcs > 0) & (arcs < sink)).all(axis=1)
    return Network(c[1:-1], arcs[inner] - 1, capacities[inner])


def long(log_nodes: int) -> Network:
    """About 2^log_nodes nodes in many small frames: b = a^2."""
    return genrmf(round(2 ** (log_nodes / 4)), round(2 ** (log_nodes / 2)))


def wide(log_nodes: int) -> Network:
    """About 2^log_nodes nodes in few large frames: a = b^2."""
    return genrmf(round(2 ** (2 * log_nodes / 5)), round(2 ** (log_nodes / 5)))
