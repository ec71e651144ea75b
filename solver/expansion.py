"""Many labels by expansion moves, each solved exactly."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Labels
from solver.energy import Energy
from solver.labels import LabelEnergy
from solver.moves import move_energy
from solver.slg import minimize


@dataclass(frozen=True, eq=False)
class Expansion:
    labels: Labels
    value: float
    moves: int  # how many two-label problems were solved
    converged: bool  # whether no expansion move can lower the value


def expand(g: LabelEnergy, start: ArrayLike | None = None, max_sweeps: int | None = None) -> Expansion:
    """Let each label in turn take over the best set of variables, until none can gain."""
    labels = g.costs.argmin(axis=1).astype(np.int32) if start is None else g.check(start, "start")
    if g.n_labels == 2 and max_sweeps != 0:
        f = Energy(g.costs[:, 1] - g.costs[:, 0])
        f.add(g.cuts)
        f.add(g.regions)
        labels = minimize(f, start=labels).mask.astype(np.int32)
        return Expansion(labels, g(labels), 1, True)
    order = np.argsort(-np.bincount(labels, minlength=g.n_labels), kind="stable").tolist()
    moves = settled = 0
    while settled < g.n_labels and (max_sweeps is None or moves < max_sweeps * g.n_labels):
        alpha = order[moves % g.n_labels]
        best = minimize(move_energy(g, labels, alpha), start=np.zeros(g.n, bool))
        moves += 1
        settled += 1
        if best.value < -1e-9:
            labels[best.mask] = alpha
            settled = 1
    return Expansion(labels, g(labels), moves, settled == g.n_labels)
