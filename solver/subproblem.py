"""The part of a problem around some of its variables, renumbered so that work on it touches nothing else."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from solver.arrays import Floats, Indices, Mask
from solver.energy import Energy
from solver.terms.base import MOVING
from solver.terms.cut import Cuts
from solver.terms.potentials import Potentials

Selectable = Cuts | Potentials


def divisible(f: Energy) -> bool:
    """Whether all the terms of f are cuts or concave functions of weighted sums, which can be taken apart."""
    return all(isinstance(terms, Selectable) for terms in f.terms)


def variables(terms: Selectable) -> Indices:
    """The variables of all the terms, with repeats."""
    return terms.edges.ends if isinstance(terms, Cuts) else terms.members


class Subproblem:
    """The `terms` of f that touch the `working` variables, and their `duals`, over the variables `kept`."""

    def __init__(self, f: Energy, duals: Sequence[Floats], working: Mask) -> None:
        states, used = MOVING * working.view(np.uint8), working.copy()
        self.terms, self._places = [], []
        for terms, v in zip(cast(list[Selectable], f.terms), duals, strict=True):
            part, at = terms.select(terms.survey(v, states).active)
            used[variables(part)] = True
            self.terms.append(part)
            self._places.append((v, at))
        self.kept = np.flatnonzero(used)
        numbers = np.empty(f.n, np.uint32)
        numbers[self.kept] = np.arange(len(self.kept))
        for part in self.terms:
            variables(part)[:] = numbers[variables(part)]
        self.duals = [v[at] for v, at in self._places]

    def write_back(self, duals: Sequence[Floats]) -> None:
        """Put a dual point of these terms into the dual of f."""
        for (v, at), found in zip(self._places, duals, strict=True):
            v[at] = found
