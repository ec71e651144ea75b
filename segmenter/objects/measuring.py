"""The functions that programs call to count, measure and outline objects."""

import math
import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from segmenter.arrays.spacing import PixelSize, Spacing, as_spacing
from segmenter.classes import Classes, Label, numbered_classes
from segmenter.errors import SegmenterError, UsageError
from segmenter.io.opening import ImageSource, Reading, open_source, read_source
from segmenter.io.pixels import DEFAULT_MAX_PIXELS
from segmenter.io.readers import open_file
from segmenter.io.source import UNKNOWN, Source
from segmenter.objects.background import find_background, with_object_classes
from segmenter.objects.connected import number_beside
from segmenter.objects.exchange import OUTLINE_FORMATS, coco_annotation, coco_head, imagej_roi
from segmenter.objects.measurements import Measurements, Stretch, class_areas, measure_objects, summarise
from segmenter.objects.polygons import feature_collection
from segmenter.result import Result

ClassNames = Classes | Mapping[int, str]


class Objects(NamedTuple):
    """Class labels with their numbered objects."""

    labels: np.ndarray
    classes: Classes
    background: Label | None
    numbered: np.ndarray
    owners: list[Label]  # the class of object 1, 2 and so on
    spacing: Spacing
    axes: str  # of `labels`
    frames: tuple[int, ...]  # the first axes of `labels`, along which objects do not connect
    missing: int = 0  # pixels without data
    chances: np.ndarray | None = None  # that each object is right, if any are learnt

    def measure(self, source: Source | None, confidence: np.ndarray | None) -> Measurements:
        """`confidence` has the shape of the labels, and `source` their size."""
        shape = self.labels.shape
        intensities = None if source is None else source.intensities().reshape(*shape, -1)
        if confidence is not None and confidence.shape != shape:
            raise SegmenterError(f"confidence: has shape {confidence.shape}, but the labels have {shape}")
        rows: list[dict[str, Any]] = []
        for number, frame in enumerate(np.ndindex(self.frames)):
            values = (None if array is None else array[frame] for array in (intensities, confidence))
            columns, found = measure_objects(
                self.numbered[frame],
                self.owners,
                self.spacing,
                next(values),
                next(values),
                self.chances,
                number if frame else None,
            )
            rows += found
        areas = class_areas(
            self.labels, [label.number for label in self.classes], Stretch(self.spacing, shape)
        )
        known, axes = self.labels.size - self.missing, len(shape) - len(self.frames)
        summary = summarise(areas, known, self.classes, Counter(self.owners), self.spacing, axes)
        return Measurements(self.numbered, rows, columns, summary, self.spacing, self.axes)

    def outlines(self) -> dict[str, Any]:
        """A GeoJSON FeatureCollection."""
        return feature_collection(self.numbered, self.owners, self.background, self.axes, self.chances)

    @property
    def object_classes(self) -> Classes:
        return tuple(label for label in self.classes if label != self.background)


def measure(
    labels: Result | np.ndarray,
    image: ImageSource | None = None,
    *,
    classes: ClassNames | None = None,
    confidence: np.ndarray | None = None,
    pixel_size: PixelSize | None = None,
    split_touching: bool = False,
    background: str | int | None = None,
    axes: str | None = None,
    series: int | None = None,
    max_pixels: float = DEFAULT_MAX_PIXELS,
) -> Measurements:
    """Number and measure the objects of a segmentation: the connected areas of each class but the background.

    The `Result` of a model of objects gives its learnt objects instead, unless `split_touching` is set.

    Args:
        labels: A `Result`, or class numbers as H x W or Z x H x W.
        image: For mean intensities: a file, a Pillow image, or an array like `labels` with any number of
            channels last. Its values are used as they are stored, and its missing pixels are in no object.
        classes: Names by class number, for an array. Pixels with other numbers belong to no object.
        confidence: An array like `labels`; by default that of the `Result`.
        pixel_size: A number, one for each axis in the order (z,) y, x, or text with a unit, as "0.65um".
            By default it comes from the image's file, or else sizes are in pixels.
        split_touching: Divide clumps of round objects at their necks.
        background: The name or number of the class that holds no objects, or "none".
        axes: A letter for each axis of the image, such as "CYX", where it does not say.
        series: Which of the file's series or positions, from 1; by default that of the `Result`.
        max_pixels: A larger image file is refused.
    """
    if isinstance(labels, Result):
        confidence = labels.confidence if confidence is None else confidence
        if series is None and isinstance(image, str | os.PathLike) and len(open_file(Path(image))) > 1:
            series = labels.series
    shape = np.shape(labels.indices if isinstance(labels, Result) else labels)
    source = None if image is None else _source_of(image, shape, Reading(axes, max_pixels, series=series))
    return find_objects(labels, classes, pixel_size, split_touching, background, source).measure(
        source, confidence
    )


def split_touching(
    labels: Result | np.ndarray,
    *,
    classes: ClassNames | None = None,
    pixel_size: PixelSize | None = None,
    background: str | int | None = None,
) -> np.ndarray:
    """Objects numbered from 1, with clumps divided at their necks. The arguments are those of `measure`."""
    return find_objects(labels, classes, pixel_size, True, background).numbered


def outlines(
    labels: Result | np.ndarray,
    *,
    classes: ClassNames | None = None,
    pixel_size: PixelSize | None = None,
    split_touching: bool = False,
    background: str | int | None = None,
    outline_format: str = "geojson",
) -> Any:
    """The objects as a GeoJSON FeatureCollection, always in pixels. The arguments are those of `measure`.

    The `outline_format` "coco" gives a COCO document, and "imagej" a list for `roifile.roiwrite`.
    """
    if outline_format not in OUTLINE_FORMATS:
        raise UsageError(
            f"unknown outline format '{outline_format}'; choose from {', '.join(OUTLINE_FORMATS)}"
        )
    found = find_objects(labels, classes, pixel_size, split_touching, background)
    collection, shape = found.outlines(), found.labels.shape
    if outline_format == "coco":
        head = coco_head("image", shape, found.object_classes)
        return head | {"annotations": [coco_annotation(own, shape) for own in collection["features"]]}
    if outline_format == "imagej":
        return [imagej_roi(own, found.axes) for own in collection["features"]]
    return collection


def find_objects(
    labels: Result | np.ndarray,
    classes: ClassNames | None = None,
    pixel_size: PixelSize | None = None,
    split: bool = False,
    background: str | int | None = None,
    source: Source | None = None,
) -> Objects:
    """The step that `measure`, `split_touching` and `outlines` share. `source` is their image."""
    count = _object_axes(labels)
    axes = labels.axes if isinstance(labels, Result) and labels.stack else "ZYX"[-count:]
    missing = None if source is None else source.missing
    learnt, legend = None, list[int]()
    if isinstance(labels, Result):
        learnt, legend = None if split else labels.learnt, [label.number for label in labels.legend]
        classes, missing = classes or labels.legend, labels.missing if missing is None else missing
        labels = labels.labels
    labels = np.asarray(labels)
    if count not in (2, 3) or labels.dtype.kind not in "bui" or not labels.size:
        raise SegmenterError(
            f"labels: expected 2-D or 3-D whole numbers, not {labels.dtype} of shape {labels.shape}"
        )
    if not classes:
        classes = numbered_classes(sorted({0, *(int(n) for n in np.unique(labels) if n > 0)}))
    elif isinstance(classes, Mapping):
        classes = numbered_classes(list(classes), list(classes.values()))
    if missing is not None:
        labels = np.where(missing.reshape(labels.shape), np.int32(-1), labels)
    if source is not None and pixel_size is None:
        pixel_size = source.scale().measured_spacing(source.name, count)
    position, spacing = find_background(classes, background), as_spacing(pixel_size)
    by_number = {label.number: label for index, label in enumerate(classes) if index != position}
    rest, frames = None if position is None else classes[position], labels.shape[:-count]
    if learnt:
        learnt = learnt.as_classes(legend)
        learnt = learnt.only(np.isin(learnt.kinds, list(by_number)))
        if missing is not None:
            learnt = learnt.outside(missing.reshape(labels.shape))
        labels = with_object_classes(labels, learnt.numbers, learnt, rest.number if rest else None)
    numbered, owners, chances = np.empty(labels.shape, np.int32), list[Label](), []
    for frame in np.ndindex(frames):
        own = learnt and learnt.part(frame)
        objects, numbers, sure = number_beside(own, labels[frame], by_number, spacing.along(count), split)
        np.add(objects, len(owners), out=objects, where=objects > 0)
        numbered[frame] = objects
        owners += [by_number[number] for number in numbers]
        chances.append(sure)
    gaps = 0 if missing is None else int(np.count_nonzero(missing))
    return Objects(
        labels,
        classes,
        rest,
        numbered,
        owners,
        spacing,
        axes,
        frames,
        gaps,
        np.concatenate(chances) if learnt else None,
    )


def _object_axes(labels: Result | np.ndarray) -> int:
    if isinstance(labels, Result):
        return {"volume": 3, "frames": 2}.get(labels.stack or "", labels.indices.ndim)
    return np.ndim(labels)


def _source_of(image: ImageSource, shape: tuple[int, ...], reading: Reading) -> Source:
    """The image of labels of this `shape`. An array is taken as it is."""
    if isinstance(image, str | os.PathLike | Image.Image | Source) or reading.axes:
        source = read_source(image, reading, stacked=len(shape) > 2)
        found = source.values.shape
        if found[-3:-1] == shape[-2:] and math.prod(source.shape) == math.prod(shape):
            return source
    elif (found := (store := open_source(image).store).shape)[: len(shape)] == shape and len(found) <= len(
        shape
    ) + 1:
        return Source("image", store, (UNKNOWN * (len(shape) - 2) + "YXC")[: len(found)])
    raise SegmenterError(
        f"image: has shape {found}, not {shape} with any channels last; if its axes were misread, give axes="
    )
