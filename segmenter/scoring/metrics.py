"""Scores of a segmentation against the truth. Labels are class indices; a truth of -1 is not scored."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from scipy.ndimage import distance_transform_edt

from segmenter.classes import Classes
from segmenter.objects.scores import ObjectScores

BOUNDARY_WIDTH = 3
DISTANCES = 20
CONFIDENCE_LEVELS = 256
CALIBRATION_BINS = 16


def confusion(truth: np.ndarray, labels: np.ndarray, classes: int) -> np.ndarray:
    """K x (K + 1) counts: truth by row, label by column, and last the pixels given no label (-1)."""
    scored = truth >= 0
    cells = truth[scored].astype(np.int64) * (classes + 1) + labels[scored].astype(np.int64) % (classes + 1)
    return np.bincount(cells, minlength=classes * (classes + 1)).reshape(classes, classes + 1)


def class_iou(counts: np.ndarray) -> np.ndarray:
    """Intersection over union by class, from `confusion`; NaN for a class in neither truth nor labels."""
    hits = np.diag(counts)
    return _ratio(hits, counts.sum(axis=1) + counts[:, :-1].sum(axis=0) - hits)


def fill_unlabelled(truth: np.ndarray) -> np.ndarray:
    """Give each pixel that is -1 the class of the nearest that is not."""
    if (truth >= 0).all() or (truth < 0).all():
        return truth
    return truth[tuple(distance_transform_edt(truth < 0, return_distances=False, return_indices=True))]


def boundary_distance(labels: np.ndarray) -> np.ndarray:
    """Each pixel's distance from the nearest change of label: 1 beside it. The frame is no boundary."""
    edge = np.zeros(labels.shape, bool)
    for view, marks in ((labels, edge), (labels.T, edge.T)):
        change = view[1:] != view[:-1]
        marks[1:] |= change
        marks[:-1] |= change
    if not edge.any():
        return np.full(labels.shape, np.inf, np.float32)
    return distance_transform_edt(~edge).astype(np.float32) + 1


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.where(whole > 0, part / np.where(whole > 0, whole, 1), np.nan)


def _mean(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else float("nan")


@dataclass(frozen=True)
class Scores:
    """Counts for one image, or for many once added with `+`. A figure with nothing to measure is NaN."""

    counts: np.ndarray  # as `confusion`
    boundary: np.ndarray  # 2 x K: intersection and union of the bands inside true and predicted outlines
    by_distance: (
        np.ndarray
    )  # 2 x DISTANCES: right and scored pixels at distance 1, 2, ... from a true boundary
    by_confidence: np.ndarray  # 2 x CONFIDENCE_LEVELS: right and scored pixels at each level
    image_sums: np.ndarray  # 3 x K: the sums over images of IoU and boundary IoU, and the images with either
    objects: ObjectScores | None = None  # if the labels tell objects apart

    def __add__(self, other: "Scores") -> "Scores":
        pairs = ((getattr(self, field.name), getattr(other, field.name)) for field in fields(self))
        return Scores(*(b if a is None else a if b is None else a + b for a, b in pairs))

    @property
    def global_accuracy(self) -> float:
        return float(_ratio(np.trace(self.counts), self.counts.sum()))

    @property
    def accuracy_by_class(self) -> np.ndarray:
        return _ratio(np.diag(self.counts), self.counts.sum(axis=1))

    @property
    def class_accuracy(self) -> float:
        return _mean(self.accuracy_by_class)

    @property
    def iou_by_class(self) -> np.ndarray:
        return class_iou(self.counts)

    @property
    def mean_iou(self) -> float:
        """The mean over classes of IoU, with the pixels of all images pooled."""
        return _mean(self.iou_by_class)

    @property
    def boundary_iou_by_class(self) -> np.ndarray:
        return _ratio(*self.boundary)

    @property
    def boundary_iou(self) -> float:
        """As `mean_iou`, on the pixels within BOUNDARY_WIDTH of each class's outline."""
        return _mean(self.boundary_iou_by_class)

    @property
    def object_iou(self) -> float:
        """With two classes, the mean over images of the second one's IoU."""
        return self._object_mean(0)

    @property
    def object_boundary_iou(self) -> float:
        return self._object_mean(1)

    def _object_mean(self, row: int) -> float:
        if len(self.counts) != 2:
            return float("nan")
        return float(_ratio(self.image_sums[row, 1], self.image_sums[2, 1]))

    @property
    def accuracy_by_distance(self) -> np.ndarray:
        """At 1, 2, ... pixels from a true boundary; the last holds all that are farther."""
        return _ratio(*self.by_distance)

    @property
    def reliability(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For equal bins of confidence: the mean confidence, the accuracy and the number of pixels."""
        right, scored = self.by_confidence
        claimed = scored * np.linspace(0, 1, CONFIDENCE_LEVELS)
        right, scored, claimed = (
            row.reshape(CALIBRATION_BINS, -1).sum(axis=1) for row in (right, scored, claimed)
        )
        return _ratio(claimed, scored), _ratio(right, scored), scored

    @property
    def calibration_error(self) -> float:
        """Expected calibration error: the mean over pixels of their bin's |confidence - accuracy|."""
        claimed, accuracy, scored = self.reliability
        return float(_ratio(np.nansum(np.abs(claimed - accuracy) * scored), scored.sum()))

    @property
    def auroc(self) -> float:
        """The chance that a wrong pixel has less confidence than a right one."""
        right, scored = self.by_confidence.astype(float)
        wrong = scored - right
        return float(_ratio(right @ (np.cumsum(wrong) - wrong / 2), right.sum() * wrong.sum()))


def score(
    truth: np.ndarray, labels: np.ndarray, classes: int, confidence: np.ndarray | None = None
) -> Scores:
    """Score one H x W image; or a stack of them as one image, with its outlines taken page by page."""
    if truth.ndim > 2:
        pages = total(
            score(truth[n], labels[n], classes, None if confidence is None else confidence[n])
            for n in range(len(truth))
            if n == 0 or truth[n].max() >= 0
        )
        return replace(pages, image_sums=_image_sums(pages.counts, pages.boundary))
    scored, right = truth >= 0, truth == labels
    distance = boundary_distance(fill_unlabelled(truth))  # the rim of an unscored area is no outline
    true_band = scored & (distance <= BOUNDARY_WIDTH)
    found_band = scored & (labels >= 0) & (boundary_distance(labels) <= BOUNDARY_WIDTH)
    shared = np.bincount(truth[true_band & found_band & right], minlength=classes)
    either = np.bincount(truth[true_band], minlength=classes) + np.bincount(
        labels[found_band], minlength=classes
    )
    boundary = np.stack([shared, either - shared])

    def tally(bins: np.ndarray, size: int) -> np.ndarray:
        return np.stack([np.bincount(bins[part], minlength=size) for part in (scored & right, scored)])

    by_distance = tally(np.ceil(np.minimum(distance, DISTANCES)).astype(np.uint8) - 1, DISTANCES)
    by_confidence = np.zeros((2, CONFIDENCE_LEVELS), np.int64)
    if confidence is not None:
        by_confidence = tally(
            np.rint(confidence * (CONFIDENCE_LEVELS - 1)).astype(np.uint8), CONFIDENCE_LEVELS
        )
    counts = confusion(truth, labels, classes)
    return Scores(counts, boundary, by_distance, by_confidence, _image_sums(counts, boundary))


def _image_sums(counts: np.ndarray, boundary: np.ndarray) -> np.ndarray:
    iou = class_iou(counts)
    return np.nan_to_num([iou, np.where(boundary[1] > 0, _ratio(*boundary), iou), ~np.isnan(iou)])


def total(scores: Iterable[Scores]) -> Scores:
    """The scores of several images together."""
    return reduce(add, scores)


def summary(scores: Scores, classes: Classes) -> dict[str, Any]:
    """The figures as plain data, with None where there was nothing to measure."""
    names = ["global_accuracy", "class_accuracy", "mean_iou", "boundary_iou", "calibration_error", "auroc"]
    names += ["object_iou", "object_boundary_iou"] if len(classes) == 2 else []
    columns = zip(scores.accuracy_by_class, scores.iou_by_class, scores.boundary_iou_by_class, strict=True)
    per_class: dict[str, Any] = {}
    for label, values, pixels in zip(classes, columns, scores.counts.sum(axis=1), strict=True):
        figures = dict(zip(("accuracy", "iou", "boundary_iou"), map(_plain, values), strict=True))
        key = f"{label.name} ({label.number})" if label.name in per_class else label.name
        per_class[key] = {"number": label.number, **figures, "pixels": int(pixels)}
    objects = scores.objects.summary() if scores.objects else {}
    return {name: _plain(getattr(scores, name)) for name in names} | objects | {"per_class": per_class}


def _plain(value: float) -> float | None:
    return None if np.isnan(value) else round(float(value), 6)
