"""The classes of a labelling session: where they start from, and which names and colours they may have."""

import itertools
import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from segmenter.classes import Classes, Colour, Label, default_colour
from segmenter.errors import SegmenterError, UsageError
from segmenter.io.colours import hex_text, pack, parse_colour
from segmenter.io.text import folded, tidy
from segmenter.labelled.class_files import Entry, numbered, read_class_file
from segmenter.labelled.layouts.class_file import find_class_file
from segmenter.labelled.layouts.formats.painted import UNPAINTED
from segmenter.labelled.legend.declared import is_void
from segmenter.labelled.legend.groups import BACKGROUND, is_background_name

LONGEST_NAME = 80
FIRST = (Label(0, BACKGROUND, default_colour(3)), Label(1, "object", default_colour(1)))


def name_key(name: str) -> str:
    """Equal for names that a dataset would take for one class."""
    return BACKGROUND if is_background_name(name) else folded(name)


def saved_classes(path: Path) -> Classes:
    """Those of the page's own class file."""
    entries = numbered(read_class_file(path))
    if not all(0 <= (entry.number or 0) < UNPAINTED for entry in entries):
        raise SegmenterError(f"{path}: class numbers must be from 0 to {UNPAINTED - 1}")
    labels = (Label(e.number or 0, e.name, e.colour or default_colour(n)) for n, e in enumerate(entries, 1))
    return tuple(sorted(labels, key=lambda label: label.number))


def declared_classes(root: Path) -> Classes:
    """Those of another tool's class file at the top of the folder, if there is one that can be read."""
    with suppress(SegmenterError):
        files = [path for path in root.iterdir() if path.is_file() and not path.is_symlink()]
        if found := find_class_file(files, root):
            entries = [entry for entry in numbered(found[1]) if not is_void(entry)]
            return extended((), [Label(e.number or 0, e.name, e.colour or (0, 0, 0)) for e in entries])
    return ()


def extended(classes: Classes, others: Sequence[Label]) -> Classes:
    """With those of `others` whose names are new. They keep their numbers and colours where they can."""
    for other in others:
        if any(name_key(label.name) == name_key(other.name) for label in classes):
            continue
        taken = {label.number for label in classes}
        free = [n for n in (other.number, *range(UNPAINTED)) if n < UNPAINTED and n not in taken]
        if not free:
            raise UsageError(
                f"a painted mask has room for {UNPAINTED} classes, and '{other.name}' is one more"
            )
        used = {label.colour for label in classes}
        first = [FIRST[0].colour] * is_background_name(other.name)
        colours = itertools.chain([other.colour], first, map(default_colour, itertools.count(1)))
        # Dark paint would not show on a dark image.
        colour = next(colour for colour in colours if max(colour) > 32 and colour not in used)
        classes = (*classes, Label(free[0], other.name, colour))
    return tuple(sorted(classes, key=lambda label: label.number))


def numbers_in(classes: Classes, others: Classes) -> list[int]:
    """For each of `others`, the number of the one in `classes` that has its name."""
    numbers = {name_key(label.name): label.number for label in classes}
    return [numbers[name_key(label.name)] for label in others]


def checked_name(typed: object, others: Sequence[Label]) -> str:
    name = tidy(typed) if isinstance(typed, str) else ""
    if not 0 < len(name) <= LONGEST_NAME or any("\ud800" <= char <= "\udfff" for char in name):
        raise UsageError(f"a class needs a name of 1 to {LONGEST_NAME} characters")
    if any(name_key(label.name) == name_key(name) for label in others):
        raise UsageError(f"there is already a class called '{name}'")
    if is_void(Entry(name)):
        raise UsageError(f"training passes over a class called '{name}'; choose another name")
    return name


def checked_colour(typed: object) -> Colour:
    if not isinstance(typed, str) or (colour := parse_colour(typed)) is None:
        raise UsageError("write a colour as #rrggbb")
    return colour


def as_records(classes: Classes) -> list[dict[str, Any]]:
    return [{"number": c.number, "name": c.name, "colour": hex_text(pack(c.colour))} for c in classes]


def as_file(classes: Classes) -> bytes:
    return json.dumps({"classes": as_records(classes)}, indent=2, ensure_ascii=False).encode() + b"\n"
