"""From the files, folders and patterns that the user gave to images."""

import glob
import os
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from segmenter.io.images import IMAGE_SUFFIXES, is_own_output
from segmenter.io.provenance import source_of


class Found(NamedTuple):
    images: list[Path]
    root: Path  # the deepest folder that holds them all, whose layout the outputs mirror
    problems: list[tuple[Path, str]]  # arguments that led to no image


def find_images(arguments: Sequence[str | Path]) -> Found:
    """Folders are searched at any depth, without hidden files or our own outputs."""
    images: dict[str, Path] = {}
    anchors, problems = [], []
    for argument in arguments:
        path = Path(argument)
        if os.path.isdir(path):  # noqa: PTH112 - unlike Path.is_dir, this takes any name
            anchor, found = path, list(_walk(path))
        elif not os.path.lexists(path) and glob.has_magic(str(argument)):
            anchor = Path(*takewhile(lambda part: not glob.has_magic(part), path.parts))
            matches = map(Path, sorted(glob.glob(str(argument), recursive=True)))  # noqa: PTH207
            found = [
                image
                for match in matches
                for image in (_walk(match) if match.is_dir() else [match])
                if _wanted(image)
            ]
        elif len(arguments) > 1 and _is_leftover(path):
            continue  # the shell's `*` brought back what an earlier run wrote
        else:
            anchor, found = path.parent, [path]
        if found:
            anchors.append(absolute_path(anchor))
        else:
            problems.append((path, f"{argument}: no images found"))
        images |= {str(absolute_path(image)): image for image in found}
    if not images and not problems:
        problems = [(Path(arguments[0]), f"{arguments[0]}: only results of an earlier run were given")]
    return Found(list(images.values()), Path(os.path.commonpath(anchors)) if anchors else Path(), problems)


def absolute_path(path: Path) -> Path:
    return Path(os.path.normpath(path.absolute()))


def _is_leftover(path: Path) -> bool:
    return path.name.endswith((".probabilities.npy", ".report.html")) or (
        is_own_output(path) and bool(source_of(path))
    )


def _wanted(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES and not path.name.startswith(".") and not is_own_output(path)


def _walk(folder: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from filter(_wanted, (Path(parent, name) for name in sorted(files)))
