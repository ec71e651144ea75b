"""Expansion moves that start from the dual point of the last move to the same label.

That point proved that the label could gain nothing more. It is still a proof wherever the labels have not
changed since, so the next move has work to do only around the variables that did change.

The costs of a move are those of the new label less those of the present ones, and its flows are kept in the
same form, as in Komodakis and Tziritas's primal-dual method: the flows of a label, less those of the present
labels. Inside an area that changed label, the difference is then a good start too.
"""

from typing import NamedTuple

import numpy as np

from solver import certificate
from solver.arrays import Floats, Indices, Labels, Mask
from solver.budget import Budget
from solver.jit import kernel
from solver.labels import LabelEnergy
from solver.moves import Move, expansion_move
from solver.solve import solve
from solver.terms.base import ROUNDING

# The most bytes of dual points to keep. Labels beyond that start every move afresh.
_MEMORY = 2**29
# After this many moves in a row that SLG handed over to max-flow, the rest go straight to it.
_HANDOVERS = 2


class _Dual(NamedTuple):
    labels: Labels  # before the move
    flows: Floats
    keys: Indices
    regions: Floats


class MoveSolver:
    """Solves the moves of one energy. `exact` says whether all so far were certified."""

    def __init__(self, g: LabelEnergy) -> None:
        self.g, self.exact = g, True
        self._planes = np.ascontiguousarray(g.costs.T)
        self._duals: dict[int, _Dual] = {}
        self._present = g.cuts.first_dual()
        self._latest = g.cuts.first_dual()
        self._by_key = np.zeros(2 * len(g.regions.members))
        self._handovers, self._room = 0, _MEMORY

    def expand(self, labels: Labels, alpha: int) -> bool:
        """Give `alpha` to the best set of variables, in place. Return whether that lowered the energy."""
        move = expansion_move(self.g, self._planes, labels, alpha)
        f, flow_first = move.energy, self._handovers >= _HANDOVERS
        duals = (
            self._recall(self._duals.pop(alpha), move, labels) if alpha in self._duals else self._guess(move)
        )
        best = solve(f, np.zeros(f.n, bool), duals, 0.0, Budget(None, None, None), flow_first)
        self._handovers = self._handovers + 1 if best.flow_iterations else 0
        self.exact &= best.certified
        # A gain within rounding error is a tie, and taking ties could go round for ever.
        gained = bool(best.value < -4 * ROUNDING * np.abs(f.c[best.mask]).sum())
        switched = best.mask if gained else np.zeros(f.n, bool)

        v, self._latest = best.duals
        _add_present(self.g.cuts.edges.ends, switched, self._present, self._latest)
        dual = _Dual(labels.copy(), self._latest, move.keys.copy(), v)
        if _size(dual) <= self._room:
            self._duals[alpha], self._room = dual, self._room - _size(dual)
        labels[switched] = alpha
        return gained

    def _guess(self, move: Move) -> list[Floats]:
        """A start for a label's first move. SLG needs none."""
        v, flows = move.regions.first_dual(), move.cuts.first_dual()
        if self._handovers >= _HANDOVERS:
            _less_present(self._latest, self._present, move.cuts.edges.forward, flows)
            # One step from the middle of the cube, where little is clipped, evens out the gradient.
            g = certificate.gradient(move.energy, [v, flows])
            if 0 < (size := 4 * np.abs(g).mean()) < np.inf:
                u = 0.5 - g / size
                move.regions.ascend(v, np.arange(len(move.regions.sizes), dtype=np.uint32), u, 1 / size)
                move.cuts.ascend(flows, np.arange(len(flows), dtype=np.uint32), u, 1 / size)
        return [v, flows]

    def _recall(self, dual: _Dual, move: Move, labels: Labels) -> list[Floats]:
        self._room += _size(dual)
        _less_present(dual.flows, self._present, move.cuts.edges.forward, dual.flows)
        v = np.empty(len(move.keys))
        _carry_over(dual.keys, dual.regions, self._by_key, move.keys, v)
        if len(v):
            # Only a region in which some label changed can have left its base polytope.
            members, offsets, _ = self.g.regions.cliques
            changed = np.logical_or.reduceat((labels != dual.labels).take(members), offsets[:-1])
            origins = np.searchsorted(offsets, move.keys[move.regions.offsets[:-1]] // 2, side="right") - 1
            move.regions.project_some(v, np.flatnonzero(changed[origins]))
        return [v, dual.flows]


def _size(dual: _Dual) -> int:
    return sum(part.nbytes for part in dual)


@kernel
def _add_present(ends: Indices, switched: Mask, present: Floats, flows: Floats) -> None:
    """Turn a move's flows into its label's, which become the present ones between variables that switch."""
    for e in range(len(flows)):
        flows[e] += present[e]
        if switched[ends[e, 0]] and switched[ends[e, 1]]:
            present[e] = flows[e]


@kernel
def _less_present(flows: Floats, present: Floats, prices: Floats, out: Floats) -> None:
    for e in range(len(flows)):
        out[e] = min(max(flows[e] - present[e], -prices[e]), prices[e])


@kernel
def _carry_over(old_keys: Indices, old: Floats, by_key: Floats, keys: Indices, out: Floats) -> None:
    """out = the old value of each key, or zero. `by_key` is zero before and after."""
    for i in range(len(old)):
        by_key[old_keys[i]] = old[i]
    for i in range(len(out)):
        out[i] = by_key[keys[i]]
    for key in old_keys:
        by_key[key] = 0.0
