"""From the files, folders and patterns that the user gave to images."""

import glob
import os
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from segmenter.errors import SegmenterError
from segmenter.io.pixels import notice
from segmenter.io.provenance import LABELS_FOLDER, is_own_output, read_stamp
from segmenter.io.readers import is_image_file, open_file
from segmenter.io.text import counted, some

_OWN_ENDINGS = (".probabilities.npy", "report.html", ".objects.csv", ".model")
_SIDECARS = (".ovr", ".msk")  # GDAL's reduced copies and masks, which are TIFF files


class Found(NamedTuple):
    images: list[Path]
    root: Path  # the deepest folder that holds them all, whose layout the outputs mirror
    problems: list[tuple[Path, str]]  # arguments that led to no image, and folders that cannot be read


def find_images(arguments: Sequence[str | Path]) -> Found:
    """Folders are searched at any depth, without hidden files or our own. A notice names others left out."""
    images: dict[str, Path] = {}
    anchors, left_out = [], []
    problems: list[tuple[Path, str]] = []

    def unreadable(error: OSError) -> None:
        problems.append((Path(error.filename), f"{error.filename}: cannot read: {error.strerror}"))

    for argument in arguments:
        path, earlier = Path(argument), len(problems)
        if len(arguments) > 1 and (_is_own(path) or path.suffix == ".geojson"):
            continue  # the shell's `*` brought back what an earlier run wrote
        if os.path.isdir(path):  # noqa: PTH112 - unlike Path.is_dir, this takes any name
            anchor, files = path, list(_walk(path, unreadable))
        elif not os.path.lexists(path) and glob.has_magic(str(argument)):
            anchor = Path(*takewhile(lambda part: not glob.has_magic(part), path.parts))
            _try_folders(path, unreadable)
            matches = map(Path, sorted(glob.glob(str(argument), recursive=True)))  # noqa: PTH207
            files = [
                file
                for match in matches
                for file in (_walk(match, unreadable) if os.path.isdir(match) else [match])  # noqa: PTH112
            ]
        else:
            anchors.append(absolute_path(path.parent))
            images[str(absolute_path(path))] = path
            continue
        others = {
            file: _is_wanted(file) for file in files if not file.name.startswith(".") and not _is_own(file)
        }
        left_out += [file for file, is_wanted in others.items() if not is_wanted]
        if found := [file for file, is_wanted in others.items() if is_wanted]:
            anchors.append(absolute_path(anchor))
        elif len(problems) == earlier and (others or not files or len(arguments) == 1):
            problems.append(
                (path, f"{argument}: no images found" + f" among {some(others, 3)}" * bool(others))
            )
        images |= {str(absolute_path(image)): image for image in found}
    if images and (left_out := [file for file in left_out if str(absolute_path(file)) not in images]):
        notice(f"Left out {counted(len(left_out), 'file')}, as no image that can be used: {some(left_out)}")
    if not images and not problems:
        problems = [(Path(arguments[0]), f"{arguments[0]}: only results of an earlier run were given")]
    root = Path(os.path.commonpath(anchors)) if anchors else Path()
    return Found(list(images.values()), root, list(dict.fromkeys(problems)))


class Listed(NamedTuple):
    """A source, in a form that can be sent to another process."""

    path: Path
    series: int = 1
    is_map: bool = False


def find_series(images: Sequence[Path], stacked: bool, only: int | None = None) -> list[Listed]:
    """Each source of each file. One that spans files is listed once.

    Unless they are `stacked`, files that begin with different pages of a source count as different images.
    """
    found: dict[object, Listed] = {}
    repeats = []
    for image in images:
        try:
            sources = [source for source in open_file(image) if only in (None, source.series)]
        except SegmenterError:  # which is told when its turn comes
            sources = []
        for source in sources:
            files = frozenset(map(absolute_path, source.files)) or image
            key = files, source.series, () if stacked else source.own_page
            if found.setdefault(key, Listed(image, source.series, bool(source.scale().place))).path != image:
                repeats.append(image)
        if not sources:
            found[image] = Listed(image, only or 1)
    if repeats := list(dict.fromkeys(repeats)):
        notice(f"Read with the first file of their set, and not again by themselves: {some(repeats)}")
    return list(found.values())


def absolute_path(path: Path) -> Path:
    return Path(os.path.normpath(path.absolute()))


def _is_own(path: Path) -> bool:
    """Whether we wrote it: a result under any name, a table, a figure or painted labels."""
    in_labels = any(
        folder.name == LABELS_FOLDER and os.path.exists(folder / "classes.json")  # noqa: PTH110 - never raises
        for folder in (path, *path.parents)
    )
    is_table = bool(re.fullmatch(r"summary(\.new\d*)?\.csv", path.name))
    return in_labels or is_table or path.name.endswith(_OWN_ENDINGS) or read_stamp(path) is not None


def _is_wanted(path: Path) -> bool:
    """Another program's `a.mask.png` is no specimen either."""
    return not is_own_output(path) and path.suffix.lower() not in _SIDECARS and is_image_file(path)


def _try_folders(pattern: Path, on_error: Callable[[OSError], None]) -> None:
    """Report the folders that `glob` must list for `pattern` but cannot, as it passes over them silently."""
    for depth, part in enumerate(pattern.parts):
        if glob.has_magic(part):
            above = Path(*pattern.parts[: depth + (part == "**")])
            for folder in glob.glob(f"{above}{os.sep}", recursive=True):  # noqa: PTH207
                try:
                    os.scandir(Path(folder)).close()
                except OSError as error:
                    on_error(error)


def _walk(folder: Path, on_error: Callable[[OSError], None]) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder, onerror=on_error):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(parent, name) for name in sorted(files))
        for link in (Path(parent, name) for name in folders if Path(parent, name).is_symlink()):
            notice(f"{link}: is a link to a folder, so is left out; name it to include it")
