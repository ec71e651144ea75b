"""When a descent stops: on a proof, on a budget, or because its gap no longer falls."""

from collections.abc import Callable

import numpy as np

from solver import certificate
from solver.averaging import Averager
from solver.budget import Budget
from solver.result import Result
from solver.slg import Descent

# Once the gap is down to the rounding error of the large terms, small terms may still be unsettled. They get
# this many more surveys, unless the gap is negligible on any scale in use.
_PATIENCE = 12
NEGLIGIBLE = 1e-9
# A solve has stalled after this many iterations with no fall in the gap, or this many proofs that fail.
_STALLED_ITERATIONS = 20_000
_STALLED_PROOFS = 50


def descend(
    descent: Descent,
    tol: float,
    budget: Budget,
    shortcut: Callable[[Descent, float], Result | bool] | None = None,
) -> Result:
    """Iterate to a result.

    `shortcut` is offered the descent and its gap after each survey. It returns a result, or whether it has
    advanced the descent itself.
    """
    f, averager = descent.f, Averager()
    # The survey's gap is an estimate: it says when the real bounds are worth computing.
    promising = tol * float(np.abs(f.c).sum()) if tol else 0.0
    best_gap, best_at, waited, failed = np.inf, budget.iterations, 0, 0
    while True:
        gap = descent.survey()
        if gap < 0.9 * best_gap:
            best_gap, best_at = gap, budget.iterations
        waited += gap <= descent.rounding
        reason = budget.report(gap, descent.x) or budget.spent()
        if failed > _STALLED_PROOFS or budget.iterations > best_at + _STALLED_ITERATIONS:
            reason = reason or "stalled"
        settled = gap <= descent.rounding and (gap <= NEGLIGIBLE or waited > _PATIENCE)
        if reason or settled or gap <= promising:
            mask = descent.mask
            if reason:
                mask = min(mask, certificate.best_level_set(f, descent.x), key=f)
            value, lower_bound, certified = bounds = certificate.bounds(f, mask, descent.duals, tol)
            reason = "certified" if certified else reason
            if reason:
                return budget.result(mask, bounds, reason, descent.x, descent.duals)
            promising = tol * abs(lower_bound)
            if settled:  # what stands in the way is rounding error from a coarser stage of the search
                step = 1 / (value - lower_bound) if value > lower_bound else None
                descent = Descent(f, descent.x, certificate.feasible(f, descent.duals), step)
                descent.survey()
                waited, failed = 0, failed + 1
        if shortcut and not settled and (taken := shortcut(descent, gap)):
            if isinstance(taken, Result):
                return taken
            continue
        descent = averager.better(descent, gap, budget.iterations) or descent
        for _ in range(min(descent.run_length(), 1 + budget.iterations // 2)):
            moved = descent.iterate()
            budget.iterations += 1
            if not moved or budget.spent():
                break
