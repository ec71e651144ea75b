"""Arrays of any shape from NumPy and TIFF files. Their size is checked before they are decoded."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.decode import explained, is_tiff
from segmenter.io.pixels import check_size

ARRAY_SUFFIXES = (".npy", ".npz")
_USUAL_NAMES = ("probabilities", "probs", "prob", "softmax", "logits", "scores", "pred", "prediction", "mask")
_VALUES_PER_PIXEL = 8
_ALWAYS_ALLOWED = 2**28  # values


def read_array(path: Path, max_pixels: float) -> np.ndarray | None:
    """The array in a .npy or .npz file; None for another kind of file. Nothing is ever unpickled."""
    with explained(path, "file"):
        magic = _magic(path)
        if magic == b"\x93NUMPY":
            with path.open("rb") as file:
                _check_header(path, file, max_pixels)
            return np.load(path, mmap_mode="r", allow_pickle=False)
        if magic.startswith(b"PK"):
            with zipfile.ZipFile(path) as archive:
                member = _choose_member(archive.namelist(), path)
                with archive.open(member) as stream:
                    _check_header(path, stream, max_pixels)
                    stream.seek(0)
                    return np.lib.format.read_array(stream, allow_pickle=False)
    if path.suffix.lower() in ARRAY_SUFFIXES:
        raise SegmenterError(f"{path}: not a NumPy file, or a damaged one")
    return None


def read_tiff_stack(path: Path, max_pixels: float) -> np.ndarray | None:
    """All pages and bands of a TIFF, with no-data values as 0; None unless it is a TIFF with several."""
    if not is_tiff(path):
        return None
    with explained(path):
        import tifffile

        from segmenter.io.tiff import full_pages, no_data_value, read_all, stored_axes

        with tifffile.TiffFile(path) as file:
            pages = full_pages(file)
            if len({page.shape for page in pages}) > 1:
                raise SegmenterError(f"{path}: its pages differ in size")
            shape = stored_axes(file, pages).shape
            if sum(side > 1 for side in shape) <= 2:
                return None
            check_values(path, shape, max_pixels)
            array = read_all(file, pages)
            if (no_data := no_data_value(pages[0])) is not None:
                array[array == no_data] = 0
            return array


def _magic(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(6)


def _choose_member(members: list[str], path: Path) -> str:
    names = {member.removesuffix(".npy"): member for member in members}
    usual = [name for name in names if len(names) == 1 or name.lower() in _USUAL_NAMES]
    if len(usual) != 1:
        raise SegmenterError(
            f"{path}: holds the arrays {', '.join(names) or 'none'}; name one 'probabilities' or 'mask'"
        )
    return names[usual[0]]


def _check_header(path: Path, file: IO[bytes], max_pixels: float) -> None:
    npy = np.lib.format
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    if dtype.hasobject:
        raise SegmenterError(
            f"{path}: holds pickled Python objects, as Cellpose's _seg.npy does, not an array of numbers; "
            "save the masks as PNG, TIFF or a plain array"
        )
    if dtype.kind not in "buif":
        raise SegmenterError(f"{path}: expected an array of numbers, not of {dtype}")
    check_values(path, shape, max_pixels)


def check_values(path: Path, shape: tuple[int, ...], max_pixels: float) -> None:
    """Refuse an array that is too large. Its two longest axes count as the image."""
    check_size(path, tuple(sorted((1, 1, *shape))[-2:]), max_pixels)
    if math.prod(shape) > max(_VALUES_PER_PIXEL * max_pixels, _ALWAYS_ALLOWED):
        raise SegmenterError(f"{path}: shape {shape} is too large; raise the limit with --max-megapixels")
