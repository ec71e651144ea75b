"""Minimum cuts of an energy whose other terms are held at their dual vectors, or stand in as chords."""

from collections.abc import Sequence
from itertools import count
from typing import cast

import numpy as np

from solver.arrays import Floats, Mask
from solver.budget import Budget
from solver.energy import Energy
from solver.flow.augmenting import augment
from solver.flow.chords import Chords
from solver.flow.pseudoflow import Pseudoflow
from solver.flow.residual import Residual
from solver.result import Reason
from solver.terms.cut import Cuts
from solver.terms.potentials import Potentials

# The pushes and relabellings of one iteration, after which budgets, the callback and Ctrl-C have their turn.
_OPERATIONS = 1_000_000
# Terms get chords when they first have slack. If the cut is still moving after this many rounds, all do.
_LAZY_ROUNDS = 12


class CutSolver:
    """Improves the feasible dual point `duals` of f in place. `stopped` is set when the budget ends that.

    `x` is what the callback is shown.
    """

    def __init__(self, f: Energy, duals: Sequence[Floats], budget: Budget, x: Floats) -> None:
        others, self.cuts = f.cuts_apart()
        self.concave = cast(list[Potentials], others)
        self.f, self.budget, self.x = f, budget, x
        self.duals = [*duals, np.zeros(0)][: len(others) + 1]  # the last is the flow, even if f has no cuts
        self.stopped: Reason | None = None

    def held(self, near: Mask) -> Mask:
        """A minimiser of f with each concave term replaced by its dual vector. Ties go the way of `near`."""
        return self._maximise(self.cuts, self.duals[-1], self._costs(), near)

    def exact(self, cut: Mask, near: Mask) -> Mask:
        """A minimiser of f. The first chords are exact at `cut`."""
        chords = [Chords(terms, v) for terms, v in zip(self.concave, self.duals, strict=False)]
        for batch in chords:
            batch.refine(cut)
        for turn in count(1):
            cut = self._with_hubs(chords, near)
            changed = [batch.refine(cut, turn == _LAZY_ROUNDS) for batch in chords if not self.stopped]
            if not any(changed):
                break
        for batch in chords:
            batch.project()
        return cut

    def has_slack(self, cut: Mask) -> bool:
        """Whether some concave term costs more at `cut` than its dual vector says."""
        states = cut.view(np.uint8)
        return any(terms.survey(v, states).slack for terms, v in zip(self.concave, self.duals, strict=False))

    def _costs(self) -> Floats:
        c = self.f.c.copy()
        for terms, v in zip(self.concave, self.duals, strict=False):
            terms.add_dual(v, c)
        return c

    def _with_hubs(self, chords: list[Chords], near: Mask) -> Mask:
        n, flows = self.f.n, self.duals[-1]
        batches = [batch.open() for batch in chords]
        costs, sizes, tails, capacities, hub_flows = map(np.concatenate, zip(*batches, strict=True))
        heads = np.repeat(np.arange(n, n + len(costs), dtype=np.uint32), sizes)
        arcs = Cuts(np.stack([tails, heads], axis=1), capacities, np.zeros(len(tails)))
        v = np.append(flows, hub_flows.clip(0, capacities))
        c = np.append(self._costs(), costs)
        # A hub is on the side of a set if the set's members outweigh its knot.
        heavy = np.bincount(heads - n, capacities * near[tails], len(costs)) > costs
        cut = self._maximise(Cuts.join([self.cuts, arcs]), v, c, np.append(near, heavy))
        flows[:], *parts = np.split(v, np.cumsum([len(flows), *(len(hubs.flows) for hubs in batches)])[:-1])
        for batch, part in zip(chords, parts, strict=True):
            batch.close(part)
        return cut[:n]

    def _maximise(self, cuts: Cuts, v: Floats, c: Floats, near: Mask) -> Mask:
        budget, residual = self.budget, Residual(cuts.adjacency(len(c)), cuts.edges, v, c)
        search = None
        while not (reason := self.stopped or budget.spent()):
            budget.iterations += 1
            budget.flow_iterations += 1
            if search is None and augment(residual):
                return residual.minimum_cut(near)
            search = search or Pseudoflow(residual)
            if search.advance(_OPERATIONS):
                return residual.minimum_cut(near)
            if budget.watched and (reason := budget.report(search.unrouted, self.x)):
                break
        self.stopped = reason
        return search.guess if search else near
