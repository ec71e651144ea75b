"""Scores added up over a dataset, as the tables at the top of a page."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from segmenter.classes import Label
from segmenter.report.measures import Measure
from segmenter.report.object_panels import ObjectTally
from segmenter.report.plan import ReportPlan
from segmenter.report.sheet import Sheet
from segmenter.scoring.metrics import Scores

MOST_CONFUSED = 30
"""A confusion matrix shows this many of the largest classes."""


class Cell(NamedTuple):
    value: float
    best: bool


class Confusion(NamedTuple):
    truths: list[Label]
    answers: list[Label]
    shares: np.ndarray  # of each true class's pixels, with a last column for all other answers if any


class Summary:
    """Holds one sum for each column, whatever the number of images."""

    def __init__(self, plan: ReportPlan) -> None:
        self._plan = plan
        self.scores: dict[int, Scores] = {}
        self.objects: dict[int, ObjectTally] = {}
        self.images: Counter[int] = Counter()
        self.unlabelled: Counter[int] = Counter()
        self._seconds: dict[int, list[float]] = defaultdict(list)

    def add(self, sheet: Sheet) -> None:
        for index, entry in sheet.entries.items():
            self.images[index] += 1
            self.unlabelled[index] += entry.unlabelled
            if entry.seconds:
                self._seconds[index].append(sum(entry.seconds.values()))
            if entry.scores:
                self.scores[index] = (
                    self.scores[index] + entry.scores if index in self.scores else entry.scores
                )
        self.objects |= {index: own.plus(self.objects.get(index)) for index, own in sheet.objects.items()}

    def object_figures(self) -> list[dict[str, Any]]:
        return [tally.scores.summary() for _, tally in sorted(self.objects.items())]

    def is_partial(self, index: int) -> bool:
        """Whether a column lacks some images, and so cannot be ranked with the others."""
        return self.images[index] < max(self.images.values())

    @property
    def any_partial(self) -> bool:
        return any(map(self.is_partial, range(len(self._plan.columns))))

    def seconds(self, index: int) -> float:
        """The median time for an image, which the first one's start-up does not disturb."""
        return median(self._seconds[index] or [math.nan])

    def cells(self, measure: Measure) -> list[Cell]:
        """A measure for each column."""
        return self._ranked(
            [measure.of(self.scores.get(n)) for n in range(len(self._plan.columns))], measure.sign
        )

    def iou_rows(self) -> list[tuple[Label, list[Cell]]]:
        """For each class in the truth or in any answer, its IoU by column."""
        table = np.full((len(self._plan.classes), len(self._plan.columns)), np.nan)
        for index, scores in self.scores.items():
            table[:, index] = scores.iou_by_class
        return [
            (label, self._ranked(row.tolist()))
            for label, row in zip(self._plan.classes, table, strict=True)
            if not np.isnan(row).all()
        ]

    def confusion(self, index: int) -> Confusion:
        counts, classes = self.scores[index].counts, self._plan.classes
        true, given = counts.sum(axis=1), counts[:, :-1].sum(axis=0)
        largest = np.sort(np.lexsort((-given, -true))[:MOST_CONFUSED])
        rows, columns = largest[true[largest] > 0], largest[(true + given)[largest] > 0]
        kept = counts[np.ix_(rows, columns)]
        if (rest := true[rows] - kept.sum(axis=1)).any():
            kept = np.column_stack([kept, rest])
        return Confusion([classes[n] for n in rows], [classes[n] for n in columns], kept / true[rows, None])

    def _ranked(self, values: Sequence[float], sign: int = 1) -> list[Cell]:
        shown = {
            index: round(sign * value, 3)
            for index, value in enumerate(values)
            if not math.isnan(value) and not self.is_partial(index)
        }
        best = max(shown.values()) if len(set(shown.values())) > 1 else math.nan
        return [Cell(value, shown.get(index) == best) for index, value in enumerate(values)]
