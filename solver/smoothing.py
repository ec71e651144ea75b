"""The minimiser of the smoothed Lovasz extension: a soft version of the best set."""

import numpy as np

from solver import certificate
from solver.arrays import Floats
from solver.constraints import settle
from solver.energy import Energy


def smoothed(f: Energy, mu: float, *, tol: float = 1e-3, max_iter: int = 100) -> Floats:
    """Approximately minimise c.x + sum_j max_{v in B_j} (v.x - mu |v|^2 / (2 strength_j)) over [0, 1]^n.

    `mu` is in the units of x: an edge is quadratic until its ends differ by mu. Small values give nearly the
    best set, and values near 1 a blurred one. Accelerated gradient descent runs until no variable moves by
    more than `tol`, or for `max_iter` steps.
    """
    if not 0 < mu < np.inf:
        raise ValueError(f"mu must be positive and finite, not {mu}")
    if settled := settle(f, huge=False):
        f = settled.energy
    stiffness = np.zeros(f.n)
    for terms in f.terms:
        terms.add_stiffness(stiffness)
    x = (f.c < 0).astype(np.float64)
    steps = np.divide(mu, stiffness, out=np.zeros(f.n), where=stiffness > 0)
    ahead, streak = x, 0
    for _ in range(max_iter):
        duals = [terms.lift(ahead / mu) for terms in f.terms]
        for terms, v in zip(f.terms, duals, strict=True):
            terms.project(v)
        new = np.clip(ahead - steps * certificate.gradient(f, duals), 0, 1)
        move, x = new - x, new
        if max(np.abs(move).max(initial=0), np.abs(x - ahead).max(initial=0)) <= tol:
            break
        streak = 0 if (stiffness * (ahead - x) * move).sum() > 0 else streak + 1
        ahead = x + streak / (streak + 3) * move
    return x
