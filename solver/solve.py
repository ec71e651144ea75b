"""`minimize`: where a descent starts, and when it stops."""

import numpy as np
from numpy.typing import ArrayLike

from solver import certificate, checks
from solver.arrays import Floats
from solver.averaging import Averager
from solver.budget import Budget, Callback
from solver.energy import Energy
from solver.result import Result
from solver.slg import Descent

# Once the gap is down to the rounding error of the large terms, small terms may still be unsettled. They get
# this many more surveys, unless the gap is negligible on any scale in use.
_PATIENCE = 12
_NEGLIGIBLE = 1e-9
# A solve has stalled after this many iterations with no fall in the gap, or this many proofs that fail.
_STALLED_ITERATIONS = 20_000
_STALLED_PROOFS = 50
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
    """Find a set of least value, with proof.

    start: n booleans near the answer, or the result of an earlier solve. If that had terms of the same
        shapes, its dual point is used too, whatever the costs and weights were.
    tol: stop once gap <= tol * |value|. Zero asks for the minimum, to the rounding error of float64.
    max_iter, time_limit: budgets in iterations and seconds. When one runs out the result is the best level
        set of x, with a true lower bound.
    callback: called with a `Progress` every few iterations; returning True stops the solve.
    """
    if not 0 <= tol < np.inf:
        raise ValueError(f"tol must be finite and zero or more, not {tol}")
    budget = Budget(max_iter, time_limit, callback)
    result = _run(Descent(f, *_starting_point(f, start)), tol, budget)
    if result.certified and result.gap > max(tol, _NEGLIGIBLE) * abs(result.value) + _NEGLIGIBLE:
        # Huge forces in the dual may be hiding small weights in their rounding error. They are often only
        # left over from the search, and a fresh dual at the answer does without them.
        budget.tighten(2 * budget.iterations + _POLISH_ITERATIONS)
        again = _run(Descent(f, *_starting_point(f, result.mask), step=1 / result.gap), tol, budget)
        if again.certified and again.value <= result.value:
            return again
    return result


def _run(descent: Descent, tol: float, budget: Budget) -> Result:
    f, averager = descent.f, Averager()
    # The survey's gap is an estimate: it says when the real bounds are worth computing.
    promising = tol * float(np.abs(f.c).sum()) if tol else 0.0
    best_gap, best_at, waited, failed = np.inf, 0, 0, 0
    while True:
        gap = descent.survey()
        if gap < 0.9 * best_gap:
            best_gap, best_at = gap, budget.iterations
        waited += gap <= descent.rounding
        reason = budget.report(gap, descent.x) or budget.spent()
        if failed > _STALLED_PROOFS or budget.iterations > best_at + _STALLED_ITERATIONS:
            reason = reason or "stalled"
        settled = gap <= descent.rounding and (gap <= _NEGLIGIBLE or waited > _PATIENCE)
        if reason or settled or gap <= promising:
            mask = descent.mask
            if reason:
                mask = min(mask, certificate.best_level_set(f, descent.x), key=f)
            value, lower_bound, certified = certificate.bounds(f, mask, descent.duals, tol)
            reason = "certified" if certified else reason
            if reason:
                return Result(mask, value, lower_bound, reason, descent.x, budget.iterations, descent.duals)
            promising = tol * abs(lower_bound)
            if settled:  # what stands in the way is rounding error from a coarser stage of the search
                step = 1 / (value - lower_bound) if value > lower_bound else None
                descent = Descent(f, descent.x, certificate.feasible(f, descent.duals), step)
                descent.survey()
                waited, failed = 0, failed + 1
        descent = averager.better(descent, gap, budget.iterations) or descent
        for _ in range(min(descent.run_length(), 1 + budget.iterations // 2)):
            moved = descent.iterate()
            budget.iterations += 1
            if not moved or budget.spent():
                break


def _starting_point(f: Energy, start: Result | ArrayLike | None) -> tuple[Floats, list[Floats]]:
    duals = [terms.first_dual() for terms in f.terms]
    if isinstance(start, Result):
        if [len(v) for v in start.duals] == [len(v) for v in duals]:
            duals = certificate.feasible(f, start.duals)
        start = start.mask
    mask = f.c < 0 if start is None else checks.mask(start, f.n, "start")
    return mask.astype(np.float64), duals
