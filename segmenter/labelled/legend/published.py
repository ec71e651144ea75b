"""Recognising public datasets, which come without class files, by their mask colours and layout."""

import json
import re
from dataclasses import dataclass
from functools import cache

from segmenter.classes import Classes
from segmenter.io.colours import pack, voc_colour
from segmenter.io.masks import Kind
from segmenter.labelled.class_files import Entry, entries_from_json
from segmenter.labelled.legend.counts import ValueCounts
from segmenter.support.resources import bundled

_SIGNS_WITHOUT_LAYOUT = 10  # classes


@dataclass(frozen=True)
class Published:
    """A public dataset, as described in the `datasets` folder."""

    name: str
    terms: str
    credit: str
    entries: list[Entry]
    mask_paths: str  # a pattern that only this set's masks have
    mask_folders: str  # a pattern that sets made in its likeness have too


@cache
def descriptions() -> tuple[Published, ...]:
    """The bundled descriptions."""
    found = []
    for path in sorted(bundled("datasets").glob("*.json")):
        about = json.loads(path.read_text(encoding="utf-8"))
        entries = entries_from_json(path, about["classes"])
        patterns = about["mask_paths"], about["mask_folders"]
        found.append(Published(about["name"], about["terms"], about["credit"], entries, *patterns))
    return tuple(found)


def recognise(value_counts: ValueCounts, known: Classes | None) -> Published | None:
    """The public dataset that the masks are from, if that is beyond doubt."""
    return next((about for about in descriptions() if _fits(about, value_counts, known)), None)


def _fits(about: Published, value_counts: ValueCounts, known: Classes | None) -> bool:
    paths = [mask_counts.path.as_posix() for mask_counts in value_counts.per_mask]
    has_paths = all(re.search(about.mask_paths, path) for path in paths)
    by_colour = {pack(entry.colour): entry for entry in about.entries if entry.colour}
    if value_counts.kind is Kind.GREY and not value_counts.counts.keys() <= {0, 128}:
        return has_paths and value_counts.counts.keys() <= {entry.number for entry in about.entries}
    colours = {count.colour for count in value_counts.counts.values()}
    if not colours <= by_colour.keys():
        return False
    names = [entry.name for entry in about.entries if not entry.ignored]
    classes = [colour for colour in colours if not by_colour[colour].ignored]
    if known and [label.name for label in known] == names:
        return True
    if has_paths and len(classes) >= 2:
        return True
    # Many tools colour a user's own classes like these sets, but from the start of the map with no gaps.
    positions = [index for index in range(1, 255) if voc_colour(index) in colours]
    gaps = max(positions, default=0) - len(positions)
    if len(classes) == len(colours) or not gaps:
        return False
    in_folders = all(re.search(about.mask_folders, path) for path in paths)
    return in_folders or len(classes) == len(names) or (gaps >= 3 and len(classes) >= _SIGNS_WITHOUT_LAYOUT)
