"""Which pairs are for training, validation and testing, from their folders and from list files."""

import re
from collections import defaultdict
from pathlib import Path

from segmenter.errors import SegmenterError
from segmenter.io.text import counted, some
from segmenter.labelled.layouts.layout import Pair, listed, relative
from segmenter.labelled.layouts.names import SPLITS, path_parts, shared_ending, split_of
from segmenter.labelled.layouts.split_lists import SplitList, is_title


def assign_splits(
    pairs: list[Pair], lists: dict[str, SplitList], root: Path, *, strict: bool
) -> tuple[dict[str, list[Pair]], list[str]]:
    """The pairs of each split that has any, and notes. If `strict`, lists that name no pair are an error."""
    index = defaultdict(list)
    for number, pair in enumerate(pairs):
        index[_without_zeros(path_parts(pair.image.name)[-1])].append(number)
    if strict and "train" in lists and not lists["train"].lines:
        raise SegmenterError(f"{lists['train'].path}: lists no images; fill it in or remove it")
    members: dict[str, set[int]] = {}
    notes = []
    for split, source in lists.items():
        found = {line: _named(line, split, pairs, index) for line in source.lines}
        members[split] = {number for numbers in found.values() for number in numbers}
        unknown = [line for line, numbers in found.items() if not numbers and not is_title(line)]
        if unknown:
            name, count = relative(source.path, root), counted(len(unknown), "name")
            notes.append(f"{name} has {count} without an image and mask: {some(unknown, 3)}")
    in_lists = set().union(*members.values())
    if in_lists:
        notes.insert(
            0, "Split lists: " + some(sorted({relative(item.path, root) for item in lists.values()}))
        )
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


def _without_zeros(name: str) -> str:
    """Spreadsheets turn the name 007 into 7."""
    return name.lstrip("0") if name.isdigit() else name


def _named(line: str, split: str, pairs: list[Pair], index: dict[str, list[int]]) -> list[int]:
    """The pairs that a line names: the whole line is a name or a path, or one of its columns is."""
    image_then_mask = re.split(r"(?<=\.[A-Za-z]{3})\s+|(?<=\.[A-Za-z]{4})\s+", line)
    for column in [image_then_mask[0], *re.split(r"[,;\t|]", line), line, line.split()[0]]:
        parts = path_parts(column.strip().strip("\"'"))
        if parts and (numbers := index.get(_without_zeros(parts[-1]))):
            fit = {
                n: (shared_ending(parts, path_parts(str(pairs[n].image))), pairs[n].split == split)
                for n in numbers
                if split_of(parts[:-1]) is None or pairs[n].split in (None, split_of(parts[:-1]))
            }
            return [n for n in fit if fit[n] == max(fit.values())]
    return []
