"""Shortest augmenting paths, for a flow that is nearly maximal.

A breadth-first search from each variable with an excess goes straight to the nearest deficits. That is the
fastest way while such variables are few and the deficits near. Otherwise it is slow, so it has a step limit.
"""

import numpy as np

from solver.adjacency import ONE, Adjacency
from solver.arrays import Floats, Indices, Offsets
from solver.flow.residual import NONE, Flow, Residual, push, room
from solver.jit import kernel

# The searches are tried if at most this share of the variables has an excess, for this many steps a variable.
_FEW, _STEPS = 0.06, 2
# The columns of the search tree: a variable, the row that it was reached from, and the arc taken.
_VARIABLE, _FROM, _ARC = range(3)


def augment(residual: Residual) -> bool:
    """Route what excess is cheap to route. Return whether the flow is then maximal."""
    n, sources = len(residual.excess), np.flatnonzero(residual.excess > 0)
    if len(sources) > _FEW * n:
        return False
    network = residual.graph, residual.flow, residual.reverse, residual.excess
    return _augment(*network, sources, np.zeros(n, np.uint32), np.empty((n, 3), np.uint32), _STEPS * n)


@kernel
def _augment(
    graph: Adjacency,
    flow: Flow,
    reverse: np.uint32,
    excess: Floats,
    sources: Offsets,
    seen: Indices,
    tree: Indices,
    steps: int,
) -> bool:
    """`seen` is the number of the last search to reach each variable, or NONE if it reaches no deficit."""
    first, arcs = graph
    unsaturated, search = flow.unsaturated, 0
    for source in sources:
        while excess[source] > 0.0 and seen[source] != NONE:
            if steps < 0:
                return False
            search += 1
            tree[0, _VARIABLE], seen[source] = source, search
            done, count, intact = 0, 1, True
            while done < count and intact and steps >= 0:
                tail = tree[done, _VARIABLE]
                for row in range(first[tail], first[tail + ONE]):
                    head, arc = arcs[row, 0], arcs[row, 1] ^ reverse
                    if seen[head] >= search or not unsaturated[arc]:
                        continue
                    tree[count, _VARIABLE], tree[count, _FROM], tree[count, _ARC] = head, done, arc
                    seen[head] = search
                    count += 1
                    if excess[head] >= 0.0:
                        continue
                    amount, at = min(excess[source], -excess[head]), count - 1
                    while at:
                        amount, at = min(amount, room(flow, tree[at, _ARC])), tree[at, _FROM]
                        steps -= 1
                    at = count - 1
                    while at:
                        push(flow, tree[at, _ARC], amount)
                        intact, at = intact and unsaturated[tree[at, _ARC]], tree[at, _FROM]
                    excess[source] -= amount
                    excess[head] += amount
                    intact = intact and excess[source] > 0.0
                    if not intact:
                        break
                done += 1
                steps -= 1
            if intact and done == count:
                for at in range(count):
                    seen[tree[at, _VARIABLE]] = NONE
    return True
