"""Cuts: a price for separating the two ends of an edge."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from solver import checks, summation
from solver.adjacency import Adjacency, adjacency
from solver.arrays import Floats, Indices, Mask, Offsets
from solver.jit import kernel
from solver.terms.base import INSIDE, MOVING, States, Survey, Terms

# An edge costs far less to update than a region and propagates a change only one hop, so edges are swept
# several times a step, over-relaxed as in SOR. Sweeps go there and back: one way only, they can cycle.
_SWEEPS = 4
_RELAXATION = 1.6
# Neighbouring edges share a variable, so each update waits for the last. Distant ones can overlap.
_LANES = 4


class Edges(NamedTuple):
    ends: Indices  # m x 2
    forward: Floats  # paid when only the first end is in A
    backward: Floats  # paid when only the second is


class Cuts(Terms):
    """The dual of an edge is one flow in [-backward, forward]: v_j = (flow, -flow)."""

    def __init__(self, ends: Indices, forward: Floats, backward: Floats) -> None:
        self.edges = Edges(ends, forward, backward)
        self._adjacency: dict[int, Adjacency] = {}

    @classmethod
    def empty(cls) -> Self:
        """No edges."""
        return cls(np.zeros((0, 2), np.uint32), np.zeros(0), np.zeros(0))

    @classmethod
    def checked(cls, n: int, edges: ArrayLike, weights: ArrayLike, directed: bool = False) -> Self:
        """Edges or arcs from a caller's arguments."""
        ends = checks.edges(edges, n)
        forward = checks.weights(weights, len(ends), or_infinite=True)
        return cls(ends, forward, np.zeros(len(ends)) if directed else forward)

    @classmethod
    def tables(cls, n: int, edges: ArrayLike, tables: ArrayLike) -> tuple[Floats, Self]:
        """General 2-potentials, as a modular part and edges."""
        ends = checks.edges(edges, n)
        costs = checks.finite(tables, "tables")
        if costs.shape not in ((2, 2), (len(ends), 2, 2)):
            raise ValueError(f"tables must have shape (2, 2) or ({len(ends)}, 2, 2), not {costs.shape}")
        costs = np.broadcast_to(costs, (len(ends), 2, 2))
        neither, second, first, both = costs.reshape(-1, 4).T
        bend = (first - neither) + (second - both)
        convex = bend < -checks.SLACK * np.abs(costs).max(axis=(1, 2))
        if convex.any():
            raise ValueError(f"tables: entry {convex.argmax()} is not submodular (T01 + T10 < T00 + T11)")
        bend = np.maximum(bend, 0)
        # As much as possible goes on the edge: a large table then leaves no large costs that must cancel.
        forward = np.clip(first - neither, 0, bend)
        own = first - neither - forward
        modular = np.bincount(ends[:, 0], own, n) + np.bincount(ends[:, 1], both - neither - own, n)
        return modular.astype(np.float64), cls(ends, forward, bend - forward)

    @classmethod
    def join(cls, batches: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(batch.edges for batch in batches), strict=True)))

    def reweighted(self, forward: Floats, backward: Floats) -> "Cuts":
        """The same edges at other prices."""
        cuts = Cuts(self.edges.ends, forward, backward)
        cuts._adjacency = self._adjacency
        return cuts

    def adjacency(self, n: int) -> Adjacency:
        """The arcs at each of n variables. Built once, for these cuts and all reweighted copies."""
        if n not in self._adjacency:
            self._adjacency[n] = adjacency(self.edges.ends, n)
        return self._adjacency[n]

    def select(self, chosen: Indices) -> tuple["Cuts", Indices]:
        """The chosen edges, and the positions of their part of the dual."""
        ends, forward, backward = self.edges
        return Cuts(ends.take(chosen, axis=0), forward.take(chosen), backward.take(chosen)), chosen

    def add_gain_bounds(self, out: Floats) -> None:
        ends, forward, backward = self.edges
        out += np.bincount(ends.ravel(), np.repeat(np.maximum(forward, backward), 2), len(out))

    def value(self, mask: Mask) -> float:
        return _value(self.edges, mask)

    def strengths(self) -> Floats:
        """The mean of each edge's two prices."""
        _, forward, backward = self.edges
        return forward if forward is backward else (forward + backward) / 2

    def pulls(self, count: int) -> Floats:
        _, forward, backward = self.edges
        stride = len(forward) // count + 1
        return stride * (forward[::stride] + backward[::stride])

    def first_dual(self) -> Floats:
        return np.zeros(len(self.edges.ends))

    def project(self, v: Floats) -> None:
        np.clip(v, -self.edges.backward, self.edges.forward, out=v)

    def add_dual(self, v: Floats, g: Floats) -> None:
        _add_flows(self.edges.ends, v, g)

    def survey(self, v: Floats, states: States) -> Survey:
        active = np.empty(len(v), np.uint32)
        count, slack, mass = _survey(self.edges, v, states, active)
        return Survey(active[:count], slack, mass, 3 * _SWEEPS * count)

    def ascend(self, v: Floats, active: Indices, u: Floats, step: float) -> float:
        return _ascend(self.edges, v, active, u, step)

    def add_stiffness(self, out: Floats) -> None:
        out += np.bincount(self.edges.ends.ravel(), np.repeat(2 * self.strengths(), 2), len(out))

    def lift(self, x: Floats) -> Floats:
        return self.strengths() * self._differences(x)

    def add_greedy(self, rank: Offsets, gains: Floats) -> None:
        ends, forward, backward = self.edges
        self.add_dual(np.where(rank[ends[:, 0]] < rank[ends[:, 1]], forward, -backward), gains)

    def curvature(self) -> tuple[float, float]:
        total = 2 * float(self.strengths().sum())
        return total, total

    def threshold_gradient(self, z: Floats) -> Floats:
        middle = (self.edges.forward - self.edges.backward) / 2
        return middle + self.strengths() * self._differences(z).clip(-1, 1)

    def _differences(self, x: Floats) -> Floats:
        first, second = self.edges.ends.T
        return x.take(first) - x.take(second)


@kernel
def _value(edges: Edges, mask: Mask) -> float:
    ends, forward, backward = edges
    total = 0.0, 0.0
    for e in range(len(ends)):
        if mask[ends[e, 0]] != mask[ends[e, 1]]:
            total = summation.add(total, forward[e] if mask[ends[e, 0]] else backward[e])
    return summation.total(total)


@kernel
def _add_flows(ends: Indices, v: Floats, g: Floats) -> None:
    for e in range(len(ends)):
        g[ends[e, 0]] += v[e]
        g[ends[e, 1]] -= v[e]


@kernel
def _survey(edges: Edges, v: Floats, states: States, active: Indices) -> tuple[int, float, float]:
    ends, forward, backward = edges
    count, slack, mass = 0, 0.0, 0.0
    for e in range(len(ends)):
        first, second = states[ends[e, 0]], states[ends[e, 1]]
        if first == second and first < MOVING:
            continue
        spare = 0.0
        if (first ^ second) & INSIDE:
            spare = forward[e] - v[e] if first & INSIDE else backward[e] + v[e]
        if spare > 0.0 or (first | second) & MOVING:
            active[count] = e
            count += 1
            slack += spare
            mass += abs(v[e])
    return count, slack, mass


@kernel
def _ascend(edges: Edges, v: Floats, active: Indices, u: Floats, step: float) -> float:
    ends, forward, backward = edges
    rate = _RELAXATION / (2 * step)
    lane = (len(active) + _LANES - 1) // _LANES
    moved = 0.0
    for sweep in range(_SWEEPS):
        back = sweep % 2 == 1
        for place in range(lane):
            start = lane - 1 - place if back else place
            for turn in range(_LANES):
                i = np.uint64(start + (_LANES - 1 - turn if back else turn) * lane)
                if i >= np.uint64(len(active)):
                    continue
                e = active[i]
                a, b = ends[e, 0], ends[e, 1]
                ua, ub, old = u[a], u[b], v[e]
                pull = min(max(ua, 0.0), 1.0) - min(max(ub, 0.0), 1.0)
                v[e] = new = min(max(old + rate * pull, -backward[e]), forward[e])
                change = step * (new - old)
                u[a] = ua - change
                u[b] = ub + change
                moved += change * change
    return moved
