"""Energies over many labels: costs, Potts edges and regions."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from solver import checks, summation
from solver.arrays import Floats, Labels
from solver.groups import Groups, integers
from solver.jit import kernel
from solver.terms.cut import Cuts, Edges
from solver.terms.regions import Cliques, Regions


class LabelEnergy:
    """g(labels) = sum_k costs[k, labels[k]] + the weights of all pairs whose labels differ.

    `costs` is n x K. A pair is an edge, or any two members of a region. Every argument is copied.
    A cost of inf forbids a label, and an edge of weight inf makes its ends agree.
    """

    def __init__(self, costs: ArrayLike) -> None:
        self.costs = checks.finite(costs, "costs", or_infinite=True)
        if self.costs.ndim != 2 or self.costs.shape[1] == 0:
            raise ValueError(f"costs must have shape (n, K) with K > 0, not {self.costs.shape}")
        if self.costs.min(initial=0) == -np.inf:
            raise ValueError("costs must not be -inf: to force a label, give the others a cost of inf")
        if self.costs.max(initial=0) == np.inf and (barred := self.costs.min(axis=1) == np.inf).any():
            raise ValueError(
                f"the hard constraints contradict each other: every cost of variable {barred.argmax()} is inf"
            )
        self.n, self.n_labels = self.costs.shape
        self.cuts = Cuts.empty()
        self.regions = Regions(np.zeros(0, np.uint32), np.zeros(1, np.int64), np.zeros(0))

    def add_cut(self, edges: ArrayLike, weights: ArrayLike = 1.0) -> None:
        """Pay the weight of each of the m x 2 `edges` whose ends have different labels."""
        cuts = Cuts.checked(self.n, edges, weights)
        self.cuts = Cuts.join([self.cuts, cuts]) if len(self.cuts.edges.ends) else cuts

    def add_regions(self, regions: Groups | Iterable[ArrayLike], weights: ArrayLike = 1.0) -> None:
        """Pay weight * (|R|^2 - sum_l n_l^2) / 2 for each region R that has n_l members of label l."""
        added = Regions(*checks.regions(regions, weights, self.n))
        self.regions = Regions.join([self.regions, added]) if len(self.regions.sizes) else added

    def check(self, labels: ArrayLike, name: str = "labels") -> Labels:
        """A copy of n labels, each in 0..K-1."""
        array = np.asarray(labels)
        array = integers(array.view(np.uint8) if array.dtype == bool else array, name)
        if array.shape != (self.n,):
            raise ValueError(f"{name} must have shape ({self.n},), not {array.shape}")
        return checks.in_range(array, self.n_labels, name).view(np.int32)

    def __call__(self, labels: ArrayLike) -> float:
        """The value of n labels."""
        counts = np.zeros(self.n_labels, np.int64)
        return _value(self.costs, self.cuts.edges, self.regions.cliques, self.check(labels), counts)

    def local_costs(self, labels: ArrayLike) -> Floats:
        """n x K: the value of giving one variable each label, the others held, up to a constant a row."""
        out = self.costs.copy()
        _subtract_agreement(
            out, self.cuts.edges, self.regions.cliques, self.check(labels), np.zeros(self.n_labels)
        )
        return out


@kernel
def _value(costs: Floats, edges: Edges, cliques: Cliques, labels: Labels, counts: np.ndarray) -> float:
    total = 0.0, 0.0
    for k in range(len(labels)):
        total = summation.add(total, costs[k, labels[k]])
    ends, prices, _ = edges
    for e in range(len(ends)):
        if labels[ends[e, 0]] != labels[ends[e, 1]]:
            total = summation.add(total, prices[e])
    members, offsets, weights = cliques
    for j in range(len(weights)):
        pairs = 0
        for i in range(offsets[j], offsets[j + 1]):
            label = labels[members[i]]
            pairs += i - offsets[j] - counts[label]
            counts[label] += 1
        total = summation.add(total, weights[j] * pairs)
        for label in range(len(counts)):
            counts[label] = 0
    return summation.total(total)


@kernel
def _subtract_agreement(out: Floats, edges: Edges, cliques: Cliques, labels: Labels, pulls: Floats) -> None:
    """Subtract from out[k, l] the weights of the pairs that join k to a variable of label l."""
    ends, prices, _ = edges
    for e in range(len(ends)):
        a, b = ends[e, 0], ends[e, 1]
        if prices[e] < np.inf:
            out[a, labels[b]] -= prices[e]
            out[b, labels[a]] -= prices[e]
            continue
        for label in range(len(pulls)):
            out[a, label] += 0.0 if label == labels[b] else np.inf
            out[b, label] += 0.0 if label == labels[a] else np.inf
    members, offsets, weights = cliques
    for j in range(len(weights)):
        start, stop = np.uint64(offsets[j]), np.uint64(offsets[j + 1])
        for i in range(start, stop):
            pulls[labels[members[i]]] += weights[j]
        for label in range(len(pulls)):
            if pulls[label] > 0.0:
                for i in range(start, stop):
                    k = members[i]
                    out[k, label] -= pulls[label] - weights[j] * (labels[k] == label)
                pulls[label] = 0.0
