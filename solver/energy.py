"""A decomposable submodular function, built term by term."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from solver import checks
from solver.groups import Groups
from solver.terms.base import Terms
from solver.terms.cut import Cuts
from solver.terms.regions import Regions


class Energy:
    """f(A) = c.e_A + sum_j phi_j(w_j.e_A) over the subsets A of n variables, with f(empty) = 0.

    `c` has shape (n,). Every argument is copied. Weights are one number for each term, or one for all.
    """

    def __init__(self, c: ArrayLike) -> None:
        self.c = checks.finite(c, "c")
        if self.c.ndim != 1:
            raise ValueError(f"c must be one-dimensional, not of shape {self.c.shape}")
        self.n = len(self.c)
        self._families: dict[type[Terms], list[Terms]] = {}

    def add(self, terms: Terms) -> None:
        """Add a batch of terms of any family. It is taken as it is, unchecked."""
        self._families.setdefault(type(terms), []).append(terms)

    @property
    def terms(self) -> list[Terms]:
        """One batch for each family in use. Cuts come last, as they tidy up after the wider terms."""
        for family, batches in self._families.items():
            if len(batches) > 1:
                batches[:] = [family.join(batches)]
        return sorted((batches[0] for batches in self._families.values()), key=lambda t: isinstance(t, Cuts))

    def add_cut(self, edges: ArrayLike, weights: ArrayLike = 1.0, directed: bool = False) -> None:
        """Pay the weight of each of the m x 2 `edges` that has exactly one end in A.

        If `directed`, pay only when the first end is in A and the second is not.
        """
        ends = checks.edges(edges, self.n)
        forward = checks.weights(weights, len(ends))
        self.add(Cuts(ends, forward, np.zeros(len(ends)) if directed else forward))

    def add_regions(self, regions: Groups | Iterable[ArrayLike], weights: ArrayLike = 1.0) -> None:
        """Pay weight * |A & R| * |R - A| for each index array R. Regions may overlap."""
        packed = checks.groups(regions, self.n, "regions")
        self.add(
            Regions(packed.indices.view(np.uint32), packed.offsets, checks.weights(weights, len(packed)))
        )

    def __call__(self, mask: ArrayLike) -> float:
        """The value of the set marked by n booleans."""
        inside = checks.mask(mask, self.n)
        return float(self.c[inside].sum() + sum(terms.value(inside) for terms in self.terms))
