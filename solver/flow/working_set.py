"""The exact minimum over a working set of variables, with all others held on one side."""

import numpy as np

from solver.arrays import Mask
from solver.energy import Energy
from solver.flow.mincut import CutSolver
from solver.subproblem import Subproblem
from solver.terms import segments

# How many edges a working set reaches beyond the set that it is built around.
_MARGIN = 5


def surroundings(whole: CutSolver, side: Mask) -> Mask:
    """`side`, and the variables within a few edges of it."""
    first, arcs = whole.cuts.adjacency(len(side))
    reached, frontier = side.copy(), np.flatnonzero(side)
    for _ in range(_MARGIN):
        heads = arcs[segments.entries(first.view(np.int32), frontier), 0]
        frontier = np.unique(heads[~reached[heads]]).astype(np.int64)
        reached[frontier] = True
    return reached


def solve_within(whole: CutSolver, working: Mask, held_inside: bool, cut: Mask, near: Mask) -> Mask:
    """The best set that differs from `cut` only in the working set. Its dual is written into the whole one.

    The subproblem has every term that touches the working set, and their other variables at infinite cost.
    """
    part = Subproblem(whole.f, whole.duals[: len(whole.f.terms)], working)
    kept, best = part.kept, cut.copy()
    c = np.where(working[kept], whole.f.c[kept], -np.inf if held_inside else np.inf)
    local = CutSolver(Energy.from_batches(c, part.terms), part.duals, whole.budget, whole.x)
    best[kept] = local.exact(cut[kept], near[kept])
    part.write_back(part.duals)
    whole.stopped = local.stopped
    return best
