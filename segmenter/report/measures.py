"""The scores that a report shows, with what a reader is told about each."""

import math
from typing import NamedTuple

from segmenter.classes import Classes
from segmenter.scoring.metrics import BOUNDARY_WIDTH, Scores

NOTHING = "\N{EN DASH}"


class Measure(NamedTuple):
    key: str  # a property of `Scores`
    title: str
    short: str
    meaning: str
    sign: int = 1  # -1 where less is better

    def of(self, scores: Scores | None) -> float:
        return math.nan if scores is None else getattr(scores, self.key)


ACCURACY = Measure(
    "global_accuracy", "Pixel accuracy", "accuracy", "The share of scored pixels that are right."
)
CLASS_ACCURACY = Measure(
    "class_accuracy", "Class accuracy", "class acc.", "Accuracy within each true class, averaged."
)
MEAN_IOU = Measure(
    "mean_iou",
    "Mean IoU",
    "mean IoU",
    "Intersection over union of each class, with all images pooled, averaged.",
)
BOUNDARY_IOU = Measure(
    "boundary_iou",
    "Boundary IoU",
    "boundary",
    f"Mean IoU within {BOUNDARY_WIDTH} pixels of each class's outline.",
)
OBJECT_IOU = Measure(
    "object_iou", "Object IoU", "IoU", "Intersection over union of the second class, averaged over images."
)
CALIBRATION = Measure(
    "calibration_error",
    "Calibration error",
    "",
    "How far confidence is from accuracy, on average. Less is better.",
    -1,
)
AUROC = Measure(
    "auroc", "Confidence AUROC", "", "The chance that a wrong pixel has less confidence than a right one."
)


def headline(classes: Classes) -> Measure:
    """The one score by which an image is captioned and ranked."""
    return OBJECT_IOU if len(classes) == 2 else ACCURACY


def image_measures(classes: Classes) -> list[Measure]:
    return [headline(classes), ACCURACY if len(classes) == 2 else MEAN_IOU, BOUNDARY_IOU]


def dataset_measures(classes: Classes) -> list[Measure]:
    usual = [ACCURACY, CLASS_ACCURACY, MEAN_IOU, BOUNDARY_IOU, CALIBRATION, AUROC]
    return [OBJECT_IOU, *usual] if len(classes) == 2 else usual


def percent(share: float, unit: str = "%") -> str:
    return NOTHING if math.isnan(share) else f"{100 * share:.1f}{unit}"


def duration(seconds: float) -> str:
    if math.isnan(seconds):
        return NOTHING
    if seconds < 0.0005:
        return "<1 ms"
    return f"{1000 * seconds:.0f} ms" if seconds < 0.9995 else f"{seconds:.1f} s"
