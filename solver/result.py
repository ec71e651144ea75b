"""What a solve reports."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from solver.arrays import Floats, Mask

Reason = Literal["certified", "max_iter", "time_limit", "callback", "stalled"]


class Progress(NamedTuple):
    """What a callback is told."""

    iterations: int
    seconds: float
    gap: float  # an estimate of how far the current set is above the minimum
    x: Floats  # the current point of [0, 1]^n; copy it to keep it


@dataclass(frozen=True, eq=False)
class Result:
    """A set, and a bound on how much better any other can be: lower_bound <= min f <= value."""

    mask: Mask
    value: float
    lower_bound: float
    reason: Reason  # why the solve stopped
    x: Floats = field(repr=False)  # the last point of [0, 1]^n
    iterations: int
    duals: tuple[Floats, ...] = field(default=(), repr=False)  # for a warm start
    flow_iterations: int = 0  # how many of the iterations were spent in the max-flow finish

    @property
    def gap(self) -> float:
        """value - lower_bound."""
        return self.value - self.lower_bound

    @property
    def certified(self) -> bool:
        """Whether the gap is within the tolerance that was asked for."""
        return self.reason == "certified"
