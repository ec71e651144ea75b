"""Quadratic regions: weight * |A & R| * |R - A|, the cut of a clique, at linear cost."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from solver import summation
from solver.arrays import Floats, Indices, Mask, Offsets
from solver.jit import kernel
from solver.terms.base import INSIDE, MAX_RATE, MOVING, ROUNDING, States, Survey
from solver.terms.pooling import pool
from solver.terms.potentials import Potentials
from solver.terms.segments import offsets_of

# The widest spread of a point to project, in strengths: 2 from the dual vector, and the rest from x.
_SPREAD = 2 + MAX_RATE


class Cliques(NamedTuple):
    members: Indices  # region j is members[offsets[j]:offsets[j + 1]]
    offsets: Offsets
    weights: Floats


class _Scratch(NamedTuple):
    z: Floats  # per member: the point to project
    buckets: Floats  # per bucket: the sum of z, and the count
    sums: Floats  # per filled bucket, then per block
    sizes: Floats
    ends: Offsets
    filled: Indices


class Regions(Potentials):
    """phi_j(t) = weight_j * t * (|R_j| - t), with compiled loops for all that a solve repeats."""

    def __init__(self, members: Indices, offsets: Offsets, weights: Floats) -> None:
        super().__init__(members, offsets)
        self.cliques = Cliques(members, offsets, weights)

    @classmethod
    def join(cls, batches: Sequence[Self]) -> Self:
        return cls(*cls.join_members(batches), np.concatenate([batch.cliques.weights for batch in batches]))

    def _selected(self, chosen: Offsets, at: Offsets) -> Potentials:
        return Regions(self.members[at], offsets_of(self.sizes[chosen]), self.cliques.weights[chosen])

    def heights(self, term: Offsets, t: Floats) -> Floats:
        return self.cliques.weights[term] * t * (self.sizes[term] - t)

    def value(self, mask: Mask) -> float:
        return _value(self.cliques, mask)

    def strengths(self) -> Floats:
        return self.cliques.weights * self.sizes

    def first_dual(self) -> Floats:
        return np.zeros(len(self.members))

    def project(self, v: Floats) -> None:
        spread = self._per_term(np.maximum, v) - self._per_term(np.minimum, v)
        if (spread > _SPREAD * self.strengths()).any():
            super().project(v)
        else:
            at_rest = np.zeros(int(self.members.max(initial=0)) + 1)
            self.ascend(v, np.arange(len(spread), dtype=np.uint32), at_rest, 0.0)

    def survey(self, v: Floats, states: States) -> Survey:
        active = np.empty(len(self.sizes), np.uint32)
        count, slack, mass, entries = _survey(self.cliques, v, states, active)
        return Survey(active[:count], slack, mass, 10 * entries)

    def ascend(self, v: Floats, active: Indices, u: Floats, step: float) -> float:
        return _ascend(self.cliques, v, active, u, step, _scratch(self._most))

    @cached_property
    def _most(self) -> int:
        return int(self.sizes.max(initial=0)) + 2


def _scratch(size: int) -> _Scratch:
    z, sums, sizes = np.empty((3, size))
    buckets = np.empty((size * _SPREAD // 2, 2))
    return _Scratch(z, buckets, sums, sizes, np.empty(size, np.int64), np.empty(size, np.uint32))


@kernel
def _value(cliques: Cliques, mask: Mask) -> float:
    members, offsets, weights = cliques
    total = 0.0, 0.0
    for j in range(len(weights)):
        inside = 0
        for i in range(np.uint64(offsets[j]), np.uint64(offsets[j + 1])):
            inside += mask[members[i]]
        total = summation.add(total, weights[j] * (inside * (offsets[j + 1] - offsets[j] - inside)))
    return summation.total(total)


@kernel
def _survey(cliques: Cliques, v: Floats, states: States, active: Indices) -> tuple[int, float, float, int]:
    members, offsets, weights = cliques
    count, slack, mass, entries = 0, 0.0, 0.0, 0
    for j in range(len(weights)):
        start, stop = np.uint64(offsets[j]), np.uint64(offsets[j + 1])
        size = offsets[j + 1] - offsets[j]
        seen = 0  # bit s is set if some member has state s
        for i in range(start, stop):
            seen |= 1 << states[members[i]]
        if seen <= 2 or size < 2 or weights[j] == 0.0:
            continue
        inside, paid, held = 0, 0.0, 0.0
        for i in range(start, stop):
            side = states[members[i]] & INSIDE
            inside += side
            paid += side * v[i]
            held += abs(v[i])
        spare = weights[j] * (inside * (size - inside)) - paid
        tight = spare <= ROUNDING * held
        if not tight or seen >> MOVING:
            active[count] = j
            count += 1
            slack += 0.0 if tight else spare
            mass += held
            entries += size
    return count, slack, mass, entries


@kernel
def _project(scratch: _Scratch, size: int, weight: float, low: float, high: float) -> None:
    """Project scratch.z[:size], which lies in [low, high], onto the base polytope, in place.

    The projection sorts z, subtracts the increments of phi and pools. Those fall by 2 * weight a place, so
    values closer than that always end in one block: buckets of that width do the work of the sort, exactly.
    """
    z, buckets, sums, sizes, ends, filled = scratch
    scale = min(0.5 / weight, (len(buckets) - 1) / (high - low))  # the second never binds on a feasible dual
    used = int((high - low) * scale) + 1
    for b in range(used):
        buckets[b, 0] = buckets[b, 1] = 0.0
    for i in range(size):
        at = np.uint64((high - z[i]) * scale)
        buckets[at, 0] += z[i]
        buckets[at, 1] += 1.0
    count, before = 0, 0.0
    for b in range(used):
        held = buckets[b, 1]
        sums[count] = buckets[b, 0] - weight * held * (size - 2 * before - held)
        sizes[count], filled[count] = held, b
        count += held > 0.0
        before += held
    first = 0
    for block in range(pool(sums, sizes, ends, count)):
        level = sums[block] / sizes[block]
        for i in range(first, ends[block]):
            buckets[filled[i], 0] = level
        first = ends[block]
    for i in range(size):
        z[i] -= buckets[np.uint64((high - z[i]) * scale), 0]


@kernel
def _ascend(cliques: Cliques, v: Floats, active: Indices, u: Floats, step: float, scratch: _Scratch) -> float:
    members, offsets, weights = cliques
    z = scratch.z
    moved = 0.0
    for j in active:
        start, size = np.uint64(offsets[j]), offsets[j + 1] - offsets[j]
        rate = min(1 / step, MAX_RATE * weights[j] * size)
        low, high, total = np.inf, -np.inf, 0.0
        for i in range(np.uint64(size)):
            z[i] = point = v[start + i] + rate * min(max(u[members[start + i]], 0.0), 1.0)
            low, high, total = min(low, point), max(high, point), total + point
        mean = total / size
        if high - low > weights[j] * size:  # otherwise everything pools
            _project(scratch, size, weights[j], low, high)
            mean = 0.0
        for i in range(np.uint64(size)):
            new = z[i] - mean
            change = step * (new - v[start + i])
            v[start + i] = new
            u[members[start + i]] -= change
            moved += change * change
    return moved
