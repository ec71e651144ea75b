"""The exact minimum over a working set of variables, with all others held on one side."""

import numpy as np

from solver.arrays import Indices, Mask
from solver.energy import Energy
from solver.flow.mincut import CutSolver
from solver.terms import segments
from solver.terms.base import MOVING
from solver.terms.cut import Cuts
from solver.terms.potentials import Potentials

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
    batches: list[Potentials | Cuts] = [*whole.concave, whole.cuts]
    states, used = MOVING * working.view(np.uint8), working.copy()
    chosen = [
        terms.select(terms.survey(v, states).active) for terms, v in zip(batches, whole.duals, strict=True)
    ]
    for part, _ in chosen:
        used[_variables(part)] = True
    kept = np.flatnonzero(used)
    numbers = np.empty(len(used), np.uint32)
    numbers[kept] = np.arange(len(kept))
    for part, _ in chosen:
        _variables(part)[:] = numbers[_variables(part)]

    c = np.where(working[kept], whole.f.c[kept], -np.inf if held_inside else np.inf)
    duals = [v[at] for v, (_, at) in zip(whole.duals, chosen, strict=True)]
    local = CutSolver(Energy.from_batches(c, [part for part, _ in chosen]), duals, whole.budget, whole.x)
    best = cut.copy()
    best[kept] = local.exact(cut[kept], near[kept])
    for v, (_, at), found in zip(whole.duals, chosen, duals, strict=True):
        v[at] = found
    whole.stopped = local.stopped
    return best


def _variables(terms: Cuts | Potentials) -> Indices:
    return terms.edges.ends if isinstance(terms, Cuts) else terms.members
