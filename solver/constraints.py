"""Hard constraints: costs and edge weights that are infinite, or so large that they would hide the others.

They are settled before a solve. A hard cost fixes its variable, hard arcs pass that on, and each hard number
is then replaced by one that is just large enough to keep the same minimisers.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Mask
from solver.energy import Energy
from solver.flow.pseudoflow import Pseudoflow
from solver.flow.residual import Residual, spread
from solver.result import Result

# A finite number is hard if it is at least _LARGE, and _SEPARATION times all smaller ones put together.
_LARGE, _SEPARATION = 2.0**24, 1000


class _Constraints:
    """What the numbers of f from `level` up demand: variables `inside` and `outside`, and arcs not to cut."""

    def __init__(self, f: Energy, level: float) -> None:
        self.f, self.level = f, level
        self._others, self._cuts = f.cuts_apart()
        _, forward, backward = self._cuts.edges
        self._hard = np.stack([forward >= level, backward >= level], axis=1)
        self.inside, self.outside = self._follow(f.c <= -level), self._follow(f.c >= level, back=True)
        self.conflicts = np.flatnonzero(self.inside & self.outside)

    def repair(self, mask: Mask) -> Mask:
        """A set near `mask` that meets the constraints."""
        return self._follow((mask | self.inside) & ~self.outside)

    def moderated(self) -> tuple[Energy, float]:
        """An energy with no hard numbers, and what to add to its minimum. There must be no conflicts."""
        f, fixed = self.f, self.inside | self.outside
        ends, *prices = self._cuts.edges
        soft = [np.where(hard, 0, price) for hard, price in zip(self._hard.T, prices, strict=True)]
        c, gains = np.where(fixed, 0, f.c), np.zeros(f.n)
        for terms in (*self._others, self._cuts.reweighted(*soft)):
            terms.add_gain_bounds(gains)
        everything = float(np.abs(c).sum() + gains.sum()) or 1.0
        c[fixed] = (2 * gains[fixed] + everything / f.n) * np.where(self.inside[fixed], -1, 1)
        loose = ~(fixed[ends[:, 0]] | fixed[ends[:, 1]])  # a hard arc at a fixed variable is never cut
        for hard, price in zip(self._hard.T, soft, strict=True):
            price[hard & loose] = 2 * everything
        paid = f.c[self.inside]
        return self._with(c, *soft), float(paid[np.isfinite(paid)].sum() - c[self.inside].sum())

    def cancelled(self) -> Energy:
        """The same function, less the maximum flow of its hard numbers, so that they no longer conflict."""
        f, (ends, *prices) = self.f, self._cuts.edges
        costs = np.where(np.abs(f.c) >= self.level, f.c, 0)
        forward, backward = (price * hard for hard, price in zip(self._hard.T, prices, strict=True))
        network = self._cuts.adjacency(f.n), (ends, forward, backward), (v := np.zeros(len(ends)))
        search = Pseudoflow(Residual(*network, costs.copy()))
        while not search.advance(f.n):
            pass
        left = Residual(*network, costs.copy()).gradient
        return self._with((f.c - costs) + left, prices[0] - v, prices[1] + v)

    def _with(self, c: Floats, forward: Floats, backward: Floats) -> Energy:
        cuts = [self._cuts.reweighted(forward, backward)] * (len(self.f.terms) - len(self._others))
        return Energy.from_batches(c, [*self._others, *cuts])

    def _follow(self, marked: Mask, back: bool = False) -> Mask:
        if self._hard.any():
            spread(self._cuts.adjacency(self.f.n), self._hard.ravel(), marked, ~marked, back)
        return marked


class Settled(NamedTuple):
    """`energy` has moderate numbers and the minimisers of `original`, whose minimum is higher by `offset`."""

    original: Energy
    energy: Energy
    offset: float
    constraints: list[_Constraints]

    def restore(self, result: Result) -> Result:
        """A result for `energy`, as one for `original`."""
        mask = result.mask
        for constraints in reversed(self.constraints):
            mask = constraints.repair(mask)
        value = self.original(mask)
        exact = result.certified and np.array_equal(mask, result.mask)
        lower_bound = value - result.gap if exact else min(result.lower_bound + self.offset, value)
        return replace(result, mask=mask, value=value, lower_bound=lower_bound)


def settle(f: Energy, huge: bool = True) -> Settled | None:
    """Settle the infinite numbers of f, and the `huge` finite ones. None if there are no such numbers."""
    largest = max(max(part.max(initial=0), -part.min(initial=0)) for part in _numbers(f))
    if largest < _LARGE:
        return None
    settled = Settled(f, f, 0.0, [])
    if largest == np.inf:
        constraints = _Constraints(f, np.inf)
        if len(constraints.conflicts):
            raise ValueError(
                f"the hard constraints contradict each other: infinite costs and edge weights put variable "
                f"{constraints.conflicts[0]} on both sides; make one of them finite"
            )
        settled = Settled(f, *constraints.moderated(), [constraints])
    ceiling = np.inf if huge else 0.0
    while ceiling and (level := _hard_level(settled.energy)) < ceiling:
        constraints = _Constraints(settled.energy, level)
        if len(constraints.conflicts):
            cancelled = constraints.cancelled()
            constraints = _Constraints(cancelled, _hard_level(cancelled))
        if len(constraints.conflicts):  # what the flow left over is in conflict on a smaller scale
            settled, ceiling = settled._replace(energy=constraints.f), level
            continue
        energy, offset = constraints.moderated()
        return Settled(f, energy, settled.offset + offset, [*settled.constraints, constraints])
    return None if settled.energy is f else settled


def _numbers(f: Energy) -> list[Floats]:
    _, forward, backward = f.cuts_apart()[1].edges
    return [f.c, forward] if forward is backward else [f.c, forward, backward]


def _hard_level(f: Energy) -> float:
    """The least of the hard numbers, or infinity."""
    sizes, gains = np.abs(np.concatenate(_numbers(f))), np.zeros(f.n)
    for terms in f.cuts_apart()[0]:
        terms.add_gain_bounds(gains)
    large = np.sort(sizes[sizes >= _LARGE])
    smaller = np.cumsum(np.append(gains.sum() + sizes[sizes < _LARGE].sum(), large))[:-1]
    return float(large[(smaller > 0) & (large > _SEPARATION * smaller)].min(initial=np.inf))
