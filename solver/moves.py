"""One expansion move as a set function: A is the set of variables that switch to the label alpha.

A pair of weight d whose labels are p and q becomes

    p = q, not alpha:      a cut of weight d
    only q = alpha:        -d for switching the other end
    all three different:   -d if both switch, which is a cut of weight d / 2 and -d / 2 for each end

A region is a clique of such pairs. It becomes one clique of half the weight on all members that are not
alpha, and one more on the members of each label; the two coincide if there is only one such label.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Indices, Labels, Offsets
from solver.energy import Energy
from solver.jit import kernel
from solver.labels import LabelEnergy
from solver.terms.cut import Cuts, Edges
from solver.terms.regions import Cliques, Regions


class Move(NamedTuple):
    energy: Energy
    regions: Regions
    cuts: Cuts
    # For each entry of the regions' dual, a number that means the same in every move: twice its place in the
    # members of the original regions, plus one in the clique of a single label.
    keys: Indices


def move_energy(g: LabelEnergy, labels: Labels, alpha: int) -> Energy:
    """f(A) = g(labels with A set to alpha) - g(labels)."""
    return expansion_move(g, np.ascontiguousarray(g.costs.T), labels, alpha).energy


def expansion_move(g: LabelEnergy, planes: Floats, labels: Labels, alpha: int) -> Move:
    """`move_energy`, with what is needed to carry its dual over to a later move. `planes` is g.costs.T."""
    edges, cliques = g.cuts.edges, g.regions.cliques
    c, prices = np.empty(g.n), np.empty(len(edges.ends))
    _edge_terms(planes, edges, labels, alpha, c, prices)
    most = min(len(cliques.weights) * g.n_labels, len(cliques.members))
    members, keys = np.empty((2, 2 * len(cliques.members)), np.uint32)
    out = Cliques(members, np.zeros(most + 1, np.int64), np.empty(most))
    count = _region_terms(cliques, labels, alpha, c, out, keys, np.zeros((2, g.n_labels), np.int64))
    regions = Regions(members[: out.offsets[count]], out.offsets[: count + 1], out.weights[:count])
    cuts = g.cuts.reweighted(prices, prices)
    return Move(Energy.from_batches(c, [regions, cuts]), regions, cuts, keys[: out.offsets[count]])


@kernel
def _edge_terms(planes: Floats, edges: Edges, labels: Labels, alpha: int, c: Floats, prices: Floats) -> None:
    for k in range(len(c)):
        c[k] = planes[alpha, k] - planes[np.uint32(labels[k]), k]
    ends, weights, _ = edges
    for e in range(len(ends)):
        a, b = ends[e, 0], ends[e, 1]
        p, q, d = labels[a], labels[b], weights[e]
        prices[e] = price = d if (p != alpha) & (q != alpha) else 0.0
        if p != q:
            prices[e] = price / 2
            c[a] -= (d - price / 2) * (p != alpha)
            c[b] -= (d - price / 2) * (q != alpha)


@kernel
def _region_terms(
    cliques: Cliques, labels: Labels, alpha: int, c: Floats, out: Cliques, keys: Indices, tally: Offsets
) -> int:
    members, offsets, weights = cliques
    counts, cursors, kept = tally[0], tally[1], out.members
    made = 0
    for j in range(len(weights)):
        start, stop = np.uint64(offsets[j]), np.uint64(offsets[j + 1])
        # Most regions have one label, and then they are either copied or dropped.
        some, differences = labels[members[start]], 0
        for i in range(start, stop):
            differences |= labels[members[i]] ^ some
        if not differences:
            if some != alpha:
                shift = np.uint64(out.offsets[made]) - start
                for i in range(start, stop):
                    kept[i + shift], keys[i + shift] = members[i], 2 * i
                out.weights[made], out.offsets[made + 1] = weights[j], stop + shift
                made += 1
            continue
        for label in range(len(counts)):
            counts[label] = 0
        for i in range(start, stop):
            counts[labels[members[i]]] += 1
        others = offsets[j + 1] - offsets[j] - counts[alpha]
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
            kept[at], keys[at] = k, 2 * i
            at += 1
            if mixed and counts[label] > 1:
                kept[cursors[label]], keys[cursors[label]] = k, 2 * i + 1
                cursors[label] += 1
    return made
