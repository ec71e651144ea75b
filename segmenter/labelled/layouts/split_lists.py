"""Files that list the images of each split."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from segmenter.io.text import folded, parse_json, read_text
from segmenter.labelled.layouts.names import IMAGE_WORDS, SPLIT_WORDS, words

_SUFFIXES = (".txt", ".lst", ".list", ".csv", ".tsv")
_LIST_WORDS = {"list", "set", "split", "files", "names", "ids", "id", "data"} | IMAGE_WORDS
_TITLES = _LIST_WORDS | {"name", "file", "filename", "path"}
_OTHER_VOC_TASKS = ("main", "layout", "action")


@dataclass(frozen=True)
class SplitList:
    """The lines for one split. Each has an image's name or path, alone or in one of its columns."""

    path: Path
    lines: list[str]


def read_split_lists(files: list[Path]) -> dict[str, SplitList]:
    """By split, the lists among `files`: one file for each split, or else one file for all."""
    if paths := _one_for_each(files):
        return {split: SplitList(path, _lines(path)) for split, path in paths.items()}
    for path in sorted(files, key=lambda path: len(path.parts)):
        is_table = path.suffix.lower() in (*_SUFFIXES, ".json") and folded(path.stem) in ("split", "splits")
        if is_table and (lists := _one_for_all(path)):
            return lists
    return {}


def is_title(line: str) -> bool:
    """Whether a line that names no image is only the list's heading."""
    return bool(words(line)) and words(line)[0] in _TITLES and not re.search(r"[\d./]", line)


def _one_for_each(files: list[Path]) -> dict[str, Path]:
    """The list file of each split, from the one folder that has the best claim."""
    by_folder: dict[Path, dict[str, Path]] = defaultdict(dict)
    for path in files:
        if path.suffix.lower() not in _SUFFIXES:
            continue
        if path.parent.name.lower() in _OTHER_VOC_TASKS and path.parent.parent.name.lower() == "imagesets":
            continue
        named = [SPLIT_WORDS.get(word) for word in words(path.stem) if word not in _LIST_WORDS]
        if named == ["train", "val"]:
            by_folder[path.parent].setdefault("trainval", path)
        elif len(named) == 1 and named[0]:
            by_folder[path.parent].setdefault(named[0], path)
    if not by_folder:
        return {}
    paths = by_folder[min(by_folder, key=lambda f: (f.name.lower() != "segmentation", len(f.parts), f))]
    if both := paths.pop("trainval", None):
        paths.setdefault("train", both)
    return paths


def _one_for_all(path: Path) -> dict[str, SplitList]:
    """A JSON object with a list for each split, or a table with the split in one column."""
    lists: dict[str, SplitList] = defaultdict(lambda: SplitList(path, []))
    if path.suffix.lower() == ".json":
        document = parse_json(path, read_text(path))
        for key, names in document.items() if isinstance(document, dict) else ():
            if folded(key) in SPLIT_WORDS and isinstance(names, list):
                lists[SPLIT_WORDS[folded(key)]].lines.extend(map(str, names))
        return dict(lists)
    for line in _lines(path):
        cells = [cell.strip(' "') for cell in re.split(r"[,;\t|]| (?=\w+$)", line)]
        if splits := [cell for cell in cells if folded(cell) in SPLIT_WORDS]:
            cells.remove(splits[-1])
            lists[SPLIT_WORDS[folded(splits[-1])]].lines.append("\t".join(cells))
    return dict(lists)


def _lines(path: Path) -> list[str]:
    lines = (line.strip().strip(",;") for line in read_text(path).split("\n"))
    return [line for line in lines if line and not line.startswith(("# ", "sep="))]
