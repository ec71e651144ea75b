"""DICOM, through pydicom. A file gives the whole series that lies in its folder."""

import logging
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import pydicom
from pydicom import uid
from pydicom.pixels import apply_color_lut, apply_modality_lut, get_decoder, pixel_array

from segmenter.errors import SegmenterError
from segmenter.io.pixels import explained
from segmenter.io.provenance import series_name
from segmenter.io.readers.dicom_slices import Slice, Stack, normal, slices_of, stacks_in, stacks_of
from segmenter.io.readers.planes import Planes
from segmenter.io.scale import Grid, Scale
from segmenter.io.source import Source
from segmenter.io.srgb import Display

_TO_RAS = np.diag([-1.0, -1, 1, 1])
DECODER_DEPENDENCIES = dict.fromkeys(
    (
        uid.JPEGExtended12Bit,
        uid.JPEGLossless,
        uid.JPEGLosslessSV1,
        uid.JPEGLSLossless,
        uid.JPEGLSNearLossless,
    ),
    ("imagecodecs",),
)
"""This, `is_available` and `decode_frame` make a plugin of pydicom, for what its own need more for."""

logging.getLogger("pydicom").setLevel(logging.CRITICAL)


def is_available(syntax: str) -> bool:
    return syntax in DECODER_DEPENDENCIES


def decode_frame(encoded: bytes, runner: Any) -> bytes:
    is_ls = runner.transfer_syntax in uid.JPEGLSTransferSyntaxes
    values = imagecodecs.jpegls_decode(encoded) if is_ls else imagecodecs.jpeg8_decode(encoded)
    if values.ndim == 3:
        runner.set_option("planar_configuration", 0)
        if not is_ls:
            runner.set_option("photometric_interpretation", "RGB")
    return values.astype(f"<u{runner.bits_allocated // 8}").tobytes()


for _syntax in DECODER_DEPENDENCIES:
    get_decoder(_syntax).add_plugin("segmenter", (__name__, "decode_frame"))


def holds_image(path: Path) -> bool:
    return bool(slices_of(path))


def sources(path: Path) -> list[Source]:
    """Of a folder, one for each of its series."""
    if path.is_dir():
        if not (stacks := stacks_in(path)):
            raise SegmenterError(f"{path}: is a folder, not an image")
    elif not (own := slices_of(path)):
        raise SegmenterError(f"{path}: this DICOM file holds no image")
    else:
        beside = stacks_in(path.parent) if len(own) == 1 and own[0].position else ()
        stacks = [stack for stack in beside if path in stack.files] or list(stacks_of(own))
    return [_source(path, stack, number) for number, stack in enumerate(stacks, 1)]


def _source(path: Path, stack: Stack, number: int) -> Source:
    slices, sizes = [one for time in stack.slices for one in time], (len(stack.slices), len(stack.slices[0]))
    plane, is_rescaled = slices[0].plane, any(one.rescale != (1, 0) for one in slices)
    counts, is_colour = tuple(size for size in sizes if size > 1), len(plane.shape) == 3
    own = next((n for n, one in enumerate(slices) if one.path == path), 0)
    return Source(
        series_name(path, number),
        Planes(counts, plane.shape, lambda n: _decode(slices[n], is_rescaled and not is_colour)),
        "".join(axis for axis, size in zip("TZ", sizes, strict=True) if size > 1) + "YXC"[: len(plane.shape)],
        display=Display(is_rgb=is_colour, inverted=plane.photometric == "MONOCHROME1", is_data=True),
        scale=partial(_scale, stack),
        incomplete=stack.incomplete,
        series=number,
        files=stack.files if len(stack.files) > 1 or path.is_dir() else (),
        own_page=tuple(map(int, np.unravel_index(own, counts))) if len(stack.files) > 1 else (),
        usual_stack="frames",
    )


def _decode(one: Slice, is_rescaled: bool) -> np.ndarray:
    with explained(one.path), warnings.catch_warnings(action="ignore"):
        data = pydicom.dcmread(one.path, stop_before_pixels=True)
        syntax = data.file_meta.get("TransferSyntaxUID")
        try:
            # Given a path it reads just the one frame, but cannot inflate the file.
            whole = pydicom.dcmread(one.path) if syntax == uid.DeflatedExplicitVRLittleEndian else one.path
            values = pixel_array(whole, index=one.frame)
        except NotImplementedError:
            raise SegmenterError(f"{one.path}: its compression, {syntax.name}, cannot be read") from None
        if one.plane.photometric == "PALETTE COLOR":
            colours = apply_color_lut(values, data)[..., :3]
            return (colours >> 8).astype(np.uint8) if colours.itemsize > 1 else colours
        if data.get("ModalityLUTSequence"):
            return apply_modality_lut(values, data)
    return (values * one.rescale[0] + one.rescale[1]).astype(np.float32) if is_rescaled else values


def _scale(stack: Stack) -> Scale:
    first, last, depth = stack.slices[0][0], stack.slices[0][-1], len(stack.slices[0])
    plane = first.plane
    has_size = bool(plane.spacing) and min(plane.spacing) > 0
    down, across = plane.spacing if has_size else (1, 1)
    directions = plane.directions or (1, 0, 0, 0, 1, 0)
    affine = np.eye(4)
    affine[:3, :2] = np.reshape(directions, (2, 3)).T * (across, down)
    affine[:3, 2] = normal(directions) * (first.thickness or 1)
    affine[:3, 3] = first.position or 0
    if depth > 1:  # under a tilted gantry, this is not the normal
        affine[:3, 2] = np.subtract(last.position, first.position) / (depth - 1)
    shape = (*plane.shape[1::-1], depth, len(stack.slices))
    grid = Grid(_TO_RAS @ affine, shape[: 3 + (shape[3] > 1)], bool(first.position))
    lengths = grid.lengths("mm") if has_size else {}
    return Scale({axis: size for axis, size in lengths.items() if axis != "Z" or depth > 1}, grid=grid)
