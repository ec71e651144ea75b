"""SLG on the neighbourhood of the active terms alone.

Late in a large solve a few small areas are still undecided, and scanning all the rest for them would take
most of the time. The terms left out keep their dual vectors, so any progress is progress on the whole.
"""

from typing import cast

import numpy as np

from solver import certificate
from solver.budget import Budget
from solver.energy import Energy
from solver.slg import Descent
from solver.stopping import descend
from solver.subproblem import Selectable, Subproblem, variables
from solver.terms.base import MOVING

# The whole problem is surveyed again after at most this many iterations.
_ITERATIONS = 100


def descend_locally(descent: Descent, budget: Budget) -> float:
    """Advance a descent that has just been surveyed. Return roughly the work done."""
    working = descent.states >= MOVING
    for terms, survey in zip(cast(list[Selectable], descent.terms), descent.surveys, strict=True):
        working[variables(terms.select(survey.active)[0])] = True
    part, step = Subproblem(descent.f, descent.duals, working), descent.size.step
    x = descent.x[part.kept]
    local = Energy.from_batches(np.zeros(len(x)), part.terms)
    local.c = (x - descent.u[part.kept]) / step - certificate.gradient(local, part.duals)

    result = descend(Descent(local, x, part.duals, step), 0.0, budget.part(_ITERATIONS))
    part.write_back(result.duals)
    descent.x[part.kept] = result.x
    descent.u[part.kept] = result.x - step * certificate.gradient(local, result.duals)
    iterations = max(result.iterations - budget.iterations, 1)
    budget.iterations += iterations
    return float(iterations * sum(map(len, part.duals)))
