"""NIfTI, through nibabel. Its axes i, j, k and time are our X, Y, Z and T, so their order is reversed."""

import gzip
import logging
import math
from functools import partial
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from nibabel.arrayproxy import ArrayProxy
from numpy.lib.recfunctions import structured_to_unstructured

from segmenter.errors import SegmenterError
from segmenter.io.axes import MOST_CHANNELS
from segmenter.io.scale import Grid, Scale
from segmenter.io.source import UNKNOWN, Source, Window, Windows
from segmenter.io.srgb import Display

_GEOMETRY = (
    "pixdim xyzt_units toffset qform_code sform_code quatern_b quatern_c quatern_d "
    "qoffset_x qoffset_y qoffset_z srow_x srow_y srow_z"
)
"""All that is kept of a header. Its texts and extensions may name the patient."""
_UNITS = {1: "m", 3: "um"}
_CIFTI = range(3000, 3100)

logging.getLogger("nibabel.global").setLevel(logging.CRITICAL)


def sources(path: Path) -> list[Source]:
    with _opened(path) as file:
        is_second = file.read(8)[4:7] == b"n+2"
        file.seek(0)
        header = (nibabel.Nifti2Header if is_second else nibabel.Nifti1Header).from_fileobj(file)
    shape, colours = header.get_data_shape(), len(header.get_data_dtype().names or ())
    if not 2 <= len(shape) <= 5 or header["intent_code"] in _CIFTI:
        raise SegmenterError(f"{path}: holds an array of shape {shape}, which is no image or volume")
    # Datasets keep their modalities along the axis of time, so a short one may be either.
    fourth = "T" if math.prod(shape[3:4]) > MOST_CHANNELS else UNKNOWN
    axes = f"XYZ{fourth}C"[: len(shape)][::-1] + "C" * bool(colours)
    store = Windows((*shape[::-1], *(colours,) * bool(colours)), partial(_read, path, header))
    return [
        Source(
            path,
            store,
            axes,
            display=Display(is_rgb=bool(colours)),
            alpha="sure" if colours == 4 else "",
            scale=partial(_scale, header),
            chunk=(1, shape[0]),
            usual_stack="frames",
        )
    ]


def _opened(path: Path) -> Any:
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if is_packed else path.open("rb")


def _read(path: Path, header: Any, window: Window) -> np.ndarray:
    count, stored = len(header.get_data_shape()), header.get_data_dtype()
    with _opened(path) as file:
        values = ArrayProxy(file, header, mmap=False)[window[:count][::-1]].T
    if stored.names:
        return structured_to_unstructured(values)[..., window[-1]]
    is_rescaled = values.dtype.kind == "f" and stored.kind != "f"
    return values.astype(np.float32) if is_rescaled and stored.itemsize <= 2 else values


def _scale(header: Any) -> Scale:
    plain = type(header)()
    for field in _GEOMETRY.split():
        plain[field] = header[field]
    unit, affine = int(header["xyzt_units"]) & 7, header.get_best_affine()
    grid = Grid(affine, header.get_data_shape(), bool(header["sform_code"] or header["qform_code"]), plain)
    if not unit and np.array_equal(np.abs(affine[:3, :3]), np.eye(3)):  # as programs write who know no size
        return Scale(grid=grid)
    return Scale(grid.lengths(_UNITS.get(unit, "mm")), grid=grid)
