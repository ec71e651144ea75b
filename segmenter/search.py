"""The search by which training chooses its few parameters."""

from collections.abc import Callable, Sequence
from functools import cache


def climb(merit: Callable[[float], float], values: Sequence[float], start: float, gain: float) -> float:
    """Walk up or down sorted `values` from `start`, for as long as each step raises `merit` by `gain`."""
    known, best, middle = cache(merit), start, values.index(start)
    for way in (values[middle + 1 :], values[:middle][::-1]):
        for value in way:
            if not known(value) >= known(best) + gain:
                break
            best = value
        if best != start:
            break
    return best
