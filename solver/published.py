"""SLG as Stobbe and Krause published it: one fixed mu, one Lipschitz constant, Nesterov's scheme.

It is here for reference and comparison; `minimize` is exact and far faster. Five slips are corrected:
- the smoothing error is (mu / 2) sum d y rather than (mu / 2) sum d, and mu is chosen from that;
- the gradient step of Algorithm 1 starts from the point where the gradient was taken;
- the gap of Algorithm 3 sums over all variables, not only those in A;
- weights are scaled to at most 1, as Lemma 1 needs;
- the gradient of Appendix G takes O(n log n), by running sums.
"""

from typing import Any

import numpy as np

from solver import certificate
from solver.arrays import Floats, Mask
from solver.budget import Budget, Callback
from solver.constraints import settle
from solver.energy import Energy
from solver.result import Reason, Result

# Each stopping test costs a gradient, so they are not made at every step.
_CHECK_EVERY = 10


def minimize_published(
    f: Energy,
    epsilon: float,
    *,
    early_stopping: bool = True,
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
) -> Result:
    """Algorithms 1 and 2: a set whose value is within `epsilon` of the minimum, in O(1 / epsilon) steps.

    With `early_stopping`, it also stops when Algorithm 3 proves as much of the set where g <= 0.
    `certified` means gap <= epsilon. The budgets and the callback are those of `minimize`.
    """
    if not 0 < epsilon < np.inf:
        raise ValueError(f"epsilon must be positive and finite, not {epsilon}")
    if settled := settle(f, huge=False):
        limits: dict[str, Any] = {"max_iter": max_iter, "time_limit": time_limit, "callback": callback}
        return settled.restore(
            minimize_published(settled.energy, epsilon, early_stopping=early_stopping, **limits)
        )
    budget = Budget(max_iter, time_limit, callback)
    bend, error = np.sum([(0, 0), *(terms.curvature() for terms in f.terms)], axis=0)
    # Overestimates are safe, and keep a nearly modular function from dividing by zero.
    mu = epsilon / (2 * max(error, epsilon))
    lipschitz = max(bend, epsilon) / mu
    x = y = np.full(f.n, 0.5)
    weighted_sum = np.zeros(f.n)
    while True:
        t = budget.iterations
        if t % _CHECK_EVERY == 0 or budget.spent():
            duals = _smoothed_duals(f, y, mu)
            g = certificate.gradient(f, duals)
            gap = float((y * g).sum() - np.minimum(g, 0).sum())
            if early_stopping:
                set_gap, set_duals = optimality_check(f, g <= 0, y, mu)
                if set_gap <= epsilon:
                    return _result(f, g <= 0, set_duals, y, t, "certified")
            reason = "certified" if gap <= epsilon / 2 else budget.report(gap, y) or budget.spent()
            if reason:
                return _result(f, certificate.best_level_set(f, y), duals, y, t, reason)
        move = certificate.gradient(f, _smoothed_duals(f, x, mu)) / lipschitz
        weighted_sum += (t + 1) / 2 * move
        y = np.clip(x - move, 0, 1)
        x = (2 * np.clip(0.5 - weighted_sum, 0, 1) + (t + 1) * y) / (t + 3)
        budget.iterations += 1


def optimality_check(f: Energy, mask: Mask, x: Floats, mu: float) -> tuple[float, list[Floats]]:
    """Algorithm 3: a bound on f(A) - min f, and the dual point that proves it.

    Once A is lifted 2 mu clear of the rest, the smoothed gradient is a subgradient at A (Lemma 1).
    """
    lift = 2 * mu + x[~mask].max(initial=0) - x[mask].min(initial=1)
    duals = _smoothed_duals(f, x + lift * mask, mu)
    g = certificate.gradient(f, duals)
    return float(np.maximum(np.where(mask, g, -g), 0).sum()), duals


def _smoothed_duals(f: Energy, x: Floats, mu: float) -> list[Floats]:
    return [terms.threshold_gradient(x / mu) for terms in f.terms]


def _result(f: Energy, mask: Mask, duals: list[Floats], x: Floats, iterations: int, reason: Reason) -> Result:
    duals = certificate.feasible(f, duals)  # x / mu is large, and its rounding error can leave the polytopes
    value, lower_bound, _ = certificate.bounds(f, mask, duals)
    return Result(mask, value, lower_bound, reason, x, iterations, tuple(duals))
