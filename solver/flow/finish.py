"""The max-flow finish: what SLG would need many iterations to propagate, a flow carries at once.

The concave terms are held at their dual vectors, and the flow on the cuts is made maximal. Its minimum cut
is the answer if those terms have no slack there, so always on a plain graph. Otherwise the problem is solved
exactly on a working set of variables around the smaller side of the cut, and the flow is resumed from there.
Each round proves the answer or enlarges the working set.
"""

import numpy as np

from solver import certificate
from solver.arrays import Floats, Mask
from solver.budget import Budget
from solver.energy import Energy
from solver.flow.mincut import CutSolver
from solver.flow.working_set import solve_within, surroundings
from solver.result import Result

# The whole problem is solved instead, if the working set passes this share of it or this many rounds.
_LARGEST_SHARE, _LOCAL_ROUNDS = 0.3, 6
# Rounding error in a flow is corrected by the next round. If that fails this often, SLG must take over.
_FAILED_PROOFS = 3


def finish(f: Energy, mask: Mask, duals: list[Floats], tol: float, budget: Budget) -> Result | None:
    """Minimise from a feasible dual point, which is improved in place. Ties go the way of `mask`.

    Returns None if rounding error stands in the way of a proof.
    """
    whole = CutSolver(f, duals, budget, mask.astype(np.float64))
    working, majority, failed, rounds = np.zeros(f.n, bool), None, 0, 0
    while failed < _FAILED_PROOFS:
        cut, rounds = whole.held(near=mask), rounds + 1
        majority = bool(2 * np.count_nonzero(cut) > f.n) if majority is None else majority
        enough = whole.stopped or (tol and certificate.bounds(f, cut, duals, tol).certified)
        if not enough and whole.has_slack(cut):
            minority = cut != majority
            grows = rounds <= _LOCAL_ROUNDS and (minority & ~working).any()
            working |= surroundings(whole, minority)
            if grows and np.count_nonzero(working) <= _LARGEST_SHARE * f.n:
                mask = solve_within(whole, working, majority, cut, near=mask)
                continue
            cut = whole.exact(cut, near=mask)
        if whole.stopped:
            cut = min(cut, mask, np.zeros(f.n, bool), key=f)
        bounds = certificate.bounds(f, cut, duals, tol)
        if reason := "certified" if bounds.certified else whole.stopped:
            return budget.result(cut, bounds, reason, cut.astype(np.float64), duals)
        mask, failed = cut, failed + 1
    return None
