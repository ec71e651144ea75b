"""The one step size of a solve: how far a unit of gradient moves x."""

import math
from collections.abc import Sequence

import numpy as np

from solver.arrays import Floats
from solver.energy import Energy
from solver.jit import kernel

_SAMPLE = 512
FIRST = 1.0
WINDOW = 10
BALANCE = 2.0
DEAD = 3.0
POW = 0.5
LIM = 10.0
GROW = 16


class StepSize:
    """Starts from the typical strength of a term, then keeps x and the dual point moving at one pace.

    If x creeps while the dual stands still, a small gradient is deciding something and the step grows. If
    the dual creeps while x stands still, large forces are building up and the step shrinks.
    """

    def __init__(self, f: Energy) -> None:
        samples = [np.zeros(0)]
        for terms in f.terms:
            strengths = terms.strengths()
            samples.append(strengths[:: len(strengths) // _SAMPLE + 1])
        sample = np.sort(np.concatenate(samples))
        sample = sample[sample > 0]
        self.step = FIRST / float(sample[len(sample) // 2]) if len(sample) else 1.0
        self._count, self._next = 0, WINDOW
        self._last: list[Floats] = []

    def observe(self, x: Floats, duals: Sequence[Floats]) -> None:
        """Note the iterates after one more iteration."""
        self._count += 1
        if self._count < self._next:
            return
        self._next += WINDOW + self._count // GROW
        now = [x, *duals]
        if self._last:
            primal, *dual = (_distance(new, old) for new, old in zip(now, self._last, strict=True))
            ratio = BALANCE * math.sqrt((primal + 1e-300) / (sum(dual) + 1e-300)) / self.step
            if not 1 / DEAD < ratio < DEAD:
                self.step *= min(max(ratio**POW, 1 / LIM), LIM)
        else:
            self._last = [array.copy() for array in now]


@kernel
def _distance(new: Floats, old: Floats) -> float:
    """|new - old|^2. Copies new into old."""
    total = 0.0
    for i in range(len(new)):
        total += (new[i] - old[i]) ** 2
        old[i] = new[i]
    return total
