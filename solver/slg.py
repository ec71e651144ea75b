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

from solver import certificate
from solver.arrays import Floats, Mask
from solver.energy import Energy
from solver.jit import fast_kernel, kernel
from solver.stepsize import StepSize, first_step
from solver.terms.base import INSIDE, MOVING, ROUNDING, States, Survey

# Tied variables settle at any level, and symmetry favours one half: the candidate set is cut elsewhere.
_LEVEL = 0.4871
# The most iterations between two surveys.
_MAX_RUN = 16


class Descent:
    """The iterates of one solve. `u` is x - step * g, kept up to date in place of g."""

    def __init__(self, f: Energy, x: Floats, duals: Sequence[Floats], step: float | None = None) -> None:
        self.f, self.terms, self.x, self.duals = f, f.terms, x, tuple(duals)
        g = certificate.gradient(f, duals)
        self.size = StepSize(step or first_step(f, g))
        self.u = x - self.size.step * g
        self.states = np.empty(f.n, np.uint8)
        self.surveys: list[Survey] = []
        self.rounding = self._work = 0.0

    @property
    def mask(self) -> Mask:
        """The candidate set at the last survey."""
        return (self.states & INSIDE).view(bool)

    def survey(self) -> float:
        """Choose the candidate set and the active terms. Return the gap between that set and the dual."""
        wrong = _classify(self.x, self.u, self.states) / self.size.step
        self.surveys = [terms.survey(v, self.states) for terms, v in zip(self.terms, self.duals, strict=True)]
        self.rounding = ROUNDING * sum(survey.mass for survey in self.surveys)
        slack = sum(survey.slack for survey in self.surveys)
        self.size.weigh(wrong, slack)
        return wrong + slack

    def run_length(self) -> int:
        """How many iterations on the active terms are worth one survey of them all."""
        work, before = sum(survey.work for survey in self.surveys), self._work
        self._work = work
        if work > before:  # the active set is growing, and only a survey can extend it
            return 1
        everything = self.f.n + sum(len(v) for v in self.duals)
        return int(min(1 + everything / (1 + self.f.n / 2 + work), _MAX_RUN))

    def iterate(self) -> bool:
        """Update the active terms, then x. Return whether anything moved."""
        step, dual_move = self.size.step, 0.0
        for terms, v, survey in zip(self.terms, self.duals, self.surveys, strict=True):
            if len(survey.active):
                dual_move += terms.ascend(v, survey.active, self.u, step)
        primal_move = _descend(self.x, self.u)
        self.size.observe(primal_move, dual_move)
        if self.size.step != step:
            _rescale(self.x, self.u, self.size.step / step)
        return primal_move + dual_move > ROUNDING**2


@fast_kernel
def _descend(x: Floats, u: Floats) -> float:
    moved = 0.0
    for k in range(len(x)):
        new = min(max(u[k], 0.0), 1.0)
        change = new - x[k]
        u[k] += change
        x[k] = new
        moved += change * change
    return moved


@kernel
def _rescale(x: Floats, u: Floats, factor: float) -> None:
    for k in range(len(x)):
        u[k] = x[k] + factor * (u[k] - x[k])


@kernel
def _classify(x: Floats, u: Floats, states: States) -> float:
    """Fill in the states. Return step * sum |g_k| over the variables whose g_k has the wrong sign."""
    wrong = 0.0
    for k in range(len(x)):
        if x[k] == 0.0 and u[k] <= 0.0:
            states[k] = 0
        elif x[k] == 1.0 and u[k] >= 1.0:
            states[k] = INSIDE
        elif x[k] > _LEVEL:
            states[k] = MOVING | INSIDE
            wrong += max(x[k] - u[k], 0.0)
        else:
            states[k] = MOVING
            wrong += max(u[k] - x[k], 0.0)
    return wrong
