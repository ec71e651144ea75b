"""Limits on a solve, and its progress reports."""

import time
from collections.abc import Callable, Sequence
from copy import copy

from solver.arrays import Floats, Mask
from solver.certificate import Bounds
from solver.result import Progress, Reason, Result

Callback = Callable[[Progress], object]


class Budget:
    """Counts iterations and seconds from its creation."""

    def __init__(self, max_iter: int | None, time_limit: float | None, callback: Callback | None) -> None:
        for name, limit in (("max_iter", max_iter), ("time_limit", time_limit)):
            if limit is not None and not limit >= 0:
                raise ValueError(f"{name} must be zero or more, not {limit}")
        self.iterations = self.flow_iterations = 0
        self._max_iter, self._time_limit, self._callback = max_iter, time_limit, callback
        self._began = time.perf_counter()

    def tighten(self, max_iter: int) -> None:
        """Allow no more than this many iterations in all."""
        self._max_iter = max_iter if self._max_iter is None else min(self._max_iter, max_iter)

    def part(self, iterations: int) -> "Budget":
        """A budget for a subproblem: this many more iterations, the same deadline, and no callback."""
        part = copy(self)
        part._callback = None
        part.tighten(self.iterations + iterations)
        return part

    @property
    def watched(self) -> bool:
        """Whether there is a callback to report to."""
        return self._callback is not None

    def spent(self) -> Reason | None:
        """The limit that forbids another iteration, if any."""
        if self._max_iter is not None and self.iterations >= self._max_iter:
            return "max_iter"
        if self._time_limit is not None and time.perf_counter() - self._began >= self._time_limit:
            return "time_limit"
        return None

    def report(self, gap: float, x: Floats) -> Reason | None:
        """Tell the callback how things stand. It stops the solve by returning True."""
        if self._callback is None:
            return None
        seen = x.view()
        seen.flags.writeable = False
        answer = self._callback(Progress(self.iterations, time.perf_counter() - self._began, gap, seen))
        return "callback" if answer else None

    def result(
        self, mask: Mask, bounds: Bounds, reason: Reason, x: Floats, duals: Sequence[Floats]
    ) -> Result:
        """What a solve that stops now reports."""
        counted = self.iterations, tuple(duals), self.flow_iterations
        return Result(mask, bounds.value, bounds.lower_bound, reason, x, *counted)
