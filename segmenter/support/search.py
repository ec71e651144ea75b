"""The search by which training chooses its few parameters."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial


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


def coordinate_search(
    merit: Callable[[dict[str, float]], float],
    axes: Iterable[tuple[str, Sequence[float]]],
    gain: float,
) -> dict[str, float]:
    """A factor for each name in `axes`, all starting at 1, found by a `climb` along each axis in turn.

    A name may come twice; its factors then multiply.
    """
    axes = list(axes)
    best = {name: 1.0 for name, _ in axes}
    known = cache(lambda *factors: merit(dict(zip(best, factors, strict=True))))

    def along(name: str, factor: float) -> float:
        return known(*(best | {name: best[name] * factor}).values())

    for name, factors in axes:
        best[name] *= climb(partial(along, name), factors, 1, gain)
    return best
