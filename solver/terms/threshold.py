"""Threshold potentials d * min(y, w.e_A), and set cover, which is a sum of them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from solver import checks
from solver.arrays import Floats, Indices, Offsets
from solver.groups import Groups
from solver.jit import kernel
from solver.terms import segments
from solver.terms.base import MAX_RATE
from solver.terms.potentials import Potentials


class _Boxes(NamedTuple):
    """B_j = {v : 0 <= v <= caps, sum v = sums[j]}."""

    members: Indices
    offsets: Offsets
    caps: Floats
    sums: Floats


class Thresholds(Potentials):
    """min(y_j, w_j.e_A). The factor d is folded into w and y."""

    def __init__(self, members: Indices, offsets: Offsets, w: Floats, y: Floats) -> None:
        super().__init__(members, offsets, w)
        self.y = np.minimum(y, self.totals)

    @classmethod
    def checked(
        cls, n: int, groups: Groups | Iterable[ArrayLike], w: ArrayLike, y: ArrayLike, d: ArrayLike
    ) -> Self:
        """Terms from a caller's arguments: `w` for each index of each group, `y` and `d` for each group."""
        packed = checks.groups(groups, n, "indices")
        scale = checks.weights(d, len(packed), "d")
        caps = checks.weights(w, len(packed.indices), "w") * np.repeat(scale, packed.sizes)
        levels = checks.weights(y, len(packed), "y") * scale
        kept = caps > 0
        sizes = np.diff(segments.offsets_of(kept.astype(np.int64))[packed.offsets])
        members = packed.indices[kept].view(np.uint32)
        return cls(members, segments.offsets_of(sizes[sizes > 0]), caps[kept], levels[sizes > 0])

    @classmethod
    def cover(cls, n: int, sets: Groups | Iterable[ArrayLike], weights: ArrayLike) -> Self:
        """Appendix B: each item costs weight * min(1, the number of chosen sets that hold it)."""
        packed = Groups.pack(sets, "sets")
        if len(packed) != n:
            raise ValueError(f"sets must have one entry for each of the {n} variables, not {len(packed)}")
        count = np.size(weights) if np.ndim(weights) else int(packed.indices.max(initial=0)) + 1
        items = checks.groups(packed, count, "sets").indices
        holders = np.repeat(np.arange(n), packed.sizes)[np.argsort(items, kind="stable")]
        groups = Groups(holders, segments.offsets_of(np.bincount(items, minlength=count)))
        return cls.checked(n, groups, 1.0, 1.0, checks.weights(weights, count))

    @classmethod
    def join(cls, batches: Sequence[Self]) -> Self:
        w, y = np.concatenate([b.w for b in batches]), np.concatenate([b.y for b in batches])
        return cls(*cls.join_members(batches), w, y)

    def heights(self, term: Offsets, t: Floats) -> Floats:
        return np.minimum(self.y[term], t)

    def ascend(self, v: Floats, active: Indices, u: Floats, step: float) -> float:
        # The Euclidean projection needs no sort here, and gives light members as long a step as heavy ones.
        most = int(self.sizes.max(initial=0))
        boxes = _Boxes(self.members, self.offsets, self.w, self.y)
        return _ascend(boxes, v, active, u, step, np.empty(most), np.empty(most, np.int64))


@kernel
def _shift(z: Floats, caps: Floats, target: float, free: Offsets) -> float:
    """The t at which sum clip(z - t, 0, caps) = target.

    Solve as if there were no bounds; those broken on the side that is broken more must hold at the root.
    """
    count, t = len(caps), 0.0
    for i in range(count):
        free[i] = i
    while count:
        total = 0.0
        for i in free[:count]:
            total += z[i]
        t = (total - target) / count
        excess = 0.0
        for i in free[:count]:
            excess += max(z[i] - t - caps[i], 0.0) - max(t - z[i], 0.0)
        if excess == 0.0:
            break
        kept = 0
        for i in free[:count]:
            if excess > 0.0 and z[i] - t > caps[i]:
                target -= caps[i]
            elif excess > 0.0 or z[i] >= t:
                free[kept] = i
                kept += 1
        if kept == count:
            break
        count = kept
    return t


@kernel
def _ascend(
    boxes: _Boxes, v: Floats, active: Indices, u: Floats, step: float, z: Floats, free: Offsets
) -> float:
    members, offsets, caps, sums = boxes
    moved = 0.0
    for j in active:
        start, stop = offsets[j], offsets[j + 1]
        rate = min(1 / step, MAX_RATE * sums[j])
        for i in range(start, stop):
            z[i - start] = v[i] + rate * min(max(u[members[i]], 0.0), 1.0)
        t = _shift(z, caps[start:stop], sums[j], free)
        for i in range(start, stop):
            new = min(max(z[i - start] - t, 0.0), caps[i])
            change = step * (new - v[i])
            v[i] = new
            u[members[i]] -= change
            moved += change * change
    return moved
