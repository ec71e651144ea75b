"""Concave functions of weighted sums, phi_j(w_j.e_A): all that follows from the values of phi.

A family of this form is a subclass with `heights` and `join`. It may override other methods for speed.
"""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Self

import numpy as np

from solver.arrays import Floats, Indices, Mask, Offsets
from solver.jit import kernel
from solver.terms import segments, splitting
from solver.terms.base import INSIDE, MAX_RATE, MOVING, ROUNDING, States, Survey, Terms
from solver.terms.pooling import pool

# Where weights differ by more than this factor, a step in proportion to w barely moves the light members.
_UNEVEN = 100


class Potentials(Terms):
    """Term j has the variables members[offsets[j]:offsets[j + 1]], at least one, with positive weights `w`.

    The dual has one number for each entry of `members`. Distances in it are sum (v - v')^2 / w, because in
    that metric a projection is one sort and one pooling pass for any w. Steps on very uneven terms fall
    back on the slower Euclidean projection.
    """

    def __init__(self, members: Indices, offsets: Offsets, w: Floats | None = None) -> None:
        self.members, self.offsets, self.sizes = members, offsets, np.diff(offsets)
        if w is not None:
            self.w = w

    @abstractmethod
    def heights(self, term: Offsets, t: Floats) -> Floats:
        """phi_j(t) - phi_j(0) for each pair of j in `term`, which never falls, and t in [0, totals[j]]."""

    @staticmethod
    def join_members(batches: Sequence["Potentials"]) -> tuple[Indices, Offsets]:
        """The members and offsets of several batches, end to end."""
        sizes = np.concatenate([batch.sizes for batch in batches])
        return np.concatenate([batch.members for batch in batches]), segments.offsets_of(sizes)

    @cached_property
    def w(self) -> Floats:
        return np.ones(len(self.members))

    @cached_property
    def totals(self) -> Floats:
        """w_j.1 for each term."""
        return self._per_term(np.add, self.w)

    def value(self, mask: Mask) -> float:
        return float(self._values(mask[self.members]).sum())

    def strengths(self) -> Floats:
        """Half the fall in the gain of a member of average weight, from joining first to joining last."""
        first, last = self._end_slopes(self.totals / self.sizes)
        return np.maximum(first - last, 0) * self.totals / self.sizes / 2

    def pulls(self, count: int) -> Floats:
        stride = len(self.members) // count + 1
        sampled = np.searchsorted(self.offsets, np.arange(0, len(self.members), stride), side="right") - 1
        return stride * self.strengths()[sampled]

    def first_dual(self) -> Floats:
        return self.w * self._spread(self._at(self.totals) / self.totals)

    def project(self, v: Floats) -> None:
        v[:] = self._nearest(np.arange(len(self.sizes)), self.w, v / self.w)

    def add_dual(self, v: Floats, g: Floats) -> None:
        segments.scatter(self.members, v, g)

    def survey(self, v: Floats, states: States) -> Survey:
        seen = states[self.members]
        inside = (seen & INSIDE).view(bool)
        held = self._per_term(np.add, np.abs(v))
        spare = self._values(inside) - self._per_term(np.add, v * inside)
        spare[spare <= ROUNDING * held] = 0
        active = np.flatnonzero((spare > 0) | (self._per_term(np.maximum, seen) >= MOVING)).astype(np.uint32)
        return Survey(active, spare.sum(), held[active].sum(), 5 * self.sizes[active].sum())

    def ascend(self, v: Floats, active: Indices, u: Floats, step: float) -> float:
        # Terms of one colour share no variable, so they can take their turn together.
        colours = self._colours[active]
        order = np.argsort(colours, kind="stable")
        moved = 0.0
        for batch in np.split(active[order], np.flatnonzero(np.diff(colours[order])) + 1):
            terms = batch.astype(np.int64)
            at = segments.entries(self.offsets, terms)
            members, w, old = self.members[at], self.w[at], v[at]
            rate = np.repeat(np.minimum(1 / step, self._reach[terms]), self.sizes[terms])
            push = rate * u[members].clip(0, 1)
            if self._uneven[terms].any():
                offsets = segments.offsets_of(self.sizes[terms])
                new = splitting.project(old + push, w, offsets, partial(self._chain, terms))
            else:
                new = self._nearest(
                    terms, w, old / w + push / np.repeat(self._largest[terms], self.sizes[terms])
                )
            v[at] = new
            change = step * (new - old)
            u[members] -= change
            moved += float(np.square(change).sum())
        return moved

    def select(self, chosen: Indices | Offsets) -> tuple["Potentials", Offsets]:
        """The chosen terms, in rising order, and the positions of their part of the dual."""
        terms = chosen.astype(np.int64)
        at = segments.entries(self.offsets, terms)
        return self._selected(terms, at), at

    def project_some(self, v: Floats, chosen: Offsets) -> None:
        """`project`, for the chosen terms only."""
        if len(chosen):
            part, at = self.select(chosen)
            part.project(nearest := v[at])
            v[at] = nearest

    def _selected(self, chosen: Offsets, at: Offsets) -> "Potentials":
        return _Selection(self, chosen, at)

    def add_gain_bounds(self, out: Floats) -> None:
        term, totals = np.repeat(np.arange(len(self.sizes)), self.sizes), self._spread(self.totals)
        first = self.heights(term, np.minimum(self.w, totals))
        last = self._spread(self._at(self.totals)) - self.heights(term, np.maximum(totals - self.w, 0))
        self.add_dual(np.maximum(abs(first), abs(last)), out)

    def add_stiffness(self, out: Floats) -> None:
        self.add_dual(self._springs, out)

    def lift(self, x: Floats) -> Floats:
        return self._springs * x.take(self.members)

    def add_greedy(self, rank: Offsets, gains: Floats) -> None:
        order = segments.falling(-rank[self.members], self.sizes)
        heights = self._chain(np.arange(len(self.sizes)), self.w[order])
        segments.scatter(self.members[order], segments.steps(heights, self.offsets), gains)

    def curvature(self) -> tuple[float, float]:
        first, last = self._end_slopes(self._margins)
        bend, intercept = (first - last) * self._largest, self._at(self.totals) - self.totals * last
        return float(bend.sum()), float(intercept.sum())

    def threshold_gradient(self, z: Floats) -> Floats:
        # Appendix G. With rho(t) = sum_k clip(z_k - t, 0, w_k), entry k is the integral of phi'(rho(t)) over
        # [z_k - w_k, z_k]: the difference of one running sum at two of the 2n sorted breakpoints.
        tops = z.take(self.members) * self._spread(self._largest)  # the same as scaling w_j to at most 1
        points = np.stack([tops, tops - self.w], axis=1).ravel()
        sizes, offsets = 2 * self.sizes, 2 * self.offsets
        order = segments.falling(points, sizes)
        opens = np.where(order % 2, -1.0, 1.0)
        overlap = segments.running_sums(opens, offsets) - opens  # how many intervals cover the stretch above
        rho = segments.running_sums(-overlap * segments.steps(points[order], offsets), offsets)
        rises = segments.steps(self._blunted(np.repeat(np.arange(len(sizes)), sizes), rho), offsets)
        integral = np.empty(len(points))
        integral[order] = segments.running_sums(rises / np.maximum(overlap, 1), offsets)
        return integral[1::2] - integral[::2]

    @cached_property
    def _largest(self) -> Floats:
        return self._per_term(np.maximum, self.w)

    @cached_property
    def _uneven(self) -> Mask:
        return self._largest > _UNEVEN * self._margins

    @cached_property
    def _reach(self) -> Floats:
        first, last = self._end_slopes(self._largest)
        return MAX_RATE * self._largest * np.maximum(abs(first), abs(last))

    @cached_property
    def _margins(self) -> Floats:
        """No set puts w_j.e_A strictly within this distance of 0 or of the total."""
        return np.minimum(self._per_term(np.minimum, self.w), self.totals / 2)

    @cached_property
    def _springs(self) -> Floats:
        return self.w * self._spread(self.strengths() * self.sizes / self.totals)

    @cached_property
    def _colours(self) -> Offsets:
        return segments.colours(self.members, self.offsets)

    def _per_term(self, operation: np.ufunc, entries: np.ndarray) -> np.ndarray:
        return operation.reduceat(entries, self.offsets[:-1])

    def _spread(self, per_term: Floats) -> Floats:
        return np.repeat(per_term, self.sizes)

    def _at(self, t: Floats) -> Floats:
        return self.heights(np.arange(len(t)), t)

    def _values(self, inside: Mask) -> Floats:
        return self._at(self._per_term(np.add, self.w * inside))

    def _end_slopes(self, width: Floats) -> tuple[Floats, Floats]:
        return self._at(width) / width, (self._at(self.totals) - self._at(self.totals - width)) / width

    def _blunted(self, term: Offsets, t: Floats) -> Floats:
        """`heights` with chords over the margins: the same on every set, but never infinitely steep."""
        first, last = self._end_slopes(self._margins)
        inner = np.clip(t, self._margins[term], (self.totals - self._margins)[term])
        return self.heights(term, inner) + (t - inner) * np.where(t < inner, first[term], last[term])

    def _chain(self, terms: Offsets, w: Floats) -> Floats:
        """The heights of `terms` as their members, whose weights are `w`, join one by one."""
        offsets, term = segments.offsets_of(self.sizes[terms]), np.repeat(terms, self.sizes[terms])
        t = np.minimum(segments.running_sums(w, offsets), self.totals[term])
        t[offsets[1:] - 1] = self.totals[terms]
        return self.heights(term, t)

    def _nearest(self, terms: Offsets, w: Floats, z: Floats) -> Floats:
        """The projection of w * z, which holds the entries of `terms`. Overwrites z."""
        order = segments.falling(z, self.sizes[terms])
        ranked, heights = z[order], self._chain(terms, w[order])
        _subtract_levels(ranked, w[order], heights, segments.offsets_of(self.sizes[terms]))
        z[order] = ranked
        return w * z


class _Selection(Potentials):
    """Some of the terms of a batch."""

    def __init__(self, batch: Potentials, chosen: Offsets, at: Offsets) -> None:
        super().__init__(batch.members[at], segments.offsets_of(batch.sizes[chosen]), batch.w[at])
        self._batch, self._chosen = batch, chosen

    @classmethod
    def join(cls, batches: Sequence[Self]) -> Self:
        raise TypeError("a selection is the only batch of its family")

    def heights(self, term: Offsets, t: Floats) -> Floats:
        return self._batch.heights(self._chosen[term], t)


@kernel
def _subtract_levels(z: Floats, w: Floats, heights: Floats, offsets: Offsets) -> None:
    """In each segment, subtract the falling sequence that is w-nearest to z - (slopes of `heights`)."""
    sums, sizes, ends = np.empty(len(z)), np.empty(len(z)), np.empty(len(z), np.int64)
    for j in range(len(offsets) - 1):
        start, count = offsets[j], offsets[j + 1] - offsets[j]
        below = 0.0
        for i in range(count):
            sums[i], sizes[i] = w[start + i] * z[start + i] - (heights[start + i] - below), w[start + i]
            below = heights[start + i]
        first, below = start, 0.0
        for block in range(pool(sums, sizes, ends, count)):
            # Summed again, so that the steep rise and fall of phi inside a block leave no rounding error.
            stop = start + ends[block]
            total = below - heights[stop - 1]
            for i in range(first, stop):
                total += w[i] * z[i]
            for i in range(first, stop):
                z[i] -= total / sizes[block]
            first, below = stop, heights[stop - 1]
