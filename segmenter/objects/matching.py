"""Which found objects are which true ones."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

MATCH = 0.5
"""Above this IoU an object has at most one partner."""
FAULTS = ("missed", "false", "merged", "split")


@dataclass(frozen=True)
class Matching:
    """Each pair of a found and a true object that share pixels. Arrays by object begin with number 0."""

    found: np.ndarray
    true: np.ndarray
    shared: np.ndarray
    found_sizes: np.ndarray  # of its labelled pixels; 0 for one that lies mostly on unlabelled ones
    true_sizes: np.ndarray
    alike: np.ndarray  # whether each pair is of one class

    @classmethod
    def of(
        cls,
        found: np.ndarray,
        true: np.ndarray,
        found_classes: np.ndarray | None = None,
        true_classes: np.ndarray | None = None,
    ) -> "Matching":
        """From arrays of objects' numbers. `true` is -1 where unlabelled. Classes begin with object 1's."""
        known, count = true >= 0, np.int64(max(true.max(), 0)) + 1
        whole = np.bincount(found.ravel())
        sizes = np.bincount(found[known], minlength=len(whole))
        both = (found > 0) & (true > 0)
        keys, shared = np.unique(found[both] * count + true[both], return_counts=True)
        ours, theirs = np.divmod(keys, count)
        true_sizes = np.bincount(true[known], minlength=count)
        is_judged = 2 * sizes >= whole
        is_judged[ours[2 * shared > true_sizes[theirs]]] = True  # it has swallowed a labelled one
        sizes = np.where(is_judged, np.where(2 * sizes >= whole, sizes, whole), 0)
        sizes[0] = true_sizes[0] = 0
        ours, theirs, shared = (values[is_judged[ours]] for values in (ours, theirs, shared))
        alike = np.ones(len(ours), bool)
        if found_classes is not None and true_classes is not None:
            alike = found_classes[ours - 1] == true_classes[theirs - 1]
        return cls(ours, theirs, shared, sizes, true_sizes, alike)

    @cached_property
    def iou(self) -> np.ndarray:
        """Of each pair; 0 if their classes differ."""
        return (
            self.alike
            * self.shared
            / (self.found_sizes[self.found] + self.true_sizes[self.true] - self.shared)
        )

    @property
    def right(self) -> np.ndarray:
        """The numbers of the found objects that have a partner."""
        return self.found[self.iou > MATCH]

    def faults(self) -> dict[str, np.ndarray]:
        """The numbers of the true objects that were `missed` or `split`, and of the found that are `merged`
        or `false`.

        A merged object holds most of two true ones, and a split one holds most of two found. Those inside
        them are not listed again.
        """
        holds = 2 * self.shared > self.true_sizes[self.true]
        is_held = 2 * self.shared > self.found_sizes[self.found]
        merged = np.bincount(self.found[holds], minlength=len(self.found_sizes)) > 1
        split = np.bincount(self.true[is_held], minlength=len(self.true_sizes)) > 1
        explained = (self.iou > MATCH) | (holds & merged[self.found]) | (is_held & split[self.true])
        return {
            "missed": np.setdiff1d(np.flatnonzero(self.true_sizes), self.true[explained]),
            "false": np.setdiff1d(np.flatnonzero(self.found_sizes), self.found[explained]),
            "merged": np.flatnonzero(merged),
            "split": np.flatnonzero(split),
        }


class Compared(NamedTuple):
    """Two arrays of objects' numbers."""

    found: np.ndarray
    true: np.ndarray
    matching: Matching
