"""A start for expansion moves that meets the hard constraints. Moves from such a start keep to them."""

import numpy as np

from solver.arrays import Indices, Labels
from solver.jit import kernel
from solver.labels import LabelEnergy


def make_feasible(g: LabelEnergy, labels: Labels) -> None:
    """Change `labels` where their value is infinite.

    Variables that edges of infinite weight join form a group. One that is not of a single permitted label
    takes its cheapest.
    """
    ends, weights, _ = g.cuts.edges
    hard, everyone = ends[weights == np.inf], np.arange(g.n)
    leaders = everyone.astype(np.uint32)
    if len(hard):
        _join(hard, leaders)
    broken = np.zeros(g.n, bool)
    broken[leaders[(labels != labels[leaders]) | (g.costs[everyone, labels] == np.inf)]] = True
    members = np.flatnonzero(broken[leaders])
    groups, group = np.unique(leaders[members], return_inverse=True)
    costs = np.zeros((len(groups), g.n_labels))
    np.add.at(costs, group, g.costs[members])
    if (impossible := costs.min(axis=1) == np.inf).any():
        raise ValueError(
            f"the hard constraints contradict each other: variable {groups[impossible.argmax()]} and those "
            "that edges of infinite weight join to it share no label of finite cost; make one of them finite"
        )
    labels[members] = costs.argmin(axis=1)[group]


@kernel
def _join(ends: Indices, leaders: Indices) -> None:
    """Union-find: leaders[k] becomes the least variable that the edges connect to k."""
    for e in range(len(ends)):
        a, b = ends[e, 0], ends[e, 1]
        while leaders[a] != leaders[b]:
            if leaders[a] < leaders[b]:
                a, b = b, a
            above, leaders[a] = leaders[a], leaders[b]
            a = above
    for k in range(len(leaders)):
        leaders[k] = leaders[leaders[k]]
