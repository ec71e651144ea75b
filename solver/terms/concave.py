"""Any concave callable of a weighted sum (Section 5), and the queueing functions built from them."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from solver import checks
from solver.arrays import Floats, Indices, Offsets
from solver.terms import segments
from solver.terms.potentials import Potentials

Function = Callable[[Any], Any]
_GRID = 257
# Up to this many variables, phi is checked at every value that w.e_A can take.
_ENUMERATED = 10
# Rounding error is measured at this many places, over these fractions of the range. It is never believed to
# be more than _NOISIEST of phi's size.
_PROBES, _SPANS, _NOISIEST = 32, 2.0 ** np.array([-13, -22, -31]), 0.01


class Checked:
    """A caller's phi, from arrays to arrays, which refuses to return values that are not concave.

    No finite test proves a callable concave. This one is sampled here, and watched in every later call.
    """

    def __init__(self, phi: Function, w: Floats) -> None:
        if not callable(phi):
            raise ValueError(f"phi must be callable, not {type(phi).__name__}")
        self._phi, self._scale = phi, 0.0
        total = np.add.reduceat(w, [0])[0] if len(w) else 0.0  # summed exactly as `Potentials.totals` is
        sums = np.zeros(1)
        for weight in w[:_ENUMERATED]:
            sums = np.concatenate([sums, sums + weight])
        samples = np.concatenate([np.linspace(0, total, _GRID), sums, w, np.cumsum(np.sort(w))])
        samples = np.unique(np.minimum(samples, total))
        if not _takes_arrays(phi, samples):
            self._phi = np.vectorize(phi, otypes=[float])
        self._noise = _rounding_error(self._phi, total)
        self.samples = self(samples)
        self._scale = float(np.abs(self.samples).max())
        self(np.linspace(0, total, 9))  # a slight convexity stands out from rounding error over long spans

    def __call__(self, t: Floats) -> Floats:
        values = checks.finite(self._phi(t.copy()), "phi")
        if len(t) > 2:
            checks.concave(t, values, max(self._scale, np.abs(values).max()), self._noise)
        return values


def _rounding_error(phi: Function, total: float) -> float:
    """The error in phi's values, which a formula such as log(1 + t) makes far larger than their last digit.

    Over a short span, rounding error bends phi upwards as much as over a long one. True convexity fades with
    the square of the span, and a dent shows only in a few places.
    """
    places, widths = np.modf(np.arange(1, _PROBES + 1) * np.sqrt([[2], [3]]))[0]
    t = total * (0.05 + 0.9 * places[:, None] + _SPANS[:, None, None] * np.c_[0 * widths, widths, widths + 1])
    values = checks.finite(phi(t.flatten()), "phi")
    sags = checks.sags(t.ravel(), values)[::3].reshape(len(_SPANS), _PROBES)
    return min(16 * max(np.sort(sags)[:, -_PROBES // 8].max(), 0), _NOISIEST * np.abs(values).max())


def _takes_arrays(phi: Function, t: Floats) -> bool:
    try:
        return np.shape(phi(t.copy())) == t.shape and len(t) > 1
    except (TypeError, ValueError, AttributeError, IndexError):
        return False


class Concave(Potentials):
    """Each term has its own function of an array, which is zero at zero."""

    def __init__(self, members: Indices, offsets: Offsets, w: Floats, functions: list[Function]) -> None:
        super().__init__(members, offsets, w)
        self.functions = functions

    @classmethod
    def checked(cls, n: int, indices: ArrayLike, w: ArrayLike, phi: Function) -> Self:
        """One term from a caller's arguments, or none if all of `w` is zero."""
        members = checks.groups([indices], n, "indices").indices.view(np.uint32)
        weights = checks.weights(w, len(members), "w")
        members, weights = members[weights > 0], weights[weights > 0]
        curve = Checked(phi, weights)
        functions: list[Function] = [lambda t: curve(t) - curve.samples[0]] if len(members) else []
        return cls(members, np.unique([0, len(members)]), weights, functions)

    @classmethod
    def queue(cls, n: int, u: ArrayLike, v: ArrayLike, phi: Function) -> tuple[Floats, Self]:
        """Appendix D: (u.e_A) * phi(v.e_A), as a modular part and one term for each j with u_j > 0.

        Term j has weights v + V e_j, where V = v.1, so its sum passes V only if j is in A.
        """
        costs, loads = checks.weights(u, n, "u"), checks.weights(v, n, "v")
        loaded = np.flatnonzero(loads)
        curve = Checked(phi, loads[loaded])
        if np.diff(curve.samples).max(initial=0) > checks.SLACK * np.abs(curve.samples).max():
            raise ValueError("phi must not increase")
        if not len(loaded):
            return costs * curve.samples[0], cls.checked(n, [], [], phi)
        total = np.add.reduceat(loads[loaded], [0])[0]

        def function(cost: float) -> Function:
            return lambda t: cost * (curve(np.clip(t - total, 0, total)) - curve.samples[0])

        payers = np.flatnonzero(costs)
        groups = [np.union1d(loaded, [j]) for j in payers]
        members = np.concatenate([loaded[:0], *groups])
        sizes = np.array([len(group) for group in groups], np.int64)
        w = loads[members] + total * (members == np.repeat(payers, sizes))
        functions = [function(cost) for cost in costs[payers]]
        return costs * curve.samples[0], cls(
            members.astype(np.uint32), segments.offsets_of(sizes), w, functions
        )

    @classmethod
    def join(cls, batches: Sequence[Self]) -> Self:
        functions = [function for batch in batches for function in batch.functions]
        return cls(*cls.join_members(batches), np.concatenate([batch.w for batch in batches]), functions)

    def heights(self, term: Offsets, t: Floats) -> Floats:
        out = np.empty(len(t))
        for start, stop in pairwise([*np.flatnonzero(np.diff(term, prepend=-1)), len(t)]):
            out[start:stop] = self.functions[term[start]](t[start:stop])
        return out
