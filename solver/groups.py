"""Many lists of indices, packed into two arrays."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.arrays import Offsets


def integers(values: ArrayLike, name: str) -> NDArray[np.integer]:
    """`values` as an integer array. Floats and booleans are refused, unless there are none."""
    array = np.asarray(list(values) if isinstance(values, set | frozenset) else values)
    if array.size == 0:
        return array.astype(np.uint32)
    if array.dtype.kind not in "iu":
        raise ValueError(f"{name} must be integers, not {array.dtype}")
    return array


class Groups:
    """A sequence of index arrays: group j is `indices[offsets[j]:offsets[j + 1]]`.

    Accepted wherever a list of index arrays is, and read with no Python loop over the groups.
    """

    def __init__(self, indices: ArrayLike, offsets: ArrayLike) -> None:
        self.indices = integers(indices, "indices")
        self.offsets: Offsets = integers(offsets, "offsets").astype(np.int64)
        if self.indices.ndim != 1 or self.offsets.ndim != 1:
            raise ValueError("indices and offsets must be one-dimensional")
        ends = self.offsets[:1].tolist() + self.offsets[-1:].tolist()
        if ends != [0, len(self.indices)] or (self.sizes < 0).any():
            raise ValueError(f"offsets must rise from 0 to len(indices) = {len(self.indices)}")

    @classmethod
    def pack(cls, groups: "Groups | Iterable[ArrayLike]", name: str = "groups") -> "Groups":
        """Pack index arrays. A `Groups` is returned as it is."""
        if isinstance(groups, Groups):
            return groups
        arrays = [integers(group, f"the indices of {name}") for group in groups]
        if any(array.ndim != 1 for array in arrays):
            raise ValueError(f"{name} must be a sequence of one-dimensional index arrays")
        indices = np.concatenate([np.zeros(0, np.int64), *arrays], dtype=np.int64, casting="unsafe")
        return cls(indices, np.cumsum([0, *map(len, arrays)]))

    @property
    def sizes(self) -> Offsets:
        """The length of each group."""
        return np.diff(self.offsets)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, j: int) -> NDArray[np.integer]:
        j = range(len(self))[j]
        return self.indices[self.offsets[j] : self.offsets[j + 1]]

    def __iter__(self) -> Iterator[NDArray[np.integer]]:
        return (self[j] for j in range(len(self)))

    def __repr__(self) -> str:
        return f"Groups({len(self)} groups, {len(self.indices)} indices)"
