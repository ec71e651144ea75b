"""Compensated sums. Added one by one, a million equal weights would round the same way a million times."""

import math

from solver.jit import kernel

# A running sum, and the rounding error that it has dropped.
Sum = tuple[float, float]


@kernel
def add(running: Sum, term: float) -> Sum:
    """Knuth's two-sum."""
    before, dropped = running
    after = before + term
    taken = after - before
    return after, dropped + ((before - (after - taken)) + (term - taken))


@kernel
def total(running: Sum) -> float:
    """The sum, correct to about its last digit."""
    return running[0] if math.isinf(running[0]) else running[0] + running[1]
