"""Concave terms in a flow network, by chords that are refined until they are exact where it matters.

The chords of phi between some knots lie below it, and add up to a sum of thresholds: drop_i * min(t_i, w.e_A)
for each knot t_i, where drop_i is the fall in slope there. A threshold is one more node, a hub, with the cost
drop * t and an arc of capacity drop * w_k from each member k. The flows on those arcs are a dual vector of
the threshold, so their sum over the hubs is a dual vector of the term. It is tight at a set that hits a knot.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Indices, Mask, Offsets
from solver.terms import segments
from solver.terms.base import ROUNDING
from solver.terms.potentials import Potentials

# A term starts with knots near these fractions of its total weight.
_FIRST_KNOTS = np.array([0, 0.06, 0.25, 0.5, 0.75, 0.94, 1])
# Chords take about a kilobyte a member, so a batch with more members than this never gets them all at once.
_MOST_MEMBERS = 1_000_000


class Hubs(NamedTuple):
    costs: Floats
    sizes: Offsets  # how many arcs each hub has
    tails: Indices
    capacities: Floats
    flows: Floats


class Chords:
    """The knots of those terms of a batch that have had slack. The others stay at their dual vectors `v`."""

    def __init__(self, terms: Potentials, v: Floats) -> None:
        self._terms, self._v = terms, v
        # Knots in order of term, then of t. Each has a share of t, at most w_k, for each member of its term.
        self._term, self._t, self._shares = np.zeros(0, np.int64), np.zeros(0), np.zeros(0)
        self._lay_out()

    def refine(self, mask: Mask, start_all: bool = False) -> bool:
        """Add a knot at w.e_A to each term whose chords are too low there. Return whether any changed."""
        terms = self._terms
        slack = terms.survey(self._v, mask.view(np.uint8)).active.astype(np.int64)
        if not len(slack):
            return False
        start_all &= len(terms.members) <= _MOST_MEMBERS
        new = np.setdiff1d(np.arange(len(terms.sizes)) if start_all else slack, self._term)
        self._start(new)
        at, offsets = segments.entries(terms.offsets, slack), segments.offsets_of(terms.sizes[slack])
        t = np.add.reduceat(terms.w[at] * mask[terms.members[at]], offsets[:-1]).clip(0, terms.totals[slack])
        # Complex numbers sort by their real part, then by their imaginary part.
        right = np.searchsorted(self._term + 1j * self._t, slack + 1j * t) + (t == 0)
        along = (t - self._t[right - 1]) / (self._t[right] - self._t[right - 1])
        low, high = self._heights[right - 1], self._heights[right]
        added = terms.heights(slack, t) - (low + along * (high - low)) > ROUNDING * (abs(low) + abs(high))

        # Shares between those of the two neighbours leave the dual vector as it was.
        before, after = (self._shares[segments.entries(self._offsets, right[added] - i)] for i in (1, 0))
        shares = before + np.repeat(along[added], terms.sizes[slack[added]]) * (after - before)
        self._insert(slack[added], t[added], shares)
        return bool(len(new) or added.any())

    def open(self) -> Hubs:
        """The hubs. Until `close`, the dual holds only the linear part of the terms that have knots."""
        w, drops = self._terms.w[self._at], self._spread(self._drops)
        self._v[self._at[self._linear]] = (drops * w)[self._linear]
        costs, sizes, arcs = (
            (self._drops * self._t)[self._hub],
            self._sizes[self._hub],
            self._spread(self._hub),
        )
        tails = self._terms.members[self._at[arcs]]
        return Hubs(costs, sizes, tails, (drops * w)[arcs], (drops * self._shares)[arcs])

    def close(self, flows: Floats) -> None:
        """Add the flows on the hubs' arcs to the dual. A hub's excess or deficit goes back to its members."""
        if not len(flows):
            return
        w, drops, arcs = self._terms.w[self._at], self._spread(self._drops), self._spread(self._hub)
        shares = self._shares
        shares[arcs] = np.minimum(flows / drops[arcs], w[arcs])
        missing = self._t - np.add.reduceat(shares, self._offsets[:-1])
        room = np.where(self._spread(missing > 0), w - shares, shares)
        total = np.add.reduceat(room, self._offsets[:-1])
        shares += room * self._spread(missing / np.where(total > 0, total, np.inf))
        np.add.at(self._v, self._at[arcs], (drops * shares)[arcs])

    def project(self) -> None:
        """Remove what rounding error in the slopes has put outside the base polytopes."""
        self._terms.project_some(self._v, np.unique(self._term))

    def _start(self, new: Offsets) -> None:
        terms = self._terms
        sizes = terms.sizes[new, None]
        counts = np.rint(_FIRST_KNOTS * sizes)
        distinct = np.diff(counts, prepend=-1) > 0
        term, fraction = np.repeat(new, distinct.sum(axis=1)), (counts / sizes)[distinct]
        shares = terms.w[segments.entries(terms.offsets, term)] * np.repeat(fraction, terms.sizes[term])
        self._insert(term, fraction * terms.totals[term], shares)

    def _insert(self, term: Offsets, t: Floats, shares: Floats) -> None:
        if len(term):
            term, t = np.append(self._term, term), np.append(self._t, t)
            order = np.lexsort((t, term))
            moved = segments.entries(segments.offsets_of(self._terms.sizes[term]), order)
            self._term, self._t, self._shares = term[order], t[order], np.append(self._shares, shares)[moved]
            self._lay_out()

    def _lay_out(self) -> None:
        terms, term, t = self._terms, self._term, self._t
        self._sizes, self._at = terms.sizes[term], segments.entries(terms.offsets, term)
        self._offsets = segments.offsets_of(self._sizes)
        self._heights = terms.heights(term, t) if len(t) else t
        last = np.diff(term, append=-1) != 0
        slopes = np.diff(self._heights, append=0) / np.where(last, np.inf, np.diff(t, append=0))
        self._drops = np.roll(slopes, 1) - slopes
        self._hub, self._linear = (t > 0) & ~last & (self._drops > 0), self._spread(last)

    def _spread(self, per_knot: np.ndarray) -> np.ndarray:
        return np.repeat(per_knot, self._sizes)
