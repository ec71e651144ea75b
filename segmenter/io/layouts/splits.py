"""Which pairs are for training, validation and testing, from their folders and from list files."""

import re
from collections import defaultdict
from pathlib import Path

from segmenter.errors import SegmenterError
from segmenter.io.layouts.layout import Pair, listed, relative
from segmenter.io.layouts.names import (
    IMAGE_WORDS,
    SPLIT_WORDS,
    SPLITS,
    path_parts,
    shared_ending,
    split_of,
    words,
)
from segmenter.io.text import counted, read_text, some

_LIST_SUFFIXES = (".txt", ".lst", ".list", ".csv", ".tsv")
_LIST_WORDS = {"list", "set", "split", "files", "names", "ids", "id", "data"} | IMAGE_WORDS
_OTHER_VOC_TASKS = ("main", "layout", "action")
_TITLES = _LIST_WORDS | {"name", "file", "filename", "path"}


def find_lists(files: list[Path]) -> dict[str, Path]:
    """The list file of each split, from the one folder that has the best claim."""
    by_folder: dict[Path, dict[str, Path]] = defaultdict(dict)
    for path in files:
        if path.suffix.lower() not in _LIST_SUFFIXES:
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
    lists = by_folder[min(by_folder, key=lambda f: (f.name.lower() != "segmentation", len(f.parts), f))]
    if both := lists.pop("trainval", None):
        lists.setdefault("train", both)
    return lists


def assign_splits(
    pairs: list[Pair], lists: dict[str, Path], root: Path, *, strict: bool
) -> tuple[dict[str, list[Pair]], list[str]]:
    """The pairs of each split that has any, and notes. If `strict`, lists that name no pair are an error."""
    index = defaultdict(list)
    for number, pair in enumerate(pairs):
        index[path_parts(pair.image.name)[-1]].append(number)
    members: dict[str, set[int]] = {}
    notes = []
    for split, path in lists.items():
        found = {line: _named(line, split, pairs, index) for line in _lines(path)}
        members[split] = {number for numbers in found.values() for number in numbers}
        unknown = [line for line, numbers in found.items() if not numbers and not _is_title(line)]
        if unknown:
            count = counted(len(unknown), "name")
            notes.append(f"{relative(path, root)} has {count} without an image and mask: {some(unknown, 3)}")
    in_lists = set().union(*members.values())
    if in_lists:
        notes.insert(0, "Split lists: " + ", ".join(relative(lists[s], root) for s in SPLITS if s in lists))
    elif notes and strict and not any(pair.split for pair in pairs):
        raise SegmenterError(f"{root}: the split lists name none of the images; {notes[0]}")
    left_out = []
    has_train_list = bool(members.get("train"))
    for number, pair in enumerate(pairs):
        if number in in_lists:
            continue
        if has_train_list and (pair.split or "train") in lists:
            left_out.append(pair.image)
        else:
            members.setdefault(pair.split or "train", set()).add(number)
    leaked = members.get("train", set()) & (members.get("val", set()) | members.get("test", set()))
    if leaked and leaked != members["train"]:
        members["train"] -= leaked
        notes += listed(
            "Also listed as held out, so not trained on", (pairs[n].image for n in sorted(leaked)), root
        )
    elif leaked:
        notes.append("Every training image is also listed as held out, so scores will be too high")
    notes += listed("In no split list, not used", left_out, root)
    return {s: [pairs[n] for n in sorted(members[s])] for s in SPLITS if members.get(s)}, notes


def _lines(path: Path) -> list[str]:
    lines = (line.strip().strip(",;") for line in read_text(path).split("\n"))
    return [line for line in lines if line and not line.startswith(("# ", "sep="))]


def _is_title(line: str) -> bool:
    return bool(words(line)) and words(line)[0] in _TITLES and not re.search(r"[\d./]", line)


def _named(line: str, split: str, pairs: list[Pair], index: dict[str, list[int]]) -> list[int]:
    """The pairs that a line names: the whole line is a name or a path, or one of its columns is."""
    image_then_mask = re.split(r"(?<=\.[A-Za-z]{3})\s+|(?<=\.[A-Za-z]{4})\s+", line)
    for column in [image_then_mask[0], *re.split(r"[,;\t|]", line), line]:
        parts = path_parts(column.strip().strip("\"'"))
        if parts and (numbers := index.get(parts[-1])):
            fit = {
                n: (shared_ending(parts, path_parts(str(pairs[n].image))), pairs[n].split == split)
                for n in numbers
                if split_of(parts[:-1]) is None or pairs[n].split in (None, split_of(parts[:-1]))
            }
            return [n for n in fit if fit[n] == max(fit.values())]
    return []
