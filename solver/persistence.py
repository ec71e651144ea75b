"""Variables whose label can be settled once and for all, and the smaller problem that they leave.

Set one label alpha against the best of all the others at each variable, with every pair at its full weight.
If A minimises that set function, then writing alpha over A never raises the value of any labelling
(Kovtun's partial optimality). So A can be fixed, and later moves need not look at it.
"""

import numpy as np

from solver.arrays import Floats, Indices, Mask
from solver.energy import Energy
from solver.jit import kernel
from solver.labels import LabelEnergy
from solver.terms.cut import Cuts, Edges
from solver.terms.regions import Cliques, Regions


def one_against_all(g: LabelEnergy, alpha: int) -> Energy:
    """The set function of the variables that take `alpha`. With two labels it is g, less a constant."""
    f = Energy(np.zeros(g.n))
    _margins(g.costs, alpha, f.c)
    f.add(g.regions)
    f.add(g.cuts)
    return f


def without(g: LabelEnergy, fixed: Mask, alpha: int) -> LabelEnergy:
    """The energy of the other variables when the `fixed` ones have label `alpha`, less a constant."""
    free = np.flatnonzero(~fixed)
    numbers = np.empty(g.n, np.uint32)
    numbers[free] = np.arange(len(free))
    rest = LabelEnergy(g.costs.take(free, axis=0))
    pulls = np.zeros(rest.n)

    ends, prices, _ = map(np.empty_like, g.cuts.edges)
    count = _free_edges(g.cuts.edges, fixed, numbers, pulls, Edges(ends, prices, prices))
    rest.cuts = Cuts(ends[:count], prices[:count], prices[:count])

    members, offsets, weights = map(np.empty_like, g.regions.cliques)
    count = _free_cliques(g.regions.cliques, fixed, numbers, pulls, Cliques(members, offsets, weights))
    rest.regions = Regions(members[: offsets[count]], offsets[: count + 1], weights[:count])

    rest.costs[:, alpha] -= pulls
    return rest


@kernel
def _margins(costs: Floats, alpha: int, out: Floats) -> None:
    for k in range(len(out)):
        rival = np.inf
        for label in range(costs.shape[1]):
            if label != alpha:
                rival = min(rival, costs[k, label])
        out[k] = costs[k, alpha] - rival


@kernel
def _free_edges(edges: Edges, fixed: Mask, numbers: Indices, pulls: Floats, out: Edges) -> int:
    ends, prices, _ = edges
    kept_ends, kept_prices, _ = out
    count = 0
    for e in range(len(ends)):
        a, b = ends[e, 0], ends[e, 1]
        if fixed[a] != fixed[b]:
            pulls[numbers[b if fixed[a] else a]] += prices[e]
        elif not fixed[a]:
            kept_ends[count, 0], kept_ends[count, 1], kept_prices[count] = numbers[a], numbers[b], prices[e]
            count += 1
    return count


@kernel
def _free_cliques(cliques: Cliques, fixed: Mask, numbers: Indices, pulls: Floats, out: Cliques) -> int:
    members, offsets, weights = cliques
    kept_members, kept_offsets, kept_weights = out
    count = kept_offsets[0] = 0
    for j in range(len(weights)):
        start = stop = kept_offsets[count]
        for i in range(np.uint64(offsets[j]), np.uint64(offsets[j + 1])):
            if not fixed[members[i]]:
                kept_members[stop] = numbers[members[i]]
                stop += 1
        gone = offsets[j + 1] - offsets[j] - (stop - start)
        for at in range(start, stop if gone else start):
            pulls[kept_members[at]] += weights[j] * gone
        if stop - start > 1:
            kept_weights[count], kept_offsets[count + 1] = weights[j], stop
            count += 1
    return count
