"""What a segmentation returns."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from segmenter.classes import Classes
from segmenter.errors import UsageError

UNSURE = 0.5
"""Below this confidence a label is more likely wrong than right."""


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

    @classmethod
    def of(cls, parts: list["Outcome"]) -> "Outcome":
        """Of an image or a stack that was solved in these parts."""
        if len(parts) == 1:
            return parts[0]
        return cls(sum(part.value for part in parts), blocks=sum(part.blocks for part in parts))

    def __str__(self) -> str:
        if self.blocks > 1:
            return f"energy {self.value:,.1f} over {self.blocks} blocks"
        if self.gap is None:
            return f"energy {self.value:,.1f} after {self.moves} expansion move{'s' * (self.moves != 1)}"
        verdict = "certified minimum" if self.certified else "not certified"
        return f"energy {self.value:,.1f}, {verdict} (gap {self.gap:.1g})"


@dataclass(frozen=True, eq=False)
class LearntObjects:
    """What a model of objects found."""

    numbers: np.ndarray  # int32, like the labels: each object's number from 1, and 0 elsewhere
    kinds: np.ndarray  # the position of each one's class
    confidence: np.ndarray  # the probability that each has the right class, and an IoU above 0.5
    learnt_kinds: tuple[int, ...]  # the classes whose objects the model knows

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.numbers[self.numbers > 0], minlength=len(self.kinds) + 1)[1:]

    def only(self, kept: np.ndarray) -> "LearntObjects":
        """Those for which `kept` is true, numbered anew."""
        table = np.append(0, np.cumsum(kept) * kept).astype(np.int32)
        return LearntObjects(table[self.numbers], self.kinds[kept], self.confidence[kept], self.learnt_kinds)

    def outside(self, missing: np.ndarray) -> "LearntObjects":
        """Without these pixels."""
        return replace(self, numbers=np.where(missing, 0, self.numbers)).part(())

    def part(self, index: tuple[int, ...]) -> "LearntObjects":
        """Those that have a pixel in one frame."""
        own = replace(self, numbers=self.numbers[index])
        return own.only(own.sizes > 0)

    def as_classes(self, numbers: list[int]) -> "LearntObjects":
        """With the classes' `numbers` in place of their positions."""
        known = tuple(numbers[kind] for kind in self.learnt_kinds)
        return replace(self, kinds=np.array(numbers)[self.kinds], learnt_kinds=known)

    @classmethod
    def of_parts(cls, parts: list["LearntObjects"], shape: tuple[int, ...]) -> "LearntObjects":
        """From those of each frame in turn. The numbers run on."""
        starts = np.cumsum([0, *(len(part.kinds) for part in parts[:-1])], dtype=np.int32)
        numbers = [np.where(p.numbers > 0, p.numbers + n, 0) for p, n in zip(parts, starts, strict=True)]
        kinds, confidence = (
            np.concatenate([getattr(p, key) for p in parts]) for key in ("kinds", "confidence")
        )
        return cls(np.reshape(numbers, shape), kinds, confidence, parts[0].learnt_kinds)


@dataclass(frozen=True, eq=False)
class Result:
    """A label and a confidence for every pixel of the upright image."""

    indices: np.ndarray = field(repr=False)  # H x W positions in `legend`
    confidence: np.ndarray = field(repr=False)  # H x W float32, the probability that the label is right
    legend: Classes = field(repr=False)
    energy: str  # the terms that were used, one of `ENERGIES`
    outcome: Outcome
    seconds: dict[str, float] = field(repr=False)  # by stage
    min_confidence: float = 0.0  # less confident pixels are unlabelled in `labels` and `shares`
    stack: str | None = None  # "volume" or "frames", if the arrays have axes of pages before H x W
    axes: str = "YX"  # or for a stack ZYX, TYX or TZYX
    missing: np.ndarray | None = field(
        default=None, repr=False
    )  # where the image has no data; unlabelled too
    series: int | None = None  # which of its file's sources the image is, from 1
    marks: np.ndarray | None = field(default=None, repr=False)  # the `indices` that the user fixed, or -1
    cutout: np.ndarray | None = field(default=None, repr=False)  # H x W x 4 bytes, if it was asked for
    learnt: LearntObjects | None = field(default=None, repr=False)  # from a model of objects

    @property
    def objects(self) -> np.ndarray | None:
        """From a model of objects: like `labels`, with each object's number from 1, and 0 elsewhere."""
        return self.learnt.numbers if self.learnt else None

    @property
    def object_classes(self) -> np.ndarray | None:
        """The class number of object 1, 2 and so on."""
        return np.array([label.number for label in self.legend])[self.learnt.kinds] if self.learnt else None

    @property
    def object_confidence(self) -> np.ndarray | None:
        """The probability that each has the right class, and an IoU above 0.5 with a true object."""
        return self.learnt.confidence if self.learnt else None

    def without(self, missing: np.ndarray | None) -> "Result":
        """The same result, with these pixels unlabelled and of no confidence."""
        if missing is None:
            return self
        return replace(self, missing=missing, confidence=np.where(missing, np.float32(0), self.confidence))

    @property
    def known_confidence(self) -> np.ndarray:
        """That of the pixels that are not missing."""
        return (
            self.confidence if self.missing is None or self.missing.all() else self.confidence[~self.missing]
        )

    @property
    def sureness(self) -> tuple[float, float]:
        """The mean of `known_confidence`, and the share of it that is UNSURE."""
        known = self.known_confidence
        return float(known.mean(dtype=np.float64)), np.count_nonzero(known < UNSURE) / known.size

    def above(self, min_confidence: float) -> "Result":
        """The same result, with the less confident pixels left unlabelled, and such objects left out."""
        if not 0 <= min_confidence <= 1:
            raise UsageError(f"the least confidence must be between 0 and 1, not {min_confidence}")
        if not min_confidence:
            return self
        learnt = self.learnt and self.learnt.only(self.learnt.confidence >= min_confidence)
        return replace(self, min_confidence=min_confidence, learnt=learnt)

    @property
    def unlabelled(self) -> int:
        """The number that stands for no class: 255, or 65535 if the classes' numbers reach 255."""
        return 255 if max(label.number for label in self.legend) < 255 else 65535

    @cached_property
    def kept_indices(self) -> np.ndarray:
        """`indices`, with -1 where the confidence is too low or the pixel is missing."""
        kept = self.indices if self.missing is None else np.where(self.missing, -1, self.indices)
        return np.where(self.confidence < self.min_confidence, -1, kept) if self.min_confidence else kept

    @cached_property
    def labels(self) -> np.ndarray:
        """H x W class numbers."""
        return np.array([*(label.number for label in self.legend), self.unlabelled], np.int32)[
            self.kept_indices
        ]

    @property
    def classes(self) -> dict[int, str]:
        """Names by number."""
        return {label.number: label.name for label in self.legend}

    @cached_property
    def class_counts(self) -> np.ndarray:
        """The pixels of each class, by position in `legend`."""
        strips = np.array_split(self.kept_indices, self.indices.size // 2**20 + 1)
        return np.sum(
            [np.bincount(strip.ravel() + 1, minlength=len(self.legend) + 1)[1:] for strip in strips], axis=0
        )

    @cached_property
    def shares(self) -> dict[int, float]:
        """The share of the image that each class found has, by position in `legend`, largest first."""
        counts = self.class_counts
        return {
            int(i): float(counts[i] / self.indices.size)
            for i in np.argsort(-counts, kind="stable")
            if counts[i]
        }
