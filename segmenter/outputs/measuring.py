"""The functions that programs call to count, measure and outline objects."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from segmenter.arrays.spacing import PixelSize, Spacing, as_spacing
from segmenter.classes import Classes, Label, numbered_classes
from segmenter.errors import SegmenterError
from segmenter.io.calibration import read_spacing
from segmenter.io.images import DEFAULT_MAX_PIXELS, ImageSource
from segmenter.io.rasters import Reading, read_raster
from segmenter.outputs.background import find_background
from segmenter.outputs.measurements import Measurements, measure_objects, summarise
from segmenter.outputs.objects import number_objects
from segmenter.outputs.polygons import feature_collection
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

    def measure(self, intensities: np.ndarray | None, confidence: np.ndarray | None) -> Measurements:
        """`confidence` has the shape of the labels. So has `intensities`, apart from any channels last."""
        shape = self.labels.shape
        if intensities is not None and intensities.shape == shape:
            intensities = intensities[..., None]
        if intensities is not None and intensities.shape[:-1] != shape:
            raise SegmenterError(f"image: has shape {intensities.shape}, not {shape} with any channels last")
        if confidence is not None and confidence.shape != shape:
            raise SegmenterError(f"confidence: has shape {confidence.shape}, but the labels have {shape}")
        rows: list[dict[str, Any]] = []
        for number, frame in enumerate(np.ndindex(self.frames)):
            values = (None if array is None else array[frame] for array in (intensities, confidence))
            columns, found = measure_objects(self.numbered[frame], self.owners, self.spacing, *values)
            rows += [row | {"frame": number} for row in found] if frame else found
        columns += ("frame",) * bool(self.frames)
        summary = summarise(
            self.labels, self.classes, self.owners, self.spacing, len(shape) - len(self.frames)
        )
        return Measurements(self.numbered, rows, columns, summary, self.spacing, self.axes)

    def outlines(self) -> dict[str, Any]:
        """A GeoJSON FeatureCollection."""
        return feature_collection(self.numbered, self.owners, self.background, self.axes)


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
    max_pixels: float = DEFAULT_MAX_PIXELS,
) -> Measurements:
    """Number and measure the objects of a segmentation: the connected areas of each class but the background.

    Args:
        labels: A `Result`, or class numbers as H x W or Z x H x W.
        image: For mean intensities: a file, a Pillow image, or an array like `labels` with any number of
            channels last. Its values are used as they are stored.
        classes: Names by class number, for an array. Pixels with other numbers belong to no object.
        confidence: An array like `labels`; by default that of the `Result`.
        pixel_size: A number, one for each axis in the order (z,) y, x, or text with a unit, as "0.65um".
            By default it comes from the image's file, or else sizes are in pixels.
        split_touching: Divide clumps of round objects at their necks.
        background: The name or number of the class that holds no objects, or "none".
        axes: A letter for each axis of the image, such as "CYX", where it does not say.
        max_pixels: A larger image file is refused.
    """
    if pixel_size is None and isinstance(image, str | os.PathLike):
        pixel_size = read_spacing(Path(image), _object_axes(labels))
    if confidence is None and isinstance(labels, Result):
        confidence = labels.confidence
    found = find_objects(labels, classes, pixel_size, split_touching, background)
    values = None if image is None else stored_values(image, found.labels.shape, Reading(axes, max_pixels))
    return found.measure(values, confidence)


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
) -> dict[str, Any]:
    """The objects as a GeoJSON FeatureCollection, always in pixels. The arguments are those of `measure`."""
    return find_objects(labels, classes, pixel_size, split_touching, background).outlines()


def find_objects(
    labels: Result | np.ndarray,
    classes: ClassNames | None = None,
    pixel_size: PixelSize | None = None,
    split: bool = False,
    background: str | int | None = None,
) -> Objects:
    """The step that `measure`, `split_touching` and `outlines` share."""
    count = _object_axes(labels)
    axes = labels.axes if isinstance(labels, Result) and labels.stack else "ZYX"[-count:]
    if isinstance(labels, Result):
        classes = classes or labels.legend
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
    position, spacing = find_background(classes, background), as_spacing(pixel_size)
    by_number = {label.number: label for index, label in enumerate(classes) if index != position}
    numbered, frames, owners = np.empty(labels.shape, np.int32), labels.shape[:-count], list[Label]()
    for frame in np.ndindex(frames):
        objects, numbers = number_objects(labels[frame], by_number, spacing.along(count), split)
        np.add(objects, len(owners), out=objects, where=objects > 0)
        numbered[frame] = objects
        owners += [by_number[number] for number in numbers]
    rest = None if position is None else classes[position]
    return Objects(labels, classes, rest, numbered, owners, spacing, axes, frames)


def _object_axes(labels: Result | np.ndarray) -> int:
    if isinstance(labels, Result):
        return {"volume": 3, "frames": 2}.get(labels.stack or "", labels.indices.ndim)
    return np.ndim(labels)


def stored_values(
    image: ImageSource, shape: tuple[int, ...], reading: Reading, channels: int = 0
) -> np.ndarray:
    """An array as it is; or the upright values of a file whose labels have `shape`, with channels last."""
    if not isinstance(image, str | os.PathLike | Image.Image) and not reading.axes:
        return np.asarray(image)
    values = read_raster(image, reading, channels, len(shape) > 2).values
    fits = values.shape[-3:-1] == shape[-2:] and values[..., 0].size == np.prod(shape)
    return values.reshape(*shape, -1) if fits else values
