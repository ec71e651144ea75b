"""From the files, folders and patterns that the user gave to images."""

import glob
import os
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from segmenter.io.images import IMAGE_SUFFIXES, is_own_output
from segmenter.io.provenance import read_stamp


class Found(NamedTuple):
    images: list[Path]
    root: Path  # the deepest folder that holds them all, whose layout the outputs mirror
    problems: list[tuple[Path, str]]  # arguments that led to no image, and folders that cannot be read


def find_images(arguments: Sequence[str | Path]) -> Found:
    """Folders are searched at any depth, without hidden files or our own outputs."""
    images: dict[str, Path] = {}
    anchors = []
    problems: list[tuple[Path, str]] = []

    def unreadable(error: OSError) -> None:
        problems.append((Path(error.filename), f"{error.filename}: cannot read: {error.strerror}"))

    for argument in arguments:
        path, earlier = Path(argument), len(problems)
        if os.path.isdir(path):  # noqa: PTH112 - unlike Path.is_dir, this takes any name
            anchor, found = path, list(_walk(path, unreadable))
        elif not os.path.lexists(path) and glob.has_magic(str(argument)):
            anchor = Path(*takewhile(lambda part: not glob.has_magic(part), path.parts))
            _try_folders(path, unreadable)
            matches = map(Path, sorted(glob.glob(str(argument), recursive=True)))  # noqa: PTH207
            found = [
                image
                for match in matches
                for image in (_walk(match, unreadable) if os.path.isdir(match) else [match])  # noqa: PTH112
                if _wanted(image)
            ]
        elif len(arguments) > 1 and _is_leftover(path):
            continue  # the shell's `*` brought back what an earlier run wrote
        else:
            anchor, found = path.parent, [path]
        if found:
            anchors.append(absolute_path(anchor))
        elif len(problems) == earlier:
            problems.append((path, f"{argument}: no images found"))
        images |= {str(absolute_path(image)): image for image in found}
    if not images and not problems:
        problems = [(Path(arguments[0]), f"{arguments[0]}: only results of an earlier run were given")]
    root = Path(os.path.commonpath(anchors)) if anchors else Path()
    return Found(list(images.values()), root, list(dict.fromkeys(problems)))


def absolute_path(path: Path) -> Path:
    return Path(os.path.normpath(path.absolute()))


def _is_leftover(path: Path) -> bool:
    return path.name.endswith((".probabilities.npy", ".report.html", ".objects.csv", ".geojson")) or (
        bool(re.fullmatch(r"summary(\.new\d*)?\.csv", path.name))
        or (is_own_output(path) and bool(read_stamp(path)))
    )


def _wanted(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES and not path.name.startswith(".") and not is_own_output(path)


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
        yield from filter(_wanted, (Path(parent, name) for name in sorted(files)))
