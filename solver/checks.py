"""Turn what a caller passes into private, contiguous arrays, or refuse it by name."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.arrays import Floats, Indices, Mask, Offsets
from solver.groups import Groups, integers
from solver.jit import kernel

# Values may miss concavity by this fraction of their size: it is rounding error.
SLACK = 2.0**-46
# Beyond this, squares and sums could overflow.
_HUGE = 1e100


def finite(values: ArrayLike, name: str, or_infinite: bool = False) -> Floats:
    """A float64 copy with no NaN, and no infinity unless that is allowed."""
    if np.iscomplexobj(values):
        raise ValueError(f"{name} must be real, not complex")
    array = np.array(values, dtype=np.float64, order="C")
    if not -_HUGE <= array.min(initial=0) <= array.max(initial=0) <= _HUGE:
        good = (np.abs(array) <= _HUGE) | (np.isinf(array) & or_infinite)
        if not good.all():
            at, also = int(good.argmin()), ", or inf for a hard constraint" * or_infinite
            limits = f"(no NaN, at most {_HUGE:g}){also}"
            raise ValueError(f"{name} must be finite {limits}: entry {at} is {array.flat[at]}")
    return array


def weights(values: ArrayLike, count: int, name: str = "weights", or_infinite: bool = False) -> Floats:
    """`count` non-negative numbers, from as many or from one."""
    array = finite(values, name, or_infinite)
    if array.size and array.min() < 0:
        at = int(array.argmin())
        raise ValueError(f"{name} must not be negative: entry {at} is {array.flat[at]}")
    if array.ndim == 0:
        return np.full(count, array)
    if array.shape != (count,):
        raise ValueError(f"{name} must be one number or have shape ({count},), not {array.shape}")
    return array


def in_range(array: NDArray[np.integer], n: int, name: str) -> Indices:
    """A copy of indices that all lie in 0..n-1."""
    if array.size and (array.min() < 0 or array.max() >= n):
        bad = array.min() if array.min() < 0 else array.max()
        raise ValueError(f"{name}: index {bad} is out of range (0 to {n - 1})")
    return array.astype(np.uint32, order="C")


def edges(values: ArrayLike, n: int) -> Indices:
    """An m x 2 array of pairs of different variables."""
    array = integers(values, "edges")
    if array.size == 0:
        array = array.reshape(0, 2)
    if array.ndim != 2 or array.shape[1] != 2:
        raise ValueError(f"edges must have shape (m, 2), not {array.shape}")
    pairs = in_range(array, n, "edges")
    loops = pairs[:, 0] == pairs[:, 1]
    if loops.any():
        at = int(loops.argmax())
        raise ValueError(f"edges: index {pairs[at, 0]} is repeated in edge {at}")
    return pairs


def groups(values: Groups | Iterable[ArrayLike], n: int, name: str) -> Groups:
    """Groups of variables, none twice in one group."""
    packed = Groups.pack(values, name)
    indices = in_range(packed.indices, n, name)
    checked = Groups(indices, packed.offsets)
    at = _first_repeat(indices, checked.offsets, np.zeros(n, np.uint32))
    if at >= 0:
        group = np.searchsorted(checked.offsets, at, side="right") - 1
        raise ValueError(f"{name}: index {indices[at]} is repeated in group {group}")
    return checked


def regions(
    values: Groups | Iterable[ArrayLike], scale: ArrayLike, n: int
) -> tuple[Indices, Offsets, Floats]:
    """The members, offsets and weights of the regions that are not empty."""
    packed = groups(values, n, "regions")
    filled = packed.sizes > 0
    offsets = np.append(packed.offsets[:-1][filled], len(packed.indices))
    return packed.indices.view(np.uint32), offsets, weights(scale, len(packed))[filled]


def sags(t: Floats, values: Floats) -> Floats:
    """How far each inner value is below the chord of its neighbours; zero unless t rises twice running."""
    left, right = t[1:-1] - t[:-2], t[2:] - t[1:-1]
    sag = (values[:-2] - values[1:-1]) * right + (values[2:] - values[1:-1]) * left
    return np.divide(sag, left + right, out=np.zeros(len(sag)), where=(left > 0) & (right > 0))


def concave(t: Floats, values: Floats, size: Floats | float, noise: float = 0.0) -> None:
    """Wherever t rises twice running, the middle value must not be below the chord of its neighbours.

    `size` is the magnitude of the function that each value comes from, and `noise` any further
    rounding error in the values.
    """
    convex = sags(t, values) > SLACK * np.broadcast_to(size, len(t))[1:-1] + noise
    if convex.any():
        raise ValueError(f"phi is not concave: it bends upwards at {t[convex.argmax() + 1]:g}")


def mask(values: ArrayLike, n: int, name: str = "mask") -> Mask:
    """A set, as n booleans (or zeros and ones)."""
    array = np.asarray(values)
    if array.shape != (n,):
        raise ValueError(f"{name} must have shape ({n},), not {array.shape}")
    if array.dtype != bool and not ((array == 0) | (array == 1)).all():
        raise ValueError(f"{name} must be boolean")
    return array.astype(bool)


@kernel
def _first_repeat(indices: Indices, offsets: Offsets, last_seen: Indices) -> int:
    for j in range(1, len(offsets)):
        for i in range(offsets[j - 1], offsets[j]):
            if last_seen[indices[i]] == j:
                return i
            last_seen[indices[i]] = j
    return -1
