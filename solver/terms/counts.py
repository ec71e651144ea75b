"""Concave functions of a count, phi(|A & R|), and some useful ones."""

from collections.abc import Callable, Iterable, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from solver import checks
from solver.arrays import Floats, Indices, Offsets
from solver.groups import Groups
from solver.terms import segments
from solver.terms.potentials import Potentials

# phi(count, size), on two float arrays of one shape.
Curve = Callable[[Floats, Floats], ArrayLike]


def square_root(count: Floats, size: Floats) -> Floats:
    """sqrt(|A & R|): the first member of a group costs most, so few groups are used."""
    return np.sqrt(count)


def robust_pn(fraction: float) -> Curve:
    """The robust P^n model: the minority of R costs in proportion, up to 1 when it is `fraction` of R."""
    if not 0 < fraction <= 0.5:
        raise ValueError(f"fraction must be above 0 and at most 0.5, not {fraction}")
    return lambda count, size: np.minimum(np.minimum(count, size - count) / (fraction * size), 1)


class Counts(Potentials):
    """`table` holds phi_j(0) = 0, phi_j(1), ..., phi_j(|R_j|) for each term, end to end."""

    def __init__(self, members: Indices, offsets: Offsets, table: Floats) -> None:
        super().__init__(members, offsets)
        self.table = table

    @classmethod
    def checked(cls, n: int, regions: Groups | Iterable[ArrayLike], phi: Curve, weights: ArrayLike) -> Self:
        """Terms from a caller's arguments. Concavity is checked at every count."""
        members, offsets, scale = checks.regions(regions, weights, n)
        rows = np.diff(offsets) + 1
        starts = np.repeat(segments.offsets_of(rows)[:-1], rows)
        count = (np.arange(len(starts)) - starts).astype(np.float64)
        table = checks.finite(phi(count.copy(), np.repeat(rows - 1.0, rows)), "phi")
        if table.shape != count.shape:
            raise ValueError(f"phi must return an array of its arguments' shape, not of shape {table.shape}")
        checks.concave(count, table, np.repeat(np.maximum.reduceat(abs(table), np.unique(starts)), rows))
        return cls(members, offsets, (table - table[starts]) * np.repeat(scale, rows))

    @classmethod
    def join(cls, batches: Sequence[Self]) -> Self:
        return cls(*cls.join_members(batches), np.concatenate([batch.table for batch in batches]))

    def heights(self, term: Offsets, t: Floats) -> Floats:
        whole = np.minimum(t.astype(np.int64), self.sizes[term] - 1)
        at, part = self.offsets[term] + term + whole, t - whole
        return (1 - part) * self.table[at] + part * self.table[at + 1]
