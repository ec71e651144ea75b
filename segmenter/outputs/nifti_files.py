"""Results as NIfTI, on the grid of their scan. Their header holds its geometry and nothing else of it."""

import math
import struct
import zlib
from itertools import chain
from pathlib import Path

import nibabel
import numpy as np

from segmenter.io.atomic import atomic_path
from segmenter.io.scale import Grid
from segmenter.outputs.layers import Layer, Origin

_GZIP_WITH_COMMENT = b"\x1f\x8b\x08\x10\0\0\0\0\0\xff"


def write_nifti(layer: Layer, path: Path, origin: Origin) -> None:
    """The stamp is the comment of the gzip stream, so it is gone from a mask that the user has edited."""
    assert origin.scale.grid
    header, packer = _header(layer, origin.scale.grid), zlib.compressobj(3, wbits=-15)
    parts = (np.ascontiguousarray(slab, header.get_data_dtype()).tobytes() for slab in layer.slabs())
    checksum = length = 0
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        file.write(_GZIP_WITH_COMMENT + f"{origin.stamp}\0".encode())
        for part in chain([header.binaryblock + bytes(4)], parts):
            checksum, length = zlib.crc32(part, checksum), length + len(part)
            file.write(packer.compress(part))
        file.write(packer.flush() + struct.pack("<II", checksum, length % 2**32))


def _header(layer: Layer, grid: Grid) -> nibabel.Nifti1Header:
    if grid.header is None:
        header = nibabel.Nifti2Header() if max(grid.shape) >= 2**15 else nibabel.Nifti1Header()
        header.set_xyzt_units("mm")
        header.set_qform(grid.affine, "scanner")
        header.set_sform(grid.affine, "scanner")
        if not np.allclose(header.get_qform(), grid.affine, atol=1e-3):  # which cannot be sheared
            header["qform_code"] = 0
    else:
        header = grid.header.copy()
    # The result may be of one slice, of one volume or of all time points.
    shapes = (grid.shape[:4], grid.shape[:3], (*grid.shape[:2], 1), layer.shape[::-1])
    sizes = header["pixdim"].copy()
    header.set_data_shape(next(shape for shape in shapes if math.prod(shape) == math.prod(layer.shape)))
    header.set_data_dtype(layer.dtype)
    header["pixdim"], header["vox_offset"] = sizes, header.single_vox_offset
    header.set_intent("label" if layer.is_labels else "none")
    return header
