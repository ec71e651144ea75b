"""One expansion move as a set function: A is the set of variables that switch to the label alpha.

A pair of weight d whose labels are p and q becomes

    p = q, not alpha:      a cut of weight d
    only q = alpha:        -d for switching the other end
    all three different:   -d if both switch, which is a cut of weight d / 2 and -d / 2 for each end

A region is a clique of such pairs. It becomes one clique of half the weight on all members that are not
alpha, and one more on the members of each label; the two coincide if there is only one such label.
"""

import numpy as np

from solver.arrays import Floats, Labels, Offsets
from solver.energy import Energy
from solver.jit import kernel
from solver.labels import LabelEnergy
from solver.terms.cut import Cuts, Edges
from solver.terms.regions import Cliques, Regions


def move_energy(g: LabelEnergy, labels: Labels, alpha: int) -> Energy:
    """f(A) = g(labels with A set to alpha) - g(labels)."""
    f = Energy(g.costs[:, alpha] - g.costs[np.arange(g.n), labels])
    edges, cliques = g.cuts.edges, g.regions.cliques
    prices = np.empty(len(edges.ends))
    _edge_terms(edges, labels, alpha, f.c, prices)
    f.add(Cuts(edges.ends, prices, prices))
    most = min(len(cliques.weights) * g.n_labels, len(cliques.members))
    out = Cliques(np.empty(2 * len(cliques.members), np.uint32), np.zeros(most + 1, np.int64), np.empty(most))
    count = _region_terms(cliques, labels, alpha, f.c, out, np.zeros((2, g.n_labels), np.int64))
    f.add(Regions(out.members[: out.offsets[count]], out.offsets[: count + 1], out.weights[:count]))
    return f


@kernel
def _edge_terms(edges: Edges, labels: Labels, alpha: int, c: Floats, prices: Floats) -> None:
    ends, weights, _ = edges
    for e in range(len(ends)):
        a, b = ends[e, 0], ends[e, 1]
        p, q, d = labels[a], labels[b], weights[e]
        if p == q:
            prices[e] = 0.0 if p == alpha else d
        elif p == alpha or q == alpha:
            prices[e] = 0.0
            c[b if p == alpha else a] -= d
        else:
            prices[e] = d / 2
            c[a] -= d / 2
            c[b] -= d / 2


@kernel
def _region_terms(
    cliques: Cliques, labels: Labels, alpha: int, c: Floats, out: Cliques, tally: Offsets
) -> int:
    members, offsets, weights = cliques
    counts, cursors = tally[0], tally[1]
    made = 0
    for j in range(len(weights)):
        start, stop = np.uint64(offsets[j]), np.uint64(offsets[j + 1])
        for label in range(len(counts)):
            counts[label] = 0
        for i in range(start, stop):
            counts[labels[members[i]]] += 1
        others = offsets[j + 1] - offsets[j] - counts[alpha]
        if others == 0:
            continue
        mixed = False
        for label in range(len(counts)):
            mixed |= label != alpha and 0 < counts[label] < others
        at = out.offsets[made]
        out.weights[made] = weights[j] / 2 if mixed else weights[j]
        out.offsets[made + 1] = at + others
        made += 1
        for label in range(len(counts) if mixed else 0):
            if label != alpha and counts[label] > 1:
                cursors[label] = out.offsets[made]
                out.weights[made] = weights[j] / 2
                out.offsets[made + 1] = out.offsets[made] + counts[label]
                made += 1
        for i in range(start, stop):
            k = members[i]
            label = labels[k]
            if label == alpha:
                continue
            c[k] -= weights[j] * (counts[alpha] + (others - counts[label]) / 2)
            out.members[at] = k
            at += 1
            if mixed and counts[label] > 1:
                out.members[cursors[label]] = k
                cursors[label] += 1
    return made
