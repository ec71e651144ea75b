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
    certified: bool


def gradient(f: Energy, duals: Sequence[Floats]) -> Floats:
    """g = c + sum_j v_j. With each v_j in its base polytope, g.e_A <= f(A) for every set A."""
    g = f.c.copy()
    for terms, v in zip(f.terms, duals, strict=True):
        terms.add_dual(v, g)
    return g


def feasible(f: Energy, duals: Sequence[Floats]) -> list[Floats]:
    """The dual point of `f` nearest to any arrays of the right shapes."""
    nearest = [v.copy() for v in duals]
    for terms, v in zip(f.terms, nearest, strict=True):
        # A projection is only accurate relative to its input, so one from far away is repeated.
        before = np.inf
        while (size := np.abs(v).max(initial=0)) < before / 4:
            terms.project(v)
            before = size
    return nearest


def bounds(f: Energy, mask: Mask, duals: Sequence[Floats], tol: float = 0.0) -> Bounds:
    """f(mask), sum_k min(g_k, 0), and whether they meet, all computed afresh on the whole problem.

    They meet if the gap is at most tol * |value| plus the rounding error of the sums behind it.
    """
    value, lower = f(mask), float(np.minimum(gradient(f, duals), 0).sum())

    def meet(mass: float) -> bool:
        return -4 * ROUNDING * mass <= value - lower <= tol * abs(value) + 4 * ROUNDING * mass

    certified = meet(-lower) or meet(sum(float(np.abs(v).sum()) for v in duals) - lower)
    return Bounds(value, min(lower, value), certified)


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
