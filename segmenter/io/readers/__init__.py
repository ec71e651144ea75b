"""A module for each image format. `sources(path)` opens one of its files, and decodes no pixels.

A format is known by its content, so that its library is imported only for its own files.
"""

import logging
import re
import zlib
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path, PurePath
from types import ModuleType
from typing import NamedTuple

from segmenter.errors import SegmenterError
from segmenter.io.pixels import explained
from segmenter.io.provenance import is_store
from segmenter.io.readers import arrays, pillow
from segmenter.io.source import Source


class Format(NamedTuple):
    name: str
    start: bytes  # a pattern for the first bytes of its files
    suffixes: str
    module: str  # it may have `holds_image(path)`, if many files of the format hold none
    extra: str = ""  # the library that it needs, if that is not installed with us

    def missing_extra(self, path: Path) -> str:
        """A line that says what to install, if anything."""
        if not self.extra or find_spec(self.extra):
            return ""
        return f"{path}: reading {self.name} needs the {self.module} extra: pip install {self.extra}"

    def reader(self, path: Path) -> ModuleType:
        if line := self.missing_extra(path):
            raise SegmenterError(line)
        return import_module(f"{__name__}.{self.module}")


DICOM = Format(
    "DICOM", rb".{128}DICM", "dcm dicom ima", "dicom"
)  # its first 128 bytes may be those of a TIFF
ZARR = Format("Zarr", rb"(?!)", "zarr", "ome_zarr")  # a folder
NIFTI = Format("NIfTI", rb".{344}n\+1\0|.{4}n\+2\0", "nii nii.gz", "nifti")
_VIDEO = rb".{4}ftyp(iso|mp4|qt|M4V|avc1|3gp|MSNV|XAVC)|RIFF.{4}AVI |\x1a\x45\xdf\xa3"
FORMATS = (
    DICOM,
    Format("TIFF", rb"II[*+]\0|MM\0[*+]", "tif tiff btf tf2 tf8 svs ndpi scn bif qptiff lsm stk", "tiff"),
    Format("HDF5", rb"(.{512})?\x89HDF\r\n", "h5 hdf5", "hdf5"),
    Format("MRC", rb".{208}MAP[ \0]", "mrc mrcs", "mrc"),
    NIFTI,
    ZARR,
    Format("CZI", rb"ZISRAWFILE", "czi", "czi"),
    Format("ND2", rb"\xda\xce\xbe\x0a", "nd2", "nd2", "nd2"),
    Format("LIF", rb"\x70\0\0\0.{4}\x2a", "lif", "lif"),
    Format("video", _VIDEO, "mp4 m4v mov avi mkv webm", "video", "av"),
)
IMAGE_SUFFIXES = frozenset(
    f".{suffix}" for text in (pillow.SUFFIXES, *(f.suffixes for f in FORMATS)) for suffix in text.split()
)
_DOUBLE_SUFFIXES = (".nii.gz", ".ome.zarr")

# A damaged file gets our one-line error, without the decoder's own remarks on standard error.
for _decoder in ("tifffile", "imagecodecs", "liffile", "libav"):
    logging.getLogger(_decoder).addHandler(logging.NullHandler())


def open_file(path: Path, numpy_files: bool = False) -> list[Source]:
    """The sources of a file, of which there is at least one. NumPy's files hold masks, but no images.

    A folder serves as a file if it is a Zarr store or holds DICOM files.
    """
    with explained(path):
        if path.is_dir():
            return (ZARR if is_store(path) else DICOM).reader(path).sources(path)
        start = _first_bytes(path)
        if numpy_files and arrays.is_own(path, start):
            return arrays.sources(path)
        if found := _format(start):
            return found.reader(path).sources(path)
        if sources := pillow.sources(path, start):
            return sources
    raise SegmenterError(f"{path}: not an image in a known format, or its header is damaged")


def format_of(path: Path) -> Format | None:
    """By its content. None if it is one of Pillow's, or unknown, or cannot be read."""
    with suppress(SegmenterError), explained(path):
        # A pipe would keep us waiting.
        return _format(_first_bytes(path)) if path.is_file() else ZARR if is_store(path) else None
    return None


def is_image_file(path: Path) -> bool:
    """Whether a file is named like an image, or else begins like one that can be read."""
    if (
        is_named_image(path) and path.suffix.lower()[1:] not in DICOM.suffixes.split()
    ):  # which may hold a report or a plan
        return True
    try:
        with explained(path):
            if found := format_of(path):
                return bool(found.missing_extra(path)) or getattr(found.reader(path), "holds_image", bool)(
                    path
                )
            return is_named_image(path) or (path.is_file() and bool(pillow.sources(path, _first_bytes(path))))
    except SegmenterError:
        return is_named_image(path)


def is_named_image(path: PurePath) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES or path.name.lower().endswith(_DOUBLE_SUFFIXES)


def stem(path: PurePath) -> str:
    """An image's name without its extension, which may have two parts. DICOM's dotted numbers have none."""
    if re.fullmatch(r".*(\.\d+){3}", path.name):
        return path.name
    return PurePath(path.stem).stem if path.name.lower().endswith(_DOUBLE_SUFFIXES) else path.stem


def _format(start: bytes) -> Format | None:
    if start.startswith(b"\x1f\x8b"):
        with suppress(zlib.error):
            return (
                NIFTI if re.match(NIFTI.start, zlib.decompressobj(31).decompress(start, 540), re.S) else None
            )
    return next((found for found in FORMATS if re.match(found.start, start, re.DOTALL)), None)


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        if start := file.read(4096):
            return start
    raise SegmenterError(f"{path}: the file is empty")
