"""Many labels by expansion moves, each solved exactly."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solver import persistence
from solver.arrays import Labels
from solver.label_constraints import make_feasible
from solver.labels import LabelEnergy
from solver.move_solver import MoveSolver
from solver.solve import minimize

# Settling a label costs a solve, which is repaid only if it holds this share of the variables that are left.
_WORTH_SETTLING = 0.1


@dataclass(frozen=True, eq=False)
class Expansion:
    """Labels that no single expansion move improves, if `converged`. With two labels that is the minimum."""

    labels: Labels
    value: float
    moves: int  # how many two-label problems were solved
    converged: bool
    # No labelling is below this. There is one with two labels, or if persistence fixes every variable.
    lower_bound: float | None = None

    @property
    def gap(self) -> float | None:
        """value - lower_bound, if there is a bound."""
        return None if self.lower_bound is None else self.value - self.lower_bound

    @property
    def certified(self) -> bool:
        """Whether the labels are proved to be a global minimum."""
        return self.converged and self.lower_bound is not None


def expand(g: LabelEnergy, start: ArrayLike | None = None, max_sweeps: int | None = None) -> Expansion:
    """Let each label in turn take over the best set of variables, until none can gain.

    start: n labels; by default each variable's cheapest. The value never rises above theirs.
    max_sweeps: the most moves that one label gets, after the certain labels are settled.
    """
    if max_sweeps is not None and not max_sweeps >= 0:
        raise ValueError(f"max_sweeps must be zero or more, not {max_sweeps}")
    if g.n_labels == 2 and max_sweeps != 0:
        return _two_labels(g, None if start is None else g.check(start, "start"))
    labels = g.costs.argmin(axis=1).astype(np.int32) if start is None else g.check(start, "start")
    moves, converged, proved = 0, g.n_labels == 1, g.n_labels == 1
    if not converged and max_sweeps != 0:
        make_feasible(g, labels)
        rest, free, settling = _settle(g, labels)
        labels[free], moves, converged = _sweep(rest, labels[free], max_sweeps)
        moves, proved = moves + settling, not rest.n
    value = g(labels)
    return Expansion(labels, value, moves, converged, value if proved else None)


def _two_labels(g: LabelEnergy, start: Labels | None) -> Expansion:
    best = minimize(persistence.one_against_all(g, 1), start=start)
    labels = best.mask.astype(np.int32)
    value = g(labels)
    return Expansion(labels, value, 1, best.certified, value - best.gap)


def _settle(g: LabelEnergy, labels: Labels) -> tuple[LabelEnergy, np.ndarray, int]:
    """Write in the certain labels. Return the energy of the rest, their numbers, and the solves made."""
    free = np.arange(g.n)
    tried: list[int] = []
    while g.n:
        counts = np.bincount(labels[free], minlength=g.n_labels)
        counts[tried] = 0
        alpha = int(counts.argmax())
        if counts[alpha] < _WORTH_SETTLING * g.n:
            break
        tried.append(alpha)
        certain = minimize(persistence.one_against_all(g, alpha), start=labels[free] == alpha)
        if certain.certified and certain.mask.any():
            labels[free[certain.mask]] = alpha
            g, free = persistence.without(g, certain.mask, alpha), free[~certain.mask]
    return g, free, len(tried)


def _sweep(g: LabelEnergy, labels: Labels, max_sweeps: int | None) -> tuple[Labels, int, bool]:
    """Expansion moves, commonest label first. Return the labels, the moves, and whether they converged."""
    order = np.argsort(-np.bincount(labels, minlength=g.n_labels), kind="stable").tolist()
    solver, moves, idle = MoveSolver(g), 0, 0 if g.n else g.n_labels
    while idle < g.n_labels and (max_sweeps is None or moves < max_sweeps * g.n_labels):
        alpha = order[moves % g.n_labels]
        moves, idle = moves + 1, 1 if solver.expand(labels, alpha) else idle + 1
    return labels, moves, solver.exact and idle == g.n_labels
