"""The Euclidean projection onto the base polytope of phi(w.e_A) for uneven w, by divide and conquer.

The projection of z is z - y, where y is constant on blocks. A block is tried at one level. If some subset is
then paid more than phi allows, the worst such subset is a prefix in the order of (z - level) / w, and it
becomes a block of its own, ahead of the rest. All blocks are tried together, one sort a round.
"""

from collections.abc import Callable

import numpy as np

from solver.arrays import Floats, Offsets
from solver.terms import segments


def project(z: Floats, w: Floats, offsets: Offsets, chain: Callable[[Floats], Floats]) -> Floats:
    """Project each segment of z. `chain` maps weights, reordered within segments, to the heights of phi."""
    order, cuts = np.arange(len(z)), offsets
    rises = segments.steps(chain(w), offsets)
    while True:
        sizes = np.diff(cuts)
        shares = z[order] - np.repeat(np.add.reduceat(z[order] - rises, cuts[:-1]) / sizes, sizes)
        within = segments.falling(shares / w[order], sizes)
        order, shares = order[within], shares[within]
        rises = segments.steps(chain(w[order]), offsets)
        excess = segments.running_sums(shares - rises, cuts)
        excess[cuts[1:] - 1] = 0
        worst = np.repeat(np.maximum.reduceat(excess, cuts[:-1]), sizes)
        splits = np.flatnonzero((excess == worst) & (excess > 0)) + 1
        if not len(splits):
            v = np.empty(len(z))
            v[order] = shares
            return v
        cuts = np.union1d(cuts, splits)
