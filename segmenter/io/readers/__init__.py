"""A module for each image format. `sources(path)` opens one of its files, and decodes no pixels.

A format is known by its content, so that its library is imported only for its own files.
"""

import logging
import re
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from segmenter.errors import SegmenterError
from segmenter.io.pixels import explained
from segmenter.io.readers import arrays, pillow
from segmenter.io.source import Source


class Format(NamedTuple):
    name: str
    start: bytes  # a pattern for the first bytes of its files
    suffixes: str
    module: str = ""  # none for a format that is known but not read


FORMATS = (
    Format("DICOM", rb".{128}DICM", "dcm"),  # its first 128 bytes may be those of a TIFF
    Format("TIFF", rb"II[*+]\0|MM\0[*+]", "tif tiff btf tf2 tf8 svs ndpi scn bif qptiff lsm stk", "tiff"),
    Format("HDF5", rb"(.{512})?\x89HDF\r\n", "h5 hdf5"),
    Format("MRC", rb".{208}MAP[ \0]", "mrc"),
    Format("NIfTI", rb".{344}n[+i]1\0|.{4}n[+i]2\0", "nii nii.gz"),
    Format("CZI", rb"ZISRAWFILE", "czi"),
    Format("ND2", rb"\xda\xce\xbe\x0a", "nd2"),
    Format("LIF", rb"\x70\0\0\0.{4}\x2a", "lif"),
    Format(
        "video", rb".{4}ftyp(iso|mp4|qt|M4V|avc1|3gp)|RIFF.{4}AVI |\x1a\x45\xdf\xa3", "mp4 mov avi mkv webm"
    ),
)
IMAGE_SUFFIXES = frozenset(
    f".{suffix}"
    for text in (pillow.SUFFIXES, *(f.suffixes for f in FORMATS if f.module))
    for suffix in text.split()
)

# A damaged file gets our one-line error, without the decoder's own remarks on standard error.
for _decoder in ("tifffile", "imagecodecs"):
    logging.getLogger(_decoder).addHandler(logging.NullHandler())


def open_file(path: Path, numpy_files: bool = False) -> list[Source]:
    """The sources of a file, of which there is at least one. NumPy's files hold masks, but no images."""
    with explained(path):
        start = _first_bytes(path)
        if numpy_files and arrays.is_own(path, start):
            return arrays.sources(path)
        found = _format(start)
        if found and found.module:
            return import_module(f"{__name__}.{found.module}").sources(path)
        if not found and (sources := pillow.sources(path, start)):
            return sources
    by_name = (
        f for f in FORMATS for suffix in f.suffixes.split() if path.name.lower().endswith(f".{suffix}")
    )
    if (found := found or next(by_name, None)) and not found.module:
        raise SegmenterError(f"{path}: {found.name} files cannot be read; save it as TIFF or OME-TIFF")
    raise SegmenterError(f"{path}: not an image in a known format, or its header is damaged")


def is_image_file(path: Path) -> bool:
    """Whether a file is named like an image, or else begins like one that can be read."""
    if path.suffix.lower() in IMAGE_SUFFIXES:
        return True
    try:
        with explained(path):
            if not path.is_file():  # a pipe would keep us waiting
                return False
            found = _format(start := _first_bytes(path))
            return bool(found.module if found else pillow.sources(path, start))
    except SegmenterError:
        return False


def _format(start: bytes) -> Format | None:
    return next((found for found in FORMATS if re.match(found.start, start, re.DOTALL)), None)


def _first_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise SegmenterError(f"{path}: is a folder, not an image")
    with path.open("rb") as file:
        if start := file.read(1024):
            return start
    raise SegmenterError(f"{path}: the file is empty")
