"""Smoothed Lovasz gradient descent, re-centred at every step and run only where something still moves.

The state is a point x of [0, 1]^n and a dual vector v_j for each term, with gradient g = c + sum_j v_j.
One iteration visits the terms in turn. Each takes its smoothed gradient, centred on its last one, at the
point that the next gradient step would reach:

    v_j = Proj_Bj(v_j + clip(x - step * g, 0, 1) / mu_j)

and then x = clip(x - step * g, 0, 1). Re-centring removes the bias of smoothing, so mu never has to shrink,
and looking ahead gives the momentum.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from solver import certificate, checks
from solver.arrays import Floats, Mask
from solver.budget import Budget, Callback
from solver.energy import Energy
from solver.jit import kernel
from solver.result import Reason, Result
from solver.stepsize import StepSize
from solver.terms.base import INSIDE, MOVING, ROUNDING, States, Survey

# Tied variables settle at any level, and symmetry favours one half: the candidate set is cut elsewhere.
_LEVEL = 0.4871
# The most iterations between two surveys.
_MAX_RUN = 16
# Surveys to wait, once the gap is down to the rounding error of large terms, for small terms to settle.
_PATIENCE = 12
NEAR = 0.0


class Descent:
    """The iterates of one solve. `u` is x - step * g, kept up to date in place of g."""

    def __init__(self, f: Energy, x: Floats, duals: Sequence[Floats]) -> None:
        self.f, self.terms, self.x, self.duals = f, f.terms, x, tuple(duals)
        self.size = StepSize(f)
        self.u = x - self.size.step * certificate.gradient(f, duals)
        self.states = np.empty(f.n, np.uint8)
        self.surveys: list[Survey] = []
        self.rounding = 0.0

    @property
    def mask(self) -> Mask:
        """The candidate set at the last survey."""
        return (self.states & INSIDE).view(bool)

    def survey(self) -> float:
        """Choose the candidate set and the active terms. Return the gap between that set and the dual."""
        wrong = _classify(self.x, self.u, self.states, NEAR) / self.size.step
        self.surveys = [terms.survey(v, self.states) for terms, v in zip(self.terms, self.duals, strict=True)]
        self.rounding = ROUNDING * sum(survey.mass for survey in self.surveys)
        return wrong + sum(survey.slack for survey in self.surveys)

    def run_length(self) -> int:
        """How many iterations on the active terms are worth one survey of them all."""
        everything = self.f.n + sum(len(v) for v in self.duals)
        work = self.f.n / 2 + sum(survey.work for survey in self.surveys)
        return int(min(1 + everything / (1 + work), _MAX_RUN))

    def iterate(self) -> None:
        """Update the active terms, then x."""
        step = self.size.step
        for terms, v, survey in zip(self.terms, self.duals, self.surveys, strict=True):
            terms.ascend(v, survey.active, self.u, step)
        _descend(self.x, self.u)
        self.size.observe(self.x, self.duals)
        if self.size.step != step:
            self.u = self.x - (self.x - self.u) * (self.size.step / step)

    def certify(self, mask: Mask) -> certificate.Bounds:
        """Bounds computed afresh on the whole problem. This also clears the rounding drift of `u`."""
        g = certificate.gradient(self.f, self.duals)
        self.u = self.x - self.size.step * g
        return certificate.bounds(self.f, mask, self.duals, g)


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
    descent = Descent(f, *_starting_point(f, start))
    allowed = tol * float(np.abs(f.c).sum()) if tol else 0.0
    waited = 0
    reason: Reason | None = None
    while True:
        gap = descent.survey()
        reason = budget.report(gap, descent.x) or budget.spent()
        waited += gap <= descent.rounding
        if gap <= allowed or waited > _PATIENCE or reason:
            mask = descent.mask
            bounds = descent.certify(mask)
            if reason and not bounds.within(tol):
                mask = min(mask, certificate.best_level_set(f, descent.x), key=f)
                bounds = descent.certify(mask)
            reason = "certified" if bounds.within(tol) else reason
            if reason:
                return Result(mask, *bounds[:2], reason, descent.x, budget.iterations, descent.duals)
            allowed = tol * abs(bounds.value)
        for _ in range(descent.run_length()):
            descent.iterate()
            budget.iterations += 1
            if budget.spent():
                break


def _starting_point(f: Energy, start: Result | ArrayLike | None) -> tuple[Floats, list[Floats]]:
    duals = [terms.first_dual() for terms in f.terms]
    if start is None:
        return (f.c < 0).astype(np.float64), duals
    if not isinstance(start, Result):
        return checks.mask(start, f.n, "start").astype(np.float64), duals
    if [len(v) for v in start.duals] == [len(v) for v in duals]:
        for terms, v, earlier in zip(f.terms, duals, start.duals, strict=True):
            v[:] = earlier
            terms.project(v)
    return checks.mask(start.mask, f.n, "start").astype(np.float64), duals


@kernel
def _descend(x: Floats, u: Floats) -> None:
    for k in range(len(x)):
        new = min(max(u[k], 0.0), 1.0)
        u[k] += new - x[k]
        x[k] = new


@kernel
def _classify(x: Floats, u: Floats, states: States, near: float) -> float:
    """Fill in the states. Return step * sum |g_k| over the variables whose g_k argues for the other side."""
    wrong = 0.0
    for k in range(len(x)):
        if x[k] == 0.0 and u[k] <= -near:
            states[k] = 0
        elif x[k] == 1.0 and u[k] >= 1.0 + near:
            states[k] = INSIDE
        elif x[k] > _LEVEL:
            states[k] = MOVING | INSIDE
            wrong += max(x[k] - u[k], 0.0)
        else:
            states[k] = MOVING
            wrong += max(u[k] - x[k], 0.0)
    return wrong
