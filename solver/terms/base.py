"""What the solver needs from a family of terms."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats, Indices, Mask, Offsets

# The state of a variable is two bits: its side of the candidate set, and whether it is still changing.
INSIDE = 1
MOVING = 2
States = NDArray[np.uint8]

# A sum is trusted to this fraction of the magnitudes that went into it.
ROUNDING = 2.0**-44
# 1 / mu_j is at most this many times the size of v_j, which rounding error would otherwise swamp.
MAX_RATE = 4


class Survey(NamedTuple):
    """The active terms of a family, and its part of the duality gap at a candidate set A."""

    active: Indices  # the terms that have slack or a moving variable; a step would not change the others
    slack: float  # sum_j f_j(A) - v_j(A), which is zero when the dual point proves A's cost
    mass: float  # sum of |v| over the active terms, which sets the rounding error of `slack`
    work: float  # rough cost of one `ascend` over `active`, in visits to one entry of the dual


class Terms(ABC):
    """A batch of terms f_j of one family, with f_j(empty) = 0.

    The dual point `v` of a batch is one flat array that holds a vector v_j in the base polytope B_j of
    each term. Batches never change; the solver owns `v`.
    """

    @classmethod
    @abstractmethod
    def join(cls, batches: Sequence[Self]) -> Self:
        """One batch with the terms of all."""

    @abstractmethod
    def value(self, mask: Mask) -> float:
        """sum_j f_j(A)."""

    @abstractmethod
    def pulls(self, count: int) -> Floats:
        """About `count` samples that add up to an estimate of sum_j strength_j * |variables of term j|.

        The strength of a term is the size of the gradient that it can give one variable.
        """

    @abstractmethod
    def first_dual(self) -> Floats:
        """A dual point to start from, as even as possible."""

    @abstractmethod
    def project(self, v: Floats) -> None:
        """Move each v_j to the nearest point of B_j, in place. The family chooses the metric."""

    @abstractmethod
    def add_dual(self, v: Floats, g: Floats) -> None:
        """g += sum_j v_j."""

    @abstractmethod
    def survey(self, v: Floats, states: States) -> Survey:
        """Compare `v` with the set of variables that are INSIDE."""

    @abstractmethod
    def ascend(self, v: Floats, active: Indices, u: Floats, step: float) -> float:
        """Take the smoothed gradient of each active term in turn, re-centred on its v_j.

        With x = clip(u, 0, 1), set v_j = Proj_Bj(v_j + x / mu_j), where 1 / mu_j is at most about
        1 / step, and subtract step times the change from u. Return the sum of squared changes to u.
        """

    def add_gain_bounds(self, out: Floats) -> None:
        """Add to out[k] a bound on the size of the change in value when k joins any set."""
        modular = np.zeros(len(out))
        self.add_dual(self.first_dual(), modular)
        out += np.abs(modular) + self.curvature()[0]

    @abstractmethod
    def add_stiffness(self, out: Floats) -> None:
        """Add a diagonal bound on the curvature of the terms, each smoothed with mu_j = 1 / strength."""

    @abstractmethod
    def lift(self, x: Floats) -> Floats:
        """strength_j * x in the layout of the dual: its projection is the gradient of that smoothing."""

    @abstractmethod
    def add_greedy(self, rank: Offsets, gains: Floats) -> None:
        """Add to gains[k] the change in value when k joins the variables of lower rank."""

    @abstractmethod
    def curvature(self) -> tuple[float, float]:
        """Written as thresholds d * min(y, w.e_A) with w <= 1, plus a modular part: sum d, and sum d * y."""

    @abstractmethod
    def threshold_gradient(self, z: Floats) -> Floats:
        """The dual point that the paper's smoothing of those thresholds gives at z = x / mu."""
