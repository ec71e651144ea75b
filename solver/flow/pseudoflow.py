"""Hochbaum's pseudoflow algorithm, highest label first: a relative of push-relabel that moves whole trees.

The variables form a forest in which only roots hold an excess or a deficit. A label is a lower bound on the
distance to a deficit, and never falls from parent to child. A tree with an excess looks for an unsaturated
arc to a lower label, hangs itself from it, and pushes its excess towards the new root, splitting wherever
an arc saturates. If it finds none, its labels rise. Above an empty label it can reach no deficit, and rests.

It starts from any flow within the capacities, and costs little where that flow is already maximal.
"""

import numpy as np

from solver.arrays import Floats, Indices, Mask
from solver.flow.residual import ONE, Adjacency, Flow, Residual, has_room
from solver.jit import kernel

# No variable; as a label, out of reach of every deficit.
_NONE = np.uint32(2**32 - 1)
# The columns of the forest. A root is in the queue of its label, and any other variable in its parent's list
# of children: both are linked by _NEXT. Searches resume from the row _ARC and from the child _VISIT.
_PARENT, _UP, _CHILD, _NEXT, _PREVIOUS, _ARC, _VISIT = range(7)
# The columns of the table of labels: the ends of the queue of roots, and how many variables have the label.
_FRONT, _BACK, _QUEUED, _COUNT = range(4)


class Pseudoflow:
    """Makes the flow of a residual network maximal, a limited number of operations at a time."""

    def __init__(self, residual: Residual) -> None:
        n = len(residual.excess)
        # It is cheaper to use up a small excess than to prove a large one enclosed. If the deficits are the
        # smaller, they do the searching, against the arcs.
        self._reverse = bool(residual.excess.sum() > 0)
        self._residual, self._highest = residual, 1
        self._excess = -residual.excess if self._reverse else residual.excess
        self._labels = np.empty(n, np.uint32)
        self._forest, self._levels = np.empty((n, 8), np.uint32), np.zeros((n + 3, 4), np.uint32)
        _plant(residual.graph.first, self._excess, self._labels, self._forest, self._levels)

    def advance(self, operations: int) -> bool:
        """Do about this many pushes and relabellings. Return whether the flow is maximal."""
        network = self._residual.graph, self._residual.flow, np.uint32(self._reverse), self._excess
        self._highest = _advance(
            *network, self._labels, self._forest, self._levels, self._highest, operations
        )
        if self._highest < 0 and self._reverse:
            np.negative(self._excess, out=self._residual.excess)
        return self._highest < 0

    @property
    def guess(self) -> Mask:
        """The set that the search has separated so far."""
        return (self._labels == _NONE) != self._reverse

    @property
    def unrouted(self) -> float:
        """The excess that may yet reach a deficit: the lower bound can rise by no more."""
        return float(np.maximum(self._excess, 0).sum(where=self._labels != _NONE))


@kernel
def _enqueue(forest: Indices, levels: Indices, root: np.uint32, label: np.uint32) -> None:
    forest[levels[label, _BACK] if levels[label, _QUEUED] else root, _NEXT] = root
    levels[label, _FRONT] = levels[label, _FRONT] if levels[label, _QUEUED] else root
    levels[label, _BACK] = root
    levels[label, _QUEUED] += ONE


@kernel
def _detach(forest: Indices, k: np.uint32) -> None:
    before, after = forest[k, _PREVIOUS], forest[k, _NEXT]
    if before == _NONE:
        forest[forest[k, _PARENT], _CHILD] = after
    else:
        forest[before, _NEXT] = after
    if after != _NONE:
        forest[after, _PREVIOUS] = before
    forest[k, _PARENT] = _NONE


@kernel
def _plant(first: Indices, excess: Floats, labels: Indices, forest: Indices, levels: Indices) -> None:
    deficits = 0
    for k in range(len(excess)):
        forest[k, _PARENT], forest[k, _CHILD], forest[k, _ARC] = _NONE, _NONE, first[k]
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
    v, forward, backward, unsaturated = flow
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
        k, target, arc, arrived = root, _NONE, _NONE, True
        while k != _NONE:
            if arrived:
                forest[k, _VISIT] = forest[k, _CHILD]
                for row in range(forest[k, _ARC], first[k + ONE]):
                    if labels[arcs[row, 0]] < label and unsaturated[arcs[row, 1] ^ reverse] and not cut_off:
                        target, arc, forest[k, _ARC] = arcs[row, 0], arcs[row, 1] ^ reverse, row
                        break
                if target != _NONE:
                    break
            child = forest[k, _VISIT]
            while child != _NONE and labels[child] != label and not cut_off:
                child = forest[child, _NEXT]
            arrived = child != _NONE
            if arrived:
                forest[k, _VISIT] = forest[child, _NEXT]
                k = child
                continue
            levels[labels[k], _COUNT] -= ONE
            levels[label + ONE, _COUNT] += np.uint32(not cut_off)
            labels[k], forest[k, _ARC] = _NONE if cut_off else label + ONE, first[k]
            k = forest[k, _PARENT]
            operations -= 1
        if target == _NONE:
            if not cut_off:
                highest += 1
                _enqueue(forest, levels, root, np.uint32(highest))
            continue

        # Hang the tree from the arc that was found, reversing the path from there to the root.
        while k != _NONE:
            parent, up = forest[k, _PARENT], forest[k, _UP]
            if parent != _NONE:
                _detach(forest, k)
            sibling = forest[target, _CHILD]
            forest[k, _PARENT], forest[k, _UP], forest[target, _CHILD] = target, arc, k
            forest[k, _PREVIOUS], forest[k, _NEXT] = _NONE, sibling
            if sibling != _NONE:
                forest[sibling, _PREVIOUS] = k
            target, k, arc = k, parent, np.uint32(up ^ ONE)

        # Push the excess up to the new root. What an arc cannot take stays behind, in a tree of its own.
        k, amount, excess[root] = root, excess[root], 0.0
        while amount > 0.0 and forest[k, _PARENT] != _NONE:
            parent, arc = forest[k, _PARENT], forest[k, _UP]
            e, back = arc >> ONE, arc & ONE
            capacity, opposite = (backward[e], forward[e]) if back else (forward[e], backward[e])
            carried = -v[e] if back else v[e]
            room = capacity - carried
            if amount > room:
                excess[k], amount = amount - room, room
                _detach(forest, k)
                _enqueue(forest, levels, k, labels[k])
                highest = max(highest, int(labels[k]))
            carried = capacity if amount == room else min(carried + amount, capacity)
            v[e] = -carried if back else carried
            unsaturated[arc], unsaturated[arc ^ ONE] = (
                has_room(capacity, carried),
                has_room(opposite, -carried),
            )
            k = parent
            operations -= 1
        if excess[k] <= 0.0 < excess[k] + amount:
            _enqueue(forest, levels, k, labels[k])
        excess[k] += amount
    return highest
