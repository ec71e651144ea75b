"""Hochbaum's pseudoflow algorithm, highest label first: a relative of push-relabel that moves whole trees.

The variables form a forest in which only roots hold an excess or a deficit. A label is a lower bound on the
distance to a deficit, and never falls from parent to child. A tree with an excess looks for an unsaturated
arc to a lower label, hangs itself from it, and pushes its excess towards the new root, splitting wherever
an arc saturates. If it finds none, its labels rise. Above an empty label it can reach no deficit, and gets
the label NONE. The search starts from any flow within the capacities.
"""

import numpy as np

from solver.adjacency import ONE, Adjacency
from solver.arrays import Floats, Indices, Mask
from solver.flow.residual import NONE, Flow, Residual, push, room
from solver.jit import kernel

# The columns of the forest. A root is in the queue of its label, and any other variable in its parent's list
# of children: both are linked by _NEXT. Searches resume from the row _ARC and from the child _VISIT.
_PARENT, _UP, _CHILD, _NEXT, _PREVIOUS, _ARC, _VISIT = range(7)
# The columns of the table of labels: the ends of the queue of roots, and how many variables have the label.
_FRONT, _BACK, _QUEUED, _COUNT = range(4)


class Pseudoflow:
    """Makes the flow of a residual network maximal, a limited number of operations at a time."""

    def __init__(self, residual: Residual) -> None:
        n = len(residual.excess)
        self._residual, self._highest, self._excess = residual, 1, residual.excess
        self._labels = np.empty(n, np.uint32)
        self._forest, self._levels = np.empty((n, 8), np.uint32), np.zeros((n + 3, 4), np.uint32)
        _plant(residual.graph.first, self._excess, self._labels, self._forest, self._levels)

    def advance(self, operations: int) -> bool:
        """Do about this many pushes and relabellings. Return whether the flow is maximal."""
        network = self._residual.graph, self._residual.flow, self._residual.reverse, self._excess
        self._highest = _advance(
            *network, self._labels, self._forest, self._levels, self._highest, operations
        )
        return self._highest < 0

    @property
    def guess(self) -> Mask:
        """The set that the search has separated so far."""
        return (self._labels == NONE) != self._residual.reverse

    @property
    def unrouted(self) -> float:
        """The excess that may yet reach a deficit: the lower bound can rise by no more."""
        return float(np.maximum(self._excess, 0).sum(where=self._labels != NONE))


@kernel
def _enqueue(forest: Indices, levels: Indices, root: np.uint32, label: np.uint32) -> None:
    forest[levels[label, _BACK] if levels[label, _QUEUED] else root, _NEXT] = root
    levels[label, _FRONT] = levels[label, _FRONT] if levels[label, _QUEUED] else root
    levels[label, _BACK] = root
    levels[label, _QUEUED] += ONE


@kernel
def _detach(forest: Indices, k: np.uint32) -> None:
    before, after = forest[k, _PREVIOUS], forest[k, _NEXT]
    if before == NONE:
        forest[forest[k, _PARENT], _CHILD] = after
    else:
        forest[before, _NEXT] = after
    if after != NONE:
        forest[after, _PREVIOUS] = before
    forest[k, _PARENT] = NONE


@kernel
def _plant(first: Indices, excess: Floats, labels: Indices, forest: Indices, levels: Indices) -> None:
    deficits = 0
    for k in range(len(excess)):
        forest[k, _PARENT], forest[k, _CHILD], forest[k, _ARC] = NONE, NONE, first[k]
        labels[k] = excess[k] >= 0.0
        deficits += excess[k] < 0.0
        if excess[k] > 0.0:
            _enqueue(forest, levels, np.uint32(k), ONE)
    levels[0, _COUNT], levels[1, _COUNT] = deficits, len(excess) - deficits


@kernel
def _advance(
    graph: Adjacency,
    flow: Flow,
    reverse: np.uint32,
    excess: Floats,
    labels: Indices,
    forest: Indices,
    levels: Indices,
    highest: int,
    operations: int,
) -> int:
    """Return the highest label that may still have a root in its queue, or -1."""
    first, arcs = graph
    unsaturated = flow.unsaturated
    while highest >= 0 and operations > 0:
        label = np.uint32(highest)
        if not levels[label, _QUEUED]:
            highest -= 1
            continue
        root = levels[label, _FRONT]
        levels[label, _FRONT] = forest[root, _NEXT]
        levels[label, _QUEUED] -= ONE
        cut_off = highest > 0 and levels[highest - 1, _COUNT] == 0

        # Depth first through the variables of the root's label, or through the whole tree if it is cut off.
        k, target, arc, arrived = root, NONE, NONE, True
        while k != NONE:
            if arrived:
                forest[k, _VISIT] = forest[k, _CHILD]
                for row in range(forest[k, _ARC], first[k + ONE]):
                    if labels[arcs[row, 0]] < label and unsaturated[arcs[row, 1] ^ reverse] and not cut_off:
                        target, arc, forest[k, _ARC] = arcs[row, 0], arcs[row, 1] ^ reverse, row
                        break
                if target != NONE:
                    break
            child = forest[k, _VISIT]
            while child != NONE and labels[child] != label and not cut_off:
                child = forest[child, _NEXT]
            arrived = child != NONE
            if arrived:
                forest[k, _VISIT] = forest[child, _NEXT]
                k = child
                continue
            levels[labels[k], _COUNT] -= ONE
            levels[label + ONE, _COUNT] += np.uint32(not cut_off)
            labels[k], forest[k, _ARC] = NONE if cut_off else label + ONE, first[k]
            k = forest[k, _PARENT]
            operations -= 1
        if target == NONE:
            if not cut_off:
                highest += 1
                _enqueue(forest, levels, root, np.uint32(highest))
            continue

        # Hang the tree from the arc that was found, reversing the path from there to the root.
        while k != NONE:
            parent, up = forest[k, _PARENT], forest[k, _UP]
            if parent != NONE:
                _detach(forest, k)
            sibling = forest[target, _CHILD]
            forest[k, _PARENT], forest[k, _UP], forest[target, _CHILD] = target, arc, k
            forest[k, _PREVIOUS], forest[k, _NEXT] = NONE, sibling
            if sibling != NONE:
                forest[sibling, _PREVIOUS] = k
            target, k, arc = k, parent, np.uint32(up ^ ONE)

        # Push the excess up to the new root. What an arc cannot take stays behind, in a tree of its own.
        k, amount, excess[root] = root, excess[root], 0.0
        while amount > 0.0 and forest[k, _PARENT] != NONE:
            parent, arc = forest[k, _PARENT], forest[k, _UP]
            spare = room(flow, arc)
            if amount > spare:
                excess[k], amount = amount - spare, spare
                _detach(forest, k)
                _enqueue(forest, levels, k, labels[k])
                highest = max(highest, int(labels[k]))
            push(flow, arc, amount)
            k = parent
            operations -= 1
        if excess[k] <= 0.0 < excess[k] + amount:
            _enqueue(forest, levels, k, labels[k])
        excess[k] += amount
    return highest
