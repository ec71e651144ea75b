"""The one step size of a solve: how far a unit of gradient moves x."""

import numpy as np

from solver.energy import Energy

_SAMPLE = 512
FIRST = 1.0
WINDOW = 10
BALANCE = 1.0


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
        self._primal = self._dual = 0.0
        self._count = 0

    def observe(self, primal_move: float, dual_move: float) -> None:
        """Note the squared distances that one iteration moved x and the dual point."""
        self._primal += primal_move
        self._dual += dual_move * self.step**2
        self._count += 1
        if self._count % WINDOW == 0:
            ratio = BALANCE * (self._primal + 1e-300) / (self._dual + 1e-300)
            self.step *= min(max(ratio**0.25, 0.25), 4.0)
            self._primal = self._dual = 0.0
