"""Operations on a flat array that is cut into segments: segment j is offsets[j]:offsets[j + 1]."""

import numpy as np

from solver.arrays import Floats, Indices, Offsets
from solver.jit import kernel


def offsets_of(sizes: Offsets) -> Offsets:
    """The offsets of segments with these sizes."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def entries(offsets: Offsets, chosen: Offsets) -> Offsets:
    """The positions in the chosen segments, end to end."""
    sizes = offsets[chosen + 1] - offsets[chosen]
    packed = offsets_of(sizes)
    return np.arange(packed[-1]) + np.repeat(offsets[chosen] - packed[:-1], sizes)


def falling(values: np.ndarray, sizes: Offsets) -> Offsets:
    """The permutation that puts each segment in falling order."""
    order = np.argsort(-values)
    segment = np.repeat(np.arange(len(sizes), dtype=np.min_scalar_type(len(sizes))), sizes)
    return order[np.argsort(segment[order], kind="stable")]


def steps(values: Floats, offsets: Offsets) -> Floats:
    """Differences within each segment, the first from zero. No segment may be empty."""
    out = np.diff(values, prepend=0.0)
    out[offsets[:-1]] = values[offsets[:-1]]
    return out


def running_sums(values: Floats, offsets: Offsets) -> Floats:
    """Cumulative sums that start again in each segment."""
    out = values.copy()
    _accumulate(out, offsets)
    return out


@kernel
def _accumulate(values: Floats, offsets: Offsets) -> None:
    for j in range(len(offsets) - 1):
        for i in range(offsets[j] + 1, offsets[j + 1]):
            values[i] += values[i - 1]


@kernel
def scatter(members: Indices, v: Floats, g: Floats) -> None:
    """g[members] += v, with repeats added up."""
    for i in range(len(members)):
        g[members[i]] += v[i]


def colours(members: Indices, offsets: Offsets) -> Offsets:
    """A colour for each segment, such that two segments of one colour share no member."""
    out = np.zeros(len(offsets) - 1, np.int64)
    _first_fit(members, offsets, np.zeros(int(members.max(initial=0)) + 1, np.int64), out)
    return out


@kernel
def _first_fit(members: Indices, offsets: Offsets, taken: Offsets, out: Offsets) -> None:
    colour, left = 0, len(out)
    while left:
        colour += 1
        for j in range(len(out)):
            if out[j]:
                continue
            for i in range(offsets[j], offsets[j + 1]):
                if taken[members[i]] == colour:
                    break
            else:
                out[j] = colour
                left -= 1
                for i in range(offsets[j], offsets[j + 1]):
                    taken[members[i]] = colour
