"""The one step size of a solve: how far a unit of gradient moves x."""

import math

import numpy as np

from solver.arrays import Floats
from solver.energy import Energy
from solver.terms.base import ROUNDING

_SAMPLE = 512
_EXTREME = 1e120
# The first step is this over the typical gradient of the terms at a variable.
_FIRST = 6.0
_CONSTRAINT = 100
# The step is left alone while x moves between these multiples of step * (the move of the dual point).
_SLOW, _FAST = 0.1, 1.2
# Growth is undone while wrong gradients are less than this fraction of the slack.
_MINOR = 1e-3
# The largest change at one time, as a logarithm.
_LONGEST_STRIDE = math.log(4)


def _trimmed_sum(sample: Floats) -> float:
    """The sum with the top tenth cut down to the rest, so that hard constraints do not set the scale."""
    if not len(sample):
        return 0.0
    return float(np.minimum(sample, np.sort(sample)[len(sample) * 9 // 10]).sum() or sample.sum())


def first_step(f: Energy, g: Floats) -> float:
    """A step on the scale of the terms' gradient at a typical variable, unless the gradient g is far smaller.

    Terms much stronger than the gradient are constraints. A step on their scale would set up huge
    circulations in the dual, and the rounding error of those would hide the gradient.
    """
    pull = sum(_trimmed_sum(terms.pulls(_SAMPLE)) for terms in f.terms) / max(f.n, 1)
    sample = np.abs(g[:: f.n // _SAMPLE + 1])
    force = min(pull, _CONSTRAINT * _trimmed_sum(sample) / max(len(sample), 1)) or pull or 1.0
    return _FIRST / force


class StepSize:
    """Keeps x and the dual point moving at one pace.

    This is residual balancing, as in ADMM: the step grows if x moves much more than the dual point, and
    shrinks if it moves much less.
    """

    def __init__(self, step: float) -> None:
        self.step = self._first = min(step, _EXTREME)
        self._primal = self._dual = self._stride = 0.0
        self._count, self._next = 0, 2
        self._slack_dominates = False

    def weigh(self, wrong: float, slack: float) -> None:
        """Note the two parts of the gap: gradients of the wrong sign, and slack in the terms.

        A longer step helps only with the first. Without this, an oscillation of x can grow it for ever.
        """
        self._slack_dominates = wrong < _MINOR * slack

    def observe(self, primal_move: float, dual_move: float) -> None:
        """Note the squared distances that one iteration moved x, and step times the dual point."""
        self._primal += primal_move
        self._dual += dual_move
        self._count += 1
        if self._count < self._next:
            return
        self._next += 2 + self._count // 16  # ever rarer, so that the iteration has time to settle
        direction = (self._primal > _FAST**2 * self._dual) - (self._primal < _SLOW**2 * self._dual)
        if self._primal + self._dual < ROUNDING**2:  # the step is too short for float64 to register
            direction = 1
        elif self._slack_dominates:
            direction = -1 if self.step > self._first else min(direction, 0)
        self._primal = self._dual = 0.0
        if direction:  # bolder while the direction holds, and more careful after each reversal
            size = abs(self._stride) * (0.5 if direction * self._stride < 0 else 1.5) or 1.0
            self._stride = direction * min(size, _LONGEST_STRIDE)
            self.step = min(max(self.step * math.exp(self._stride), 1 / _EXTREME), _EXTREME)
