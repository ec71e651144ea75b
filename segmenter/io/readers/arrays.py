"""Arrays, in memory and in NumPy's files. Nothing is ever unpickled."""

import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.pixels import explained
from segmenter.io.readers.planes import Planes
from segmenter.io.source import UNKNOWN, Source, Store
from segmenter.io.srgb import Display

ARRAY_SUFFIXES = (".npy", ".npz")
_USUAL_NAMES = ("probabilities", "probs", "prob", "softmax", "logits", "scores", "pred", "prediction", "mask")
_AXIS_NAMES = {letter.lower(): letter for letter in "TZCYX"} | {"time": "T", "channel": "C", "s": "C"}
_NPY, _ZIP = b"\x93NUMPY", b"PK"


def is_own(path: Path, start: bytes) -> bool:
    if path.suffix.lower() in ARRAY_SUFFIXES and not start.startswith((_NPY, _ZIP)):
        raise SegmenterError(f"{path}: not a NumPy file, or a damaged one")
    return start.startswith((_NPY, _ZIP))


def sources(path: Path) -> list[Source]:
    npy = np.lib.format
    with _stream(path) as file:
        read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read(file)
    if dtype.hasobject:
        raise SegmenterError(
            f"{path}: holds pickled Python objects, as Cellpose's _seg.npy does, not an array of numbers; "
            "save the masks as PNG, TIFF or a plain array"
        )
    if dtype.kind not in "buif":
        raise SegmenterError(f"{path}: expected an array of numbers, not of {dtype}")

    def decode(_: int) -> np.ndarray:
        with _stream(path) as file:
            if isinstance(file, zipfile.ZipExtFile):
                return npy.read_array(file, allow_pickle=False)
            return np.load(path, mmap_mode="r", allow_pickle=False)

    return [_source(path, Planes((), shape, decode), dtype)]


def from_array(values: object, name: str) -> Source:
    """It cannot be written to through the source."""
    try:
        array = np.asarray(values).view()
    except (ValueError, TypeError):
        array = np.asarray(None)
    if array.dtype.kind not in "buif":
        given = f"an array of {array.dtype}" if isinstance(values, np.ndarray) else type(values).__name__
        raise SegmenterError(f"{name}: expected a path, a PIL image or an array of numbers, not {given}")
    array.flags.writeable = False
    return _source(name, array, array.dtype)


def described(
    name: object,
    store: Store,
    dtype: np.dtype,
    names: Sequence[Any],
    chunks: Sequence[int] | None,
    **facts: Any,
) -> Source:
    """An array in a container. Its axes have these `names`, or else are guessed as those of any array."""
    if dtype.kind not in "buif":
        raise SegmenterError(f"{name}: expected an array of numbers, not of {dtype}")
    source = _source(name, store, dtype)
    letters = "".join(_AXIS_NAMES.get(str(axis).lower(), UNKNOWN) for axis in names)
    if len(letters) == len(store.shape) and letters.count("Y") == letters.count("X") == 1:
        source = Source(name, store, letters)
    rows, columns = map(source.axes.index, "YX")
    return replace(
        source, chunk=(chunks[rows], chunks[columns]) if chunks else (1, store.shape[columns]), **facts
    )


def _source(name: object, store: Store, dtype: np.dtype) -> Source:
    if len(shape := store.shape) < 2:
        raise SegmenterError(f"{name}: expected H x W, with any channels or pages, not shape {shape}")
    source = Source(name, store, UNKNOWN * (len(shape) - 2) + "YX", is_guess=True)
    if len(shape) == 2 or shape[-1] > 4 or (len(shape) > 3 and 2 * shape[-1] > min(shape[-3:-1])):
        return source
    source = replace(source, axes=source.axes[1:] + "C", display=Display(is_rgb=shape[-1] == 3))
    return (
        replace(source, alpha="sure" if dtype.itemsize == 1 else "doubtful")
        if shape[-1] in (2, 4)
        else source
    )


@contextmanager
def _stream(path: Path) -> Iterator[IO[bytes]]:
    with explained(path, "file"), path.open("rb") as file:
        if file.peek(2)[:2] != _ZIP:
            yield file
            return
        with zipfile.ZipFile(file) as archive:
            names = {member.removesuffix(".npy"): member for member in archive.namelist()}
            usual = [name for name in names if len(names) == 1 or name.lower() in _USUAL_NAMES]
            if len(usual) != 1:
                raise SegmenterError(
                    f"{path}: holds the arrays {', '.join(names) or 'none'}; "
                    "name one 'probabilities' or 'mask'"
                )
            with archive.open(names[usual[0]]) as member:
                yield member
