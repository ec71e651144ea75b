"""What a segmentation returns."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from segmenter.classes import Classes


@dataclass(frozen=True)
class Outcome:
    """How the minimisation went.

    With two classes, `gap` bounds how far `value` is above the least possible and `certified` says that it is
    the least. With more, the result is only optimal against expansion moves, of which `moves` were solved.
    An image solved in several overlapping `blocks` has the sum of their values, and no such guarantee.
    """

    value: float
    gap: float | None = None
    certified: bool | None = None
    moves: int | None = None
    blocks: int = 1

    def __str__(self) -> str:
        if self.blocks > 1:
            return f"energy {self.value:,.1f} over {self.blocks} blocks"
        if self.gap is None:
            return f"energy {self.value:,.1f} after {self.moves} expansion move{'s' * (self.moves != 1)}"
        verdict = "certified minimum" if self.certified else "not certified"
        return f"energy {self.value:,.1f}, {verdict} (gap {self.gap:.1g})"


@dataclass(frozen=True, eq=False)
class Result:
    """A label and a confidence for every pixel of the upright image."""

    indices: np.ndarray = field(repr=False)  # H x W positions in `legend`
    confidence: np.ndarray = field(repr=False)  # H x W float32, the probability that the label is right
    legend: Classes = field(repr=False)
    energy: str  # the terms that were used, one of `ENERGIES`
    outcome: Outcome
    seconds: dict[str, float] = field(repr=False)  # by stage

    @cached_property
    def labels(self) -> np.ndarray:
        """H x W class numbers."""
        return np.array([label.number for label in self.legend], np.int32)[self.indices]

    @property
    def classes(self) -> dict[int, str]:
        """Names by number."""
        return {label.number: label.name for label in self.legend}

    @cached_property
    def shares(self) -> dict[int, float]:
        """The share of the image that each class found has, by position in `legend`, largest first."""
        strips = np.array_split(self.indices, self.indices.size // 2**20 + 1)
        counts = np.sum([np.bincount(strip.ravel(), minlength=len(self.legend)) for strip in strips], axis=0)
        return {
            int(i): float(counts[i] / self.indices.size)
            for i in np.argsort(-counts, kind="stable")
            if counts[i]
        }
