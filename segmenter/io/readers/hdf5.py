"""HDF5, through h5py. Each array that could be an image is a series."""

import json
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.provenance import series_name
from segmenter.io.readers.arrays import described
from segmenter.io.scale import Scale
from segmenter.io.source import Source, Window, Windows

_SMALL = 16
"""Beside larger arrays, one without two sides of this length is a table or a matrix."""


def holds_image(path: Path) -> bool:
    """MATLAB and netCDF keep other things in the format."""
    return path.suffix.lower() not in (".mat", ".nc", ".ilp") and bool(sources(path))


def sources(path: Path) -> list[Source]:
    arrays: list[Any] = []

    def visit(_: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.ndim >= 2 and item.size and item.dtype.kind in "buif":
            arrays.append(item)

    with h5py.File(path, locking=False) as file:
        if "ImarisDataSet" in file.attrs or "s00/resolutions" in file:
            raise SegmenterError(
                f"{path}: Imaris and BigDataViewer files cannot be read; save it as OME-Zarr"
            )
        file.visititems(visit)
        if not (arrays := [array for array in arrays if sorted(array.shape)[-2] >= _SMALL] or arrays):
            raise SegmenterError(f"{path}: this HDF5 file holds no array that could be an image")
        return [_source(path, array, number, len(arrays)) for number, array in enumerate(arrays, 1)]


def _source(path: Path, array: Any, number: int, count: int) -> Source:
    name = series_name(path, number)
    if array.external or array.is_virtual:
        raise SegmenterError(f"{name}: keeps {array.name} in other files; copy it into one with h5repack")
    sizes = np.ravel(array.attrs.get("element_size_um", ())).tolist()  # as Fiji's plugin and ilastik write
    lengths = {axis: (float(size), "um") for axis, size in zip("XYZ", sizes[::-1], strict=False)}
    return described(
        name,
        Windows(array.shape, partial(_read, path, array.name)),
        array.dtype,
        _axis_names(array),
        array.chunks,
        scale=partial(Scale, lengths),
        series=number,
        incomplete=f"is the array {array.name}, one of {count}" * (count > 1),
    )


def _axis_names(array: Any) -> list[str]:
    with suppress(KeyError, ValueError, TypeError):
        return [axis["key"] for axis in json.loads(array.attrs["axistags"])["axes"]]
    written = array.attrs.get("axes", "")
    written = written.decode(errors="replace") if isinstance(written, bytes) else written
    return list(written) if isinstance(written, str) and written else [axis.label for axis in array.dims]


def _read(path: Path, name: str, window: Window) -> np.ndarray:
    with h5py.File(path, locking=False) as file:
        return file[name][window]
