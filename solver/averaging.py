"""Restarts from an average of recent iterates, for long solves.

Where many variables share one fractional value, x and the dual point oscillate with little damping. The
oscillation cancels in an average over a few periods, and an average of feasible points is feasible.
"""

import math

import numpy as np

from solver.arrays import Floats
from solver.slg import Descent

# Most solves end before the first window opens.
_FIRST = 60
_SAMPLES = 24


class Averager:
    """Averages over windows that lengthen with the solve, so that some come to span the slowest period."""

    def __init__(self) -> None:
        self._open(_FIRST)

    def _open(self, start: int) -> None:
        self._start, self._length, self._due = start, 20 + 0.3 * start, float(start)
        self._sums: list[Floats] = []
        self._weight = 0.0

    def better(self, descent: Descent, gap: float, iterations: int) -> Descent | None:
        """Sample a descent. At the end of a window, return one from the average if its gap is lower."""
        phase = (iterations - self._start) / self._length
        if phase >= 1:
            mean = [total / self._weight for total in self._sums]
            self._open(iterations)
            if not mean:
                return None
            restarted = Descent(descent.f, mean[0].clip(0, 1), mean[1:], descent.size.step)
            restarted.size = descent.size
            return restarted if restarted.survey() < gap else None
        if iterations > self._due:
            self._due += self._length / _SAMPLES
            weight = math.sin(math.pi * phase) ** 2  # tapered, so that a part of a period counts for little
            point = (descent.x, *descent.duals)
            self._sums = self._sums or [np.zeros(len(part)) for part in point]
            for total, part in zip(self._sums, point, strict=True):
                total += weight * part
            self._weight += weight
        return None
