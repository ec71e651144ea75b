"""Scores of found objects against true ones."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from segmenter.objects.matching import FAULTS, MATCH, Matching

STRICT = 0.75
BINS = 10


@dataclass(frozen=True)
class ObjectScores:
    """Counts for one image, or for many once added with `+`."""

    images: int
    true: int
    found: int
    matched: int  # at an IoU above MATCH
    matched_strictly: int
    iou_sum: float  # of the matched
    miscount: int  # the sum over images of the difference between found and true
    faults: np.ndarray  # how many of each of FAULTS
    by_confidence: np.ndarray  # 3 x BINS: the found, the right, and their summed confidence

    @classmethod
    def of(cls, matching: Matching, confidence: np.ndarray | None = None) -> "ObjectScores":
        """`confidence` is that of each found object."""
        judged, iou = np.flatnonzero(matching.found_sizes), matching.iou
        true, tally = int(np.count_nonzero(matching.true_sizes)), np.zeros((3, BINS))
        if confidence is not None:
            own = confidence[judged - 1]
            bins = np.minimum(own * BINS, BINS - 1).astype(int)
            tally[:] = [np.bincount(bins, w, BINS) for w in (None, np.isin(judged, matching.right), own)]
        return cls(
            1,
            true,
            len(judged),
            int((iou > MATCH).sum()),
            int((iou > STRICT).sum()),
            float(iou[iou > MATCH].sum()),
            abs(len(judged) - true),
            np.array([len(numbers) for numbers in matching.faults().values()]),
            tally,
        )

    def __add__(self, other: "ObjectScores") -> "ObjectScores":
        return ObjectScores(*(getattr(self, own.name) + getattr(other, own.name) for own in fields(self)))

    @property
    def f1(self) -> float:
        return 2 * self.matched / max(self.found + self.true, 1)

    def summary(self) -> dict[str, Any]:
        """The figures as plain data, with None where there was nothing to measure."""

        def ratio(part: float, whole: float) -> float | None:
            return round(float(part / whole), 6) if whole else None

        both, (judged, right, claimed) = self.found + self.true, self.by_confidence
        return {
            "object_f1": ratio(2 * self.matched, both),
            "object_f1_75": ratio(2 * self.matched_strictly, both),
            "panoptic_quality": ratio(2 * self.iou_sum, both),
            "count_error": ratio(self.miscount, self.true),
            "object_calibration_error": ratio(np.abs(right - claimed).sum(), judged.sum()),
            "true_objects": self.true,
            "found_objects": self.found,
            **{f"{name}_objects": int(count) for name, count in zip(FAULTS, self.faults, strict=True)},
        }
