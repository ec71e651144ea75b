"""A decomposable submodular function, built term by term."""

from collections.abc import Iterable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from solver import checks
from solver.arrays import Floats
from solver.groups import Groups
from solver.terms.base import Terms
from solver.terms.concave import Concave, Function
from solver.terms.counts import Counts, Curve
from solver.terms.cut import Cuts
from solver.terms.regions import Regions
from solver.terms.threshold import Thresholds


class Energy:
    """f(A) = c.e_A + sum_j phi_j(w_j.e_A) over the subsets A of n variables, with f(empty) = 0.

    `c` has shape (n,). Every argument is copied. Weights are one number for each term, or one for all.

    Hard constraints: a cost of inf keeps its variable out of A, one of -inf keeps it in, and an edge of
    weight inf is never cut. A set that meets them pays nothing for them, and any other has the value inf.
    """

    def __init__(self, c: ArrayLike) -> None:
        self.c = checks.finite(c, "c", or_infinite=True)
        if self.c.ndim != 1:
            raise ValueError(f"c must be one-dimensional, not of shape {self.c.shape}")
        self.n = len(self.c)
        self._families: dict[object, list[Terms]] = {}

    @classmethod
    def from_batches(cls, c: Floats, batches: Iterable[Terms]) -> Self:
        """An energy of ready parts. Nothing is checked, copied or joined."""
        f = cls([])
        f.c, f.n = c, len(c)
        for place, terms in enumerate(batches):
            f._families[place if type(terms) in f._families else type(terms)] = [terms]
        return f

    def add(self, terms: Terms) -> None:
        """Add a batch of terms of any family. It is taken as it is, unchecked."""
        self._families.setdefault(type(terms), []).append(terms)

    @property
    def terms(self) -> list[Terms]:
        """One batch for each family in use. Cuts come last, to smooth what the wider terms leave."""
        for batches in self._families.values():
            if len(batches) > 1:
                batches[:] = [batches[0].join(batches)]
        return sorted((batches[0] for batches in self._families.values()), key=lambda t: isinstance(t, Cuts))

    def cuts_apart(self) -> tuple[list[Terms], Cuts]:
        """The batches that are not cuts, and the cuts, which may have no edges."""
        terms = self.terms
        if terms and isinstance(cuts := terms[-1], Cuts):
            return terms[:-1], cuts
        return terms, Cuts.empty()

    def add_cut(self, edges: ArrayLike, weights: ArrayLike = 1.0, directed: bool = False) -> None:
        """Pay the weight of each of the m x 2 `edges` that has exactly one end in A.

        If `directed`, pay only when the first end is in A and the second is not.
        """
        self.add(Cuts.checked(self.n, edges, weights, directed))

    def add_pairs(self, edges: ArrayLike, tables: ArrayLike) -> None:
        """General 2-potentials: pay T[k in A, l in A] - T[0, 0] for each edge (k, l).

        `tables` is m x 2 x 2, or one 2 x 2 table for all, with T[0, 1] + T[1, 0] >= T[0, 0] + T[1, 1].
        """
        modular, cuts = Cuts.tables(self.n, edges, tables)
        self.c += modular
        self.add(cuts)

    def add_regions(self, regions: Groups | Iterable[ArrayLike], weights: ArrayLike = 1.0) -> None:
        """Pay weight * |A & R| * |R - A| for each index array R. Regions may overlap."""
        self.add(Regions(*checks.regions(regions, weights, self.n)))

    def add_counts(self, regions: Groups | Iterable[ArrayLike], phi: Curve, weights: ArrayLike = 1.0) -> None:
        """Pay weight * (phi(|A & R|, |R|) - phi(0, |R|)) for each index array R.

        `phi` takes two arrays and is concave in the first: `square_root`, `robust_pn(0.2)` or your own.
        """
        self.add(Counts.checked(self.n, regions, phi, weights))

    def add_threshold(self, indices: ArrayLike, w: ArrayLike, y: float, d: float = 1.0) -> None:
        """Pay d * min(y, w.e_A), where `w` has a weight for each of `indices`."""
        self.add_thresholds([indices], w, y, d)

    def add_thresholds(
        self, groups: Groups | Iterable[ArrayLike], w: ArrayLike, y: ArrayLike, d: ArrayLike = 1.0
    ) -> None:
        """Many thresholds at once: `w` runs over all the groups end to end, `y` and `d` are per group."""
        self.add(Thresholds.checked(self.n, groups, w, y, d))

    def add_concave(self, indices: ArrayLike, w: ArrayLike, phi: Function) -> None:
        """Pay phi(w.e_A) - phi(0) for a phi concave on [0, sum w]. It may take arrays or floats."""
        self.add(Concave.checked(self.n, indices, w, phi))

    def add_cover(self, sets: Groups | Iterable[ArrayLike], weights: ArrayLike = 1.0) -> None:
        """Pay the weight of every item in the union of sets[k] over k in A. Items are numbered from 0."""
        self.add(Thresholds.cover(self.n, sets, weights))

    def add_queue(self, u: ArrayLike, v: ArrayLike, phi: Function) -> None:
        """Pay (u.e_A) * phi(v.e_A), for u, v >= 0 and a concave phi that never rises. Takes n^2 memory."""
        modular, terms = Concave.queue(self.n, u, v, phi)
        self.c += modular
        self.add(terms)

    def __call__(self, mask: ArrayLike) -> float:
        """The value of the set marked by n booleans."""
        inside = checks.mask(mask, self.n)
        costs = self.c[inside]
        if self.c.min(initial=0) == -np.inf:
            if (self.c[~inside] == -np.inf).any():
                return np.inf
            costs = costs[costs > -np.inf]
        return float(costs.sum() + sum(terms.value(inside) for terms in self.terms))
