"""Quadratic regions: weight * |A & R| * |R - A|, the cut of a clique, at linear cost."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from solver.arrays import Floats, Indices, Mask, Offsets
from solver.groups import Groups
from solver.jit import kernel
from solver.terms.base import INSIDE, MOVING, ROUNDING, States, Survey, Terms
from solver.terms.pooling import pool

# 1 / mu_j is at most this many times the strength, which bounds the number of buckets in a projection.
_MAX_RATE = 4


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


class Regions(Terms):
    """The dual has one number for each member of each region. B_j is a permutahedron."""

    def __init__(self, members: Indices, offsets: Offsets, weights: Floats) -> None:
        self.cliques = Cliques(members, offsets, weights)
        self.sizes = np.diff(offsets)

    @classmethod
    def join(cls, batches: Sequence[Self]) -> Self:
        members, _, weights = map(np.concatenate, zip(*(batch.cliques for batch in batches), strict=True))
        return cls(members, np.cumsum(np.concatenate([[0], *(batch.sizes for batch in batches)])), weights)

    def value(self, mask: Mask) -> float:
        return _value(self.cliques, mask)

    def strengths(self) -> Floats:
        return self.cliques.weights * self.sizes

    def first_dual(self) -> Floats:
        return np.zeros(len(self.cliques.members))

    def project(self, v: Floats) -> None:
        members, offsets, _ = self.cliques
        # Only differences matter to a projection, and they are kept within what the buckets can hold.
        means = Groups(members, offsets).sums(v) / np.maximum(self.sizes, 1)
        v -= np.repeat(means, self.sizes)
        _project_all(self.cliques, v, self._scratch())

    def add_dual(self, v: Floats, g: Floats) -> None:
        scatter(self.cliques.members, v, g)

    def survey(self, v: Floats, states: States) -> Survey:
        active = np.empty(len(self.sizes), np.uint32)
        count, slack, mass, entries = _survey(self.cliques, v, states, active)
        return Survey(active[:count], slack, mass, 10 * entries)

    def ascend(self, v: Floats, active: Indices, u: Floats, step: float) -> None:
        _ascend(self.cliques, v, active, u, step, self._scratch())

    def add_stiffness(self, out: Floats) -> None:
        self.add_dual(np.repeat(self.strengths(), self.sizes), out)

    def lift(self, x: Floats) -> Floats:
        return np.repeat(self.strengths(), self.sizes) * x.take(self.cliques.members)

    def add_greedy(self, rank: Offsets, gains: Floats) -> None:
        members, offsets, weights = self.cliques
        region = np.repeat(np.arange(len(weights)), self.sizes)
        order = np.argsort(region * len(rank) + rank[members])
        before = np.arange(len(members)) - offsets[region]
        scatter(members[order], weights[region] * (self.sizes[region] - 1 - 2 * before), gains)

    def _scratch(self) -> _Scratch:
        most = int(self.sizes.max(initial=0)) + 2
        z, sums, sizes = np.empty((3, most))
        buckets = np.empty((most * (_MAX_RATE + 2) // 2, 2))
        return _Scratch(z, buckets, sums, sizes, np.empty(most, np.int64), np.empty(most, np.uint32))


@kernel
def scatter(members: Indices, v: Floats, g: Floats) -> None:
    """g[members] += v, with repeats added up."""
    for i in range(len(members)):
        g[members[i]] += v[i]


@kernel
def _value(cliques: Cliques, mask: Mask) -> float:
    members, offsets, weights = cliques
    total = 0.0
    for j in range(len(weights)):
        inside = 0
        for i in range(np.uint64(offsets[j]), np.uint64(offsets[j + 1])):
            inside += mask[members[i]]
        total += weights[j] * (inside * (offsets[j + 1] - offsets[j] - inside))
    return total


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
    scale = 0.5 / weight
    used = int((high - low) * scale) + 1
    for b in range(used):
        buckets[b, 0] = buckets[b, 1] = 0.0
    for i in range(size):
        at = np.uint64((high - z[i]) * scale)
        buckets[at, 0] += z[i]
        buckets[at, 1] += 1.0
    count, before = np.uint64(0), 0.0
    for b in range(used):
        held = buckets[b, 1]
        sums[count] = buckets[b, 0] - weight * held * (size - 2 * before - held)
        sizes[count], filled[count] = held, b
        count += np.uint64(held > 0.0)
        before += held
    first = 0
    for block in range(pool(sums, sizes, ends, np.int64(count))):
        level = sums[block] / sizes[block]
        for i in range(first, ends[block]):
            buckets[filled[i], 0] = level
        first = ends[block]
    for i in range(size):
        z[i] -= buckets[np.uint64((high - z[i]) * scale), 0]


@kernel
def _ascend(cliques: Cliques, v: Floats, active: Indices, u: Floats, step: float, scratch: _Scratch) -> None:
    members, offsets, weights = cliques
    z = scratch.z
    for j in active:
        start, size = np.uint64(offsets[j]), offsets[j + 1] - offsets[j]
        rate = min(1 / step, _MAX_RATE * weights[j] * size)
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
            change = new - v[start + i]
            v[start + i] = new
            u[members[start + i]] -= step * change


@kernel
def _project_all(cliques: Cliques, v: Floats, scratch: _Scratch) -> None:
    _, offsets, weights = cliques
    z = scratch.z
    for j in range(len(weights)):
        start, size = offsets[j], offsets[j + 1] - offsets[j]
        reach = (_MAX_RATE + 2) / 2 * weights[j] * size
        low, high = np.inf, -np.inf
        for i in range(size):
            z[i] = min(max(v[start + i], -reach), reach)
            low, high = min(low, z[i]), max(high, z[i])
        if reach > 0.0:
            _project(scratch, size, weights[j], low, high)
        for i in range(size):
            v[start + i] = z[i]
