"""Pool adjacent violators: the core of every projection onto the base polytope of phi(w.e_A)."""

from solver.arrays import Floats, Offsets
from solver.jit import kernel


@kernel
def pool(sums: Floats, sizes: Floats, ends: Offsets, count: int) -> int:
    """Merge neighbours among the first `count` items until the means sums / sizes fall strictly.

    Returns the number of blocks. Block b overwrites sums[b] and sizes[b], and stops before item ends[b].
    """
    if count == 0:
        return 0
    top = 0
    total, size = sums[0], sizes[0]
    for i in range(1, count):
        if total * sizes[i] > sums[i] * size:
            following = sums[i], sizes[i]
            sums[top], sizes[top], ends[top] = total, size, i
            top += 1
            total, size = following
            continue
        total += sums[i]
        size += sizes[i]
        while top > 0 and sums[top - 1] * size <= total * sizes[top - 1]:
            top -= 1
            total += sums[top]
            size += sizes[top]
    sums[top], sizes[top], ends[top] = total, size, count
    return top + 1
