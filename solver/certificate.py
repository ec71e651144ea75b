"""Bounds on the minimum: a dual point gives one from below, and any set one from above."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Mask
from solver.energy import Energy
from solver.terms.base import ROUNDING


class Bounds(NamedTuple):
    value: float
    lower_bound: float
    rounding: float  # the gap that float64 cannot tell from zero

    def within(self, tol: float) -> bool:
        """Whether the gap is at most tol * |value|, but for rounding."""
        return self.value - self.lower_bound <= tol * abs(self.value) + self.rounding


def gradient(f: Energy, duals: Sequence[Floats]) -> Floats:
    """g = c + sum_j v_j. With each v_j in its base polytope, g.e_A <= f(A) for every set A."""
    g = f.c.copy()
    for terms, v in zip(f.terms, duals, strict=True):
        terms.add_dual(v, g)
    return g


def bounds(f: Energy, mask: Mask, duals: Sequence[Floats], g: Floats) -> Bounds:
    """f(mask) and sum_k min(g_k, 0), for g = gradient(f, duals)."""
    value, lower = f(mask), float(np.minimum(g, 0).sum())
    mass = abs(lower) + sum(float(np.abs(v).sum()) for v in duals)
    return Bounds(value, min(lower, value), 4 * ROUNDING * mass)


def best_level_set(f: Energy, x: Floats) -> Mask:
    """The best of the n + 1 sets that take variables in falling order of x (the paper's Algorithm 2).

    Its value is at most that of the Lovasz extension at x.
    """
    order = np.argsort(-x, kind="stable")
    rank = np.empty(f.n, np.int64)
    rank[order] = np.arange(f.n)
    gains = f.c.copy()
    for terms in f.terms:
        terms.add_greedy(rank, gains)
    return rank < np.argmin(np.concatenate([[0.0], np.cumsum(gains[order])]))
