"""`minimize`: where a solve starts, and which methods it takes."""

import numpy as np
from numpy.typing import ArrayLike

from solver import certificate, checks
from solver.arrays import Floats, Mask
from solver.budget import Budget, Callback
from solver.constraints import settle
from solver.energy import Energy
from solver.flow.finish import finish
from solver.result import Result
from solver.shortcuts import Shortcuts
from solver.slg import Descent
from solver.stopping import NEGLIGIBLE, descend
from solver.subproblem import divisible

_POLISH_ITERATIONS = 300


def minimize(
    f: Energy,
    *,
    start: Result | ArrayLike | None = None,
    tol: float = 0.0,
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
) -> Result:
    """Find a set of least value, with proof: by SLG, finished by max-flow if that is slow.

    start: n booleans near the answer, or the result of an earlier solve. If that had terms of the same
        shapes, its dual point is used too, whatever the costs and weights were.
    tol: stop once gap <= tol * |value|. Zero asks for the minimum, to the rounding error of float64.
    max_iter, time_limit: budgets in iterations and seconds. When one runs out the result is the best level
        set of x, with a true lower bound.
    callback: called with a `Progress` every few iterations; returning True stops the solve.

    Raises ValueError if infinite costs and edge weights contradict each other.
    """
    if not 0 <= tol < np.inf:
        raise ValueError(f"tol must be finite and zero or more, not {tol}")
    return solve(f, *_starting_point(f, start), tol, Budget(max_iter, time_limit, callback))


def solve(
    f: Energy, mask: Mask, duals: list[Floats], tol: float, budget: Budget, flow_first: bool = False
) -> Result:
    """Minimise from a set and a feasible dual point, which is overwritten.

    With `flow_first`, the max-flow finish does not wait for SLG to prove slow.
    """
    if settled := settle(f):
        # The moderated energy has another value, so a tolerance would mean something else.
        duals = certificate.feasible(settled.energy, duals)
        return settled.restore(_solve(settled.energy, mask, duals, 0.0, budget, flow_first))
    return _solve(f, mask, duals, tol, budget, flow_first)


def _solve(
    f: Energy, mask: Mask, duals: list[Floats], tol: float, budget: Budget, flow_first: bool
) -> Result:
    result = finish(f, mask, duals, tol, budget) if flow_first and divisible(f) else None
    if result is None:
        result = descend(
            Descent(f, mask.astype(np.float64), duals), tol, budget, Shortcuts(f, tol, budget, not flow_first)
        )
    if result.certified and result.gap > max(tol, NEGLIGIBLE) * abs(result.value) + NEGLIGIBLE:
        # Huge entries in the dual may be hiding small weights in their rounding error. They are often only
        # left over from the search, and a fresh dual at the answer does without them.
        budget.tighten(2 * budget.iterations + _POLISH_ITERATIONS)
        fresh = [terms.first_dual() for terms in f.terms]
        again = descend(Descent(f, result.mask.astype(np.float64), fresh, 1 / result.gap), tol, budget)
        if again.certified and again.value <= result.value:
            return again
    return result


def _starting_point(f: Energy, start: Result | ArrayLike | None) -> tuple[Mask, list[Floats]]:
    duals = [terms.first_dual() for terms in f.terms]
    if isinstance(start, Result):
        if [len(v) for v in start.duals] == [len(v) for v in duals]:
            duals = certificate.feasible(f, start.duals)
        start = start.mask
    mask = f.c < 0 if start is None else checks.mask(start, f.n, "start")
    return mask, duals
