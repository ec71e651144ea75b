"""The one step size of a solve: how far a unit of gradient moves x."""

import math

import numpy as np

from solver.energy import Energy

_SAMPLE = 512
_EXTREME = 1e120
FIRST = 6.0
WINDOW = 2
GROW = 16
LOW = 0.1
HIGH = 1.2
UP = 4.0
CALM = 0.5


def _typical_pull(f: Energy) -> float:
    """The sum of the strengths of the terms on a typical variable, from a sample without its top tenth."""
    total = 0.0
    for terms in f.terms:
        pulls = terms.pulls(_SAMPLE)
        if len(pulls):
            total += float(np.minimum(pulls, np.sort(pulls)[len(pulls) * 9 // 10]).sum() or pulls.sum())
    return total / max(f.n, 1)


class StepSize:
    """Starts from the typical pull on a variable, then keeps x and the dual point moving at one pace.

    If x creeps while the dual stands still, a small gradient is deciding something and the step grows. If
    the dual creeps while x stands still, large forces are building up and the step shrinks.
    """

    def __init__(self, f: Energy) -> None:
        self.step = min(FIRST / (_typical_pull(f) or 1.0), _EXTREME)
        self._primal = self._dual = self._stride = 0.0
        self._count, self._next = 0, WINDOW

    def observe(self, primal_move: float, dual_move: float) -> None:
        """Note the squared distances that one iteration moved x and the dual point."""
        self._primal += primal_move
        self._dual += dual_move
        self._count += 1
        if self._count < self._next:
            return
        self._next += WINDOW + self._count // GROW
        direction = (self._primal > HIGH**2 * self._dual) - (self._primal < LOW**2 * self._dual)
        self._primal = self._dual = 0.0
        if direction:
            size = abs(self._stride) * (CALM if direction * self._stride < 0 else 1.5) or 1.0
            self._stride = direction * min(size, math.log(UP))
            self.step = min(max(self.step * math.exp(self._stride), 1 / _EXTREME), _EXTREME)
