"""The stamp in an output file that says which image it was made from."""

import hashlib
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, unquote_to_bytes

from PIL import PngImagePlugin

SOURCE_KEY = "segmenter source"
"""The PNG text with the image's name, which is all that release 0.1.0 recorded."""
STAMP_KEY = "segmenter stamp"
_STAMP = re.compile(rb"segmenter-source:([0-9a-f]{32}):([0-9a-f]{32}):([\w.~%-]+);")
_REACH = 4096
DESCRIPTION_SUFFIX = ".ome"
"""Of a file that describes an OME set. Several images may share one."""
LABELS_FOLDER = "painted-labels"
_PICTURE_ENDINGS = (
    ".mask.png",
    ".confidence.png",
    ".overlay.png",
    ".cutout.png",
    ".smoothed.png",
    ".objects.tif",
)
_STORE_FILES = ("zarr.json", ".zattrs", ".zgroup", ".zarray")
_STACK_ENDINGS = (
    *(
        f".{kind}.{form}"
        for kind in ("mask", "confidence", "objects")
        for form in ("tif", "nii.gz", "ome.zarr")
    ),
    ".overlay.mp4",
)


@dataclass(frozen=True)
class Stamp:
    """An image's name, with digests of its bytes and of its full path. Older results have only the name."""

    name: str
    content: str = ""
    place: str = ""

    @classmethod
    def of(
        cls, image: Path, series: int = 1, files: Sequence[Path] = (), page: tuple[int, ...] = ()
    ) -> "Stamp":
        """The stamp for results of `image`. If it cannot be read, the stamp has no `content`.

        A set of `files`, or a `page` of it, has the same digests whichever of them is named.
        """
        own = [file for file in files if file.suffix.lower() != DESCRIPTION_SUFFIX]
        place = cls.place_of(min(own or [image]), page)
        digests = sorted(filter(None, map(_digest, files or [image])))
        content = digests[0] if len(digests) == 1 else _text_digest("".join(digests)) * bool(digests)
        return cls(series_name(image.name, series), content, place)

    @staticmethod
    def place_of(image: Path, page: tuple[int, ...] = ()) -> str:
        return _text_digest(os.path.realpath(image) + "".join(f"\0{n}" for n in page))

    def __str__(self) -> str:
        """ASCII text that needs no escaping. It must lie within 4 kB of either end of a file."""
        return f"segmenter-source:{self.content}:{self.place}:{quote(os.fsencode(self.name))};"


def _text_digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:32]


def _digest(path: Path) -> str:
    """Of a file's bytes; or of the names, sizes and times of the files in a store, which may be vast."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()[:32]
        if is_store(path):
            digest = hashlib.sha256()
            for parent, folders, names in os.walk(path):
                folders.sort()
                for part in (Path(parent, name) for name in sorted(names)):
                    status = part.stat()
                    digest.update(
                        os.fsencode(f"{part.relative_to(path)} {status.st_size} {status.st_mtime_ns}")
                    )
            return digest.hexdigest()[:32]
    return ""


def is_store(path: Path) -> bool:
    """Whether a folder is a Zarr store."""
    return any(os.path.isfile(path / name) for name in _STORE_FILES)  # noqa: PTH113 - never raises


def series_name(file: object, series: int) -> str:
    """What a source is called. The first of a file is called as the file is."""
    return f"{file}" if series == 1 else f"{file} (series {series})"


def is_own_output(path: Path) -> bool:
    """Whether `path` is named like a file that `segment` writes. A stack must have its stamp too."""
    name = path.name.lower()
    return name.endswith(_PICTURE_ENDINGS) or (name.endswith(_STACK_ENDINGS) and read_stamp(path) is not None)


def is_own_mask(path: Path) -> bool:
    """Whether `path` is named like a mask that `segment` writes. A map has it twice, and the PNG counts."""
    name = path.name.lower()
    return name.endswith((".mask.png", ".mask.nii.gz", ".mask.ome.zarr")) or (
        name.endswith(".mask.tif") and not path.with_suffix(".png").exists()
    )


def read_stamp(path: Path) -> Stamp | None:
    """The stamp of an output of any format; None if it has none or cannot be read."""
    if not os.path.isfile(path):  # noqa: PTH113 - never raises
        return (
            next(filter(None, (read_stamp(path / name) for name in _STORE_FILES)), None)
            if is_store(path)
            else None
        )
    try:
        with path.open("rb") as file:
            ends = file.read(_REACH)
            file.seek(max(file.tell(), path.stat().st_size - _REACH))
            ends += file.read()
    except OSError:
        return None
    if match := _STAMP.search(ends):
        return Stamp(os.fsdecode(unquote_to_bytes(match[3])), match[1].decode(), match[2].decode())
    return Stamp(name) if (name := source_of(path)) else None


def png_notes(source: str | Stamp) -> PngImagePlugin.PngInfo:
    """The text chunks that record an image's name, and its stamp if there is one."""
    notes = PngImagePlugin.PngInfo()
    notes.add_text(SOURCE_KEY, quote(os.fsencode(source if isinstance(source, str) else source.name)))
    if isinstance(source, Stamp):
        notes.add_text(STAMP_KEY, str(source))
    return notes


def source_of(path: Path) -> str | None:
    """The image that an output was made from; "" for another program's PNG, and None if there is no PNG."""
    try:
        with PngImagePlugin.PngImageFile(path) as picture:
            return os.fsdecode(unquote_to_bytes(picture.info.get(SOURCE_KEY, "")))
    except (OSError, SyntaxError, ValueError):
        return None
