"""The residual network of a dual point.

The dual of the cuts is a flow, and -g is what it leaves at each variable: an excess where g < 0, a deficit
where g > 0. Moving excess to deficits raises the lower bound. When no path of unsaturated arcs leads from
one to the other, the flow is maximal.
"""

from typing import NamedTuple

import numpy as np

from solver.adjacency import ONE, Adjacency
from solver.arrays import Floats, Indices, Mask
from solver.jit import kernel

# An excess or a spare capacity below this fraction of the numbers that made it is rounding error.
_NOISE = 2.0**-47
NONE = np.uint32(2**32 - 1)


class Flow(NamedTuple):
    v: Floats  # per edge, in [-backward, forward]
    forward: Floats
    backward: Floats
    unsaturated: Mask  # per arc


def spread(graph: Adjacency, usable: Mask, marked: Mask, allowed: Mask, back: bool = False) -> None:
    """Mark all in `allowed` that a marked variable reaches by usable arcs; if `back`, all that reach one."""
    _spread(graph, usable, marked, allowed, back, np.empty(len(marked) + 1, np.uint32))


class Residual:
    """The flows `v`, which are changed in place, on edges whose ends have the further costs `c`.

    It is cheaper to use up a small excess than to prove that a large one is enclosed. So if the deficits
    are smaller, they do the searching: `reverse` is 1, `excess` is negated, and each arc stands for its twin.
    """

    def __init__(self, graph: Adjacency, edges: tuple[Indices, Floats, Floats], v: Floats, c: Floats) -> None:
        """`c` is overwritten. It may be infinite on one side: all inf, or all -inf."""
        ends, forward, backward = edges
        self.graph, self.flow = graph, Flow(v, forward, backward, np.empty(2 * len(v), bool))
        self.excess, self._noise = c, np.abs(c)
        _balance(ends, self.flow, self.excess, self._noise)
        self.reverse = np.uint32(self.excess.sum() > 0)
        if self.reverse:
            self.excess *= -1

    @property
    def gradient(self) -> Floats:
        """g, with rounding error taken out at the start."""
        return self.excess if self.reverse else -self.excess

    def minimum_cut(self, near: Mask) -> Mask:
        """For a maximal flow: the least minimiser, with as much of `near` as ties allow."""
        unsaturated, g = self.flow.unsaturated, self.gradient
        inside = g < -self._noise
        spread(self.graph, unsaturated, inside, ~inside)
        if not (tied := near & ~inside).any():
            return inside
        tied &= g <= self._noise
        outside = ~(inside | tied)
        _mark_exits(self.graph, unsaturated, tied, outside, leaving := np.zeros(len(near), bool))
        spread(self.graph, unsaturated, leaving, tied, back=True)
        return inside | (tied & ~leaving)


@kernel
def _has_room(capacity: float, flow: float) -> bool:
    """Whether an arc is unsaturated."""
    return flow < capacity * (1 - _NOISE)


@kernel
def room(flow: Flow, arc: np.uint32) -> float:
    """How much more an arc can carry."""
    v, forward, backward, _ = flow
    e = arc >> ONE
    return backward[e] + v[e] if arc & ONE else forward[e] - v[e]


@kernel
def push(flow: Flow, arc: np.uint32, amount: float) -> None:
    """Send an amount along an arc. If that is all its room, it ends exactly at its capacity."""
    v, forward, backward, unsaturated = flow
    e, old = arc >> ONE, v[arc >> ONE]
    low, high = -backward[e], forward[e]
    if arc & ONE:
        v[e] = new = max(old - amount, low) if amount < old - low else low
    else:
        v[e] = new = min(old + amount, high) if amount < high - old else high
    unsaturated[arc & ~ONE], unsaturated[arc | ONE] = _has_room(high, new), _has_room(-low, -new)


@kernel
def _balance(ends: Indices, flow: Flow, excess: Floats, noise: Floats) -> None:
    """Turn costs into excesses, and their magnitudes into rounding errors. Mark the unsaturated arcs."""
    v, forward, backward, unsaturated = flow
    for e in range(len(v)):
        unsaturated[2 * e], unsaturated[2 * e + 1] = (
            _has_room(forward[e], v[e]),
            _has_room(backward[e], -v[e]),
        )
        a, b, amount = ends[e, 0], ends[e, 1], v[e]
        excess[a] += amount
        excess[b] -= amount
        noise[a] += abs(amount)
        noise[b] += abs(amount)
    for k in range(len(excess)):
        noise[k] = _NOISE * noise[k] if noise[k] < np.inf else 0.0
        excess[k] = -excess[k] if abs(excess[k]) > noise[k] else 0.0


@kernel
def _spread(graph: Adjacency, usable: Mask, marked: Mask, allowed: Mask, back: bool, queue: Indices) -> None:
    first, arcs = graph
    count = done = 0
    for k in range(len(marked)):
        queue[count] = k
        count += marked[k]
    while done < count:
        tail = queue[done]
        done += 1
        for row in range(first[tail], first[tail + ONE]):
            head = arcs[row, 0]
            if allowed[head] and not marked[head] and usable[arcs[row, 1] ^ np.uint32(back)]:
                marked[head], queue[count] = True, head
                count += 1


@kernel
def _mark_exits(graph: Adjacency, usable: Mask, tails: Mask, heads: Mask, out: Mask) -> None:
    """Mark those of `tails` that have a usable arc to one of `heads`."""
    first, arcs = graph
    for k in range(len(tails)):
        if tails[k]:
            for row in range(first[k], first[k + 1]):
                out[k] |= heads[arcs[row, 0]] and usable[arcs[row, 1]]
