"""Class probabilities from another program, in whatever form it wrote them."""

import os
import zipfile
from pathlib import Path

import numpy as np

from segmenter.arrays.resample import resize_plane, shape_within
from segmenter.arrays.rows import softmax
from segmenter.errors import SegmenterError, UsageError
from segmenter.io.images import DEFAULT_MAX_PIXELS, read_pixels

ProbabilitySource = str | os.PathLike[str] | np.ndarray
AXES = ("first", "last")
KINDS = ("probabilities", "logits", "labels")
MOST_CLASSES = 1024
MOST_SCORES = 2.4e7
"""Pixels times classes; a finer map is averaged down to this."""
_USUAL_NAMES = ("probabilities", "probs", "prob", "softmax", "logits", "scores", "pred", "prediction", "mask")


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
    for option, value, choices in (("class axis", axis, AXES), ("kind of values", kind, KINDS)):
        if value not in (None, *choices):
            raise UsageError(f"unknown {option} '{value}'; choose from {', '.join(choices)}")
    from_file = isinstance(source, str | os.PathLike)
    name = str(source) if from_file else "probabilities"
    array, lossy = _load(Path(name), max_pixels) if from_file else (np.asarray(source), False)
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
    kind = kind or _guess_kind(planes, low, high, lossy, name)
    if kind == "labels":
        return _from_labels(planes, name)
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


def _load(path: Path, max_pixels: float) -> tuple[np.ndarray, bool]:
    """The array, and whether lossy compression may have changed it."""
    try:
        with path.open("rb") as file:
            magic = file.read(6)
        if magic == b"\x93NUMPY":
            return np.load(path, mmap_mode="r", allow_pickle=False), False
        if magic.startswith(b"PK"):
            with np.load(path, allow_pickle=False) as arrays:
                return arrays[_choose_array(arrays.files, path)], False
        if magic[:2] in (b"II", b"MM") and (stack := _tiff_stack(path)) is not None:
            return stack, False
    except SegmenterError:
        raise
    except OSError as error:
        raise SegmenterError(f"{path}: cannot read: {error.strerror or error}") from None
    except (ValueError, EOFError, RuntimeError, MemoryError, zipfile.BadZipFile) as error:
        raise SegmenterError(f"{path}: cannot read an array of numbers: {error}") from None
    if path.suffix.lower() in (".npy", ".npz"):
        raise SegmenterError(f"{path}: not a NumPy file")
    pixels = read_pixels(path, max_pixels=max_pixels)
    if pixels.palette is not None:
        colours = pixels.palette[np.unique(pixels.array), :3]
        ramp = len(colours) > 32 and (colours == colours[:, :1]).all()
        return pixels.palette[pixels.array, 0] if ramp else pixels.array, False
    array = np.atleast_3d(pixels.array)
    colour = array[..., : 3 if array.shape[2] > 2 else 1]
    if (colour != colour[..., :1]).any():
        raise SegmenterError(
            f"{path}: is a colour picture; give a grey or palette image, a TIFF stack or a .npy file"
        )
    return colour[..., 0], pixels.lossy


def _choose_array(names: list[str], path: Path) -> str:
    usual = names if len(names) == 1 else [name for name in names if name.lower() in _USUAL_NAMES]
    if len(usual) != 1:
        raise SegmenterError(
            f"{path}: holds the arrays {', '.join(names) or 'none'}; name one of them 'probabilities'"
        )
    return usual[0]


def _tiff_stack(path: Path) -> np.ndarray | None:
    """A TIFF's pages or channels, if it has several."""
    import tifffile

    with tifffile.TiffFile(path) as file:
        array = np.stack([page.asarray() for page in file.pages]) if len(file.series) > 1 else file.asarray()
    grey = array.ndim == 3 and array.shape[2] == 3 and (array == array[..., :1]).all()
    return array if array.ndim > 2 and not grey else None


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
    if low < -1e-3:
        return "logits"
    whole = planes.dtype.kind != "f" or bool((planes[0] == np.rint(planes[0])).all())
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
    # Where class numbers change, they jump to any other number, and seldom; a soft map changes all over.
    changes = (planes[0, 1:] != planes[0, :-1]).mean() if planes.shape[1] > 1 else 0
    if len(values) > 32 and (high >= 128 or changes > 0.3):
        return "probabilities"
    if high < 128 or len(values) <= 8 or values[-2] < 128:
        return "labels"
    raise SegmenterError(
        f"{name}: {len(values)} grey levels could be class numbers; say --values labels or probabilities"
    )


def _from_labels(planes: np.ndarray, name: str) -> tuple[np.ndarray, list[int]]:
    numbers = np.unique(planes)
    if len(planes) > 1 or (numbers != np.rint(numbers)).any() or numbers[0] < 0 or numbers[-1] >= 2**16:
        raise SegmenterError(f"{name}: labels must be one plane of whole numbers from 0 to 65535")
    if len(numbers) > MOST_CLASSES:
        raise SegmenterError(f"{name}: has {len(numbers)} different labels; the most is {MOST_CLASSES}")
    found = [int(number) for number in numbers]
    found = sorted({*found, 0 if found[0] else 1}) if len(found) == 1 else found
    size = shape_within(planes.shape[1:], MOST_SCORES / len(found))
    return np.stack([resize_plane(planes[0] == number, size) for number in found]), found
