"""Class probabilities from another program, in whatever form it wrote them."""

import os
from pathlib import Path

import numpy as np
from PIL import Image

from segmenter.arrays.resample import resize_plane, shape_within
from segmenter.arrays.rows import softmax
from segmenter.classes import Classes, numbered_classes
from segmenter.errors import SegmenterError, UsageError
from segmenter.io.marks import is_graded, read_trimap
from segmenter.io.mask_pages import mask_page, stored_array
from segmenter.io.opening import open_source
from segmenter.io.pixels import DEFAULT_MAX_PIXELS
from segmenter.io.readers import open_file
from segmenter.io.readers.arrays import ARRAY_SUFFIXES
from segmenter.io.rough_masks import RoughMask, is_picture, read_rough_mask

ProbabilitySource = str | os.PathLike[str] | Image.Image | np.ndarray
AXES = ("first", "last")
KINDS = ("probabilities", "logits", "labels")
MOST_CLASSES = 1024
MOST_SCORES = 2.4e7
"""Pixels times classes; a finer map is averaged down to this."""


def read_probabilities(
    source: ProbabilitySource,
    shape: tuple[int, ...],
    axis: str | None = None,
    kind: str | None = None,
    max_pixels: float = DEFAULT_MAX_PIXELS,
) -> tuple[np.ndarray, list[int]]:
    """K x h x w float32 probabilities over an image of `shape`, and the class numbers.

    `axis` (one of AXES) says where the classes are and `kind` (one of KINDS) what the values mean, for when
    that cannot be worked out. A hard mask gives probabilities of 0 and 1.
    """
    planes, classes = read_class_probabilities(source, shape, axis, kind, max_pixels)
    return planes, [label.number for label in classes]


def read_class_probabilities(
    source: ProbabilitySource,
    shape: tuple[int, ...],
    axis: str | None,
    kind: str | None,
    max_pixels: float,
    image: np.ndarray | None = None,
) -> tuple[np.ndarray, Classes]:
    """As `read_probabilities`, with the classes' names and colours. `image` helps to recognise a cut-out."""
    for option, value, choices in (("class axis", axis, AXES), ("kind of values", kind, KINDS)):
        if value not in (None, *choices):
            raise UsageError(f"unknown {option} '{value}'; choose from {', '.join(choices)}")
    name = str(source) if isinstance(source, str | os.PathLike) else "probabilities"
    scores = axis is not None or kind in ("probabilities", "logits")
    if isinstance(source, str | os.PathLike):
        rough = _load(Path(name), max_pixels, image, scores)
    elif isinstance(source, Image.Image):
        rough = read_rough_mask(mask_page(open_source(source, name=name), max_pixels), name, image)
    else:
        array = np.asarray(source)
        drawn = array.dtype == np.uint8 and is_picture(array, scores) and _fits(array.shape[:2], shape)
        rough = read_rough_mask(open_source(array), name, image) if drawn else RoughMask(array)
    planes, numbers = _interpret(rough, shape, axis, "labels" if rough.classes else kind, name)
    return planes, rough.classes or numbered_classes(numbers)


def _interpret(
    rough: RoughMask, shape: tuple[int, ...], axis: str | None, kind: str | None, name: str
) -> tuple[np.ndarray, list[int]]:
    array = rough.array
    if array.dtype.kind not in "buif" or not array.size:
        raise SegmenterError(
            f"{name}: expected an array of numbers, not {array.dtype} of shape {array.shape}"
        )
    planes = _classes_first(array, shape, axis, name)
    low, high = float(planes.min()), float(planes.max())
    if np.isnan(low) or np.isnan(high):
        raise SegmenterError(f"{name}: holds NaN")
    if high == np.inf or (low == -np.inf and len(planes) > 1 and np.isinf(planes.max(axis=0)).any()):
        raise SegmenterError(f"{name}: holds infinite values")
    stated, kind = kind, kind or _guess_kind(planes, low, high, rough.lossy, name)
    if kind == "labels":
        return _from_labels(planes, name, has_void=not stated)
    if kind == "probabilities" and low < -1e-3:
        raise SegmenterError(f"{name}: holds negative values, so not probabilities; try --values logits")
    size = shape_within(planes.shape[1:], MOST_SCORES / max(len(planes), 2))
    values = np.stack([resize_plane(np.clip(plane.astype(np.float32), -1e4, None), size) for plane in planes])
    if kind == "logits":
        values = softmax(values if len(values) > 1 else np.concatenate([np.zeros_like(values), values]))
    elif len(values) == 1:
        full = 1 if high <= 1.001 else 255 if high <= 255 else 65535 if planes.dtype.kind != "f" else high
        subject = np.clip(values / np.float32(full), 0, 1)
        values = np.concatenate([1 - subject, subject])
    else:
        values = np.maximum(values, 0) + np.float32(1e-12)
        values /= values.sum(axis=0)
    return values, list(range(len(values)))


def _load(path: Path, max_pixels: float, image: np.ndarray | None, scores: bool) -> RoughMask:
    """If the user has said that it holds `scores`, the channels of a colour TIFF are classes."""
    source, *others = open_file(path, numpy_files=True)
    if others or source.incomplete:
        raise SegmenterError(f"{path}: its pages differ in size, or are not one whole stack")
    is_array = path.suffix.lower() in ARRAY_SUFFIXES
    if is_array or (not source.pictorial and sum(side > 1 for side in source.store.shape) > 2):
        array = stored_array(source, max_pixels)
        if is_array or not is_picture(array, scores):
            return RoughMask(array)
    return read_rough_mask(mask_page(source, max_pixels), path, image)


def _fits(size: tuple[int, ...], shape: tuple[int, ...]) -> bool:
    """Whether `size` is `shape` scaled, give or take the rounding of each side."""
    lowest = max((side - 1) / full for side, full in zip(size, shape[:2], strict=True))
    return lowest <= 1.02 * min((side + 1) / full for side, full in zip(size, shape[:2], strict=True))


def _classes_first(array: np.ndarray, shape: tuple[int, ...], axis: str | None, name: str) -> np.ndarray:
    given = array.shape
    while array.ndim > 3 and 1 in array.shape:
        array = array.squeeze(array.shape.index(1))
    if array.ndim not in (2, 3):
        raise SegmenterError(f"{name}: expected H x W, H x W x K or K x H x W, not shape {given}")
    readings = (
        {"first": array, "last": np.moveaxis(array, 2, 0)} if array.ndim == 3 else {axis or "": array[None]}
    )
    found = [
        planes for key, planes in readings.items() if axis in (None, key) and _fits(planes.shape[1:], shape)
    ]
    if not found:
        raise SegmenterError(
            f"{name}: shape {given} does not have the aspect ratio of the image, "
            f"{shape[0]} high and {shape[1]} wide"
        )
    for test in (lambda planes: planes.shape[1:] == tuple(shape[:2]), _sums_to_one):
        if len(found) > 1 and len(passed := [planes for planes in found if test(planes)]) == 1:
            found = passed
    if len(found) > 1:
        raise SegmenterError(
            f"{name}: in shape {given} the classes could be first or last; say which with --class-axis"
        )
    if len(found[0]) > MOST_CLASSES:
        raise SegmenterError(
            f"{name}: shape {given} would mean {len(found[0])} classes; the most is {MOST_CLASSES}"
        )
    return found[0]


def _sums_to_one(planes: np.ndarray, full: float = 1) -> bool:
    step = max(1, planes.shape[1] // 64)
    sums = planes[:, ::step, ::step].sum(axis=0, dtype=np.float64)
    return bool((np.abs(sums / full - 1) < 0.05).mean() > 0.9)


def _guess_kind(planes: np.ndarray, low: float, high: float, lossy: bool, name: str) -> str:
    whole = planes.dtype.kind != "f" or bool((planes[0] == np.rint(planes[0])).all())
    if low < -1e-3:
        values = np.unique(planes) if whole and len(planes) == 1 else np.array([])
        if len(values) > 2 and values[1] >= 0 and not is_graded(planes[0]):
            raise SegmenterError(f"{name}: {low:g} may mark unlabelled pixels; say --values labels or logits")
        return "logits"
    if len(planes) > 1:
        if high <= 1.001 or any(_sums_to_one(planes, full) for full in (100, 255, 65535)):
            return "probabilities"
        raise SegmenterError(
            f"{name}: values up to {high:g} do not add up to 1; say --values probabilities or logits"
        )
    if high <= 1.001:
        return "probabilities"
    if not whole:
        raise SegmenterError(
            f"{name}: values run from {low:g} to {high:g}; say --values probabilities or logits"
        )
    values = np.unique(planes)
    if lossy or (len(values) <= 2 and low in (0, high) and high in (255, 65535)):
        return "probabilities"
    if read_trimap(planes[0]) is not None:
        return "probabilities"
    if is_graded(planes[0]):
        # A faint map could also be percentages, or class numbers that smoothing has blended.
        changes = (planes[0, 1:] != planes[0, :-1]).mean() if planes.shape[1] > 1 else 0
        if len(values) > 32 and (high >= 128 or changes > 0.3):
            return "probabilities"
    elif high < 128 or len(values) <= 8 or values[-2] < 128:
        return "labels"
    raise SegmenterError(
        f"{name}: {len(values)} grey levels could be class numbers; say --values labels or probabilities"
    )


def _from_labels(planes: np.ndarray, name: str, has_void: bool) -> tuple[np.ndarray, list[int]]:
    """Where a value is negative, or is a void 255 above small class numbers, all classes are as likely."""
    numbers = np.unique(planes)
    if len(planes) > 1 or (numbers != np.rint(numbers)).any() or not 0 <= numbers[-1] < 2**16:
        raise SegmenterError(f"{name}: labels must be one plane of whole numbers from 0 to 65535")
    if len(numbers) > MOST_CLASSES:
        raise SegmenterError(f"{name}: has {len(numbers)} different labels; the most is {MOST_CLASSES}")
    found = [int(number) for number in numbers if number >= 0]
    if has_void and len(found) > 2 and found[-1] in (255, 65535) and found[-2] < found[-1] / 4:
        found.pop()
    found = sorted({*found, 0 if found[0] else 1}) if len(found) == 1 else found
    size = shape_within(planes.shape[1:], MOST_SCORES / len(found))
    shares = np.stack([resize_plane(planes[0] == number, size) for number in found])
    return shares + (1 - shares.sum(axis=0)).clip(0) / len(found), found
