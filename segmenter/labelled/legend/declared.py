"""Giving the groups of a dataset the names, numbers and colours of a class file."""

import re
from dataclasses import replace

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.colours import JPEG_TOLERANCE, nearest, pack, voc_colour
from segmenter.io.text import counted, folded, some
from segmenter.labelled.class_files import Entry, numbered
from segmenter.labelled.legend.counts import Reading, ValueCounts
from segmenter.labelled.legend.groups import BACKGROUND, Group, is_background_name

_VOID = re.compile(r"_*(void|ignored?|unlabell?ed|don'?t[ _]?care)[_*]*", re.IGNORECASE)

Matches = dict[Group, Entry]


def is_void(entry: Entry) -> bool:
    """Whether an entry is for pixels without a label."""
    return entry.ignored or bool(_VOID.fullmatch(folded(entry.name))) or (entry.number or 0) < 0


def match_values(
    groups: list[Group], value_counts: ValueCounts, entries: list[Entry], source: str
) -> list[Group]:
    """The groups of mask files under the classes that `source` declares."""
    live = [group for group in groups if not group.ignored]
    has_black = any(group.colour == 0 and group.number in (None, 0) for group in live)
    readings = []
    if entries[0].number is not None:
        readings.append((entries, _by_number(groups, entries, value_counts)))
    if any(entry.colour for entry in entries):
        black_is_free = has_black and not any(e.colour == (0, 0, 0) or e.name == BACKGROUND for e in entries)
        listed = numbered(entries, first=black_is_free)
        # A palette's colours are what the user sees, and an editor may have reordered its indices.
        readings.insert(
            0 if value_counts.has_palette else 1, (listed, _by_colour(groups, listed, value_counts.lossy))
        )
    if entries[0].number is None and not any(all(g in found for g in live) for _, found in readings):
        strict = not any(len(found) > 1 for _, found in readings)
        readings += _by_position(groups, entries, value_counts, source, strict)
    entries, matches = max(readings, key=lambda reading: sum(group in reading[1] for group in live))
    for group in live:
        if group not in matches and not group.is_background:
            count = next(value_counts.counts[key] for key in group.keys if key in value_counts.counts)
            if (
                value_counts.reading is Reading.COLOUR
                and count.pixels < value_counts.size / 1000
                and not count.wide
            ):
                group.ignored = f"specks that {source} does not list"
                continue
            value = f"{group.colour or 0:06x}" if group.number is None else group.number
            raise SegmenterError(
                f"{count.example}: has the {group.origin}, which {source} does not list; add it there, or "
                f"leave it out with --ignore {value}"
            )
    return _apply(groups, entries, matches)


def match_objects(groups: list[Group], entries: list[Entry]) -> list[Group] | None:
    """The groups 0 and 1 of object masks under a list of one or two classes; None for any other list."""
    classes = [entry for entry in entries if not is_void(entry)]
    if len(classes) == 1 and not is_background_name(classes[0].name):
        classes.insert(0, Entry(BACKGROUND, 0, (0, 0, 0) if classes[0].colour else None))
    if len(classes) != 2:
        return None
    dark, light = sorted(
        classes, key=lambda e: (e.number or 0, e.colour != (0, 0, 0), not is_background_name(e.name))
    )
    if dark.number not in (None, 0) or light.number not in (None, 1, 255):
        return None
    is_dark_on_light = is_background_name(light.name) and light.number != 1
    classes = [replace(dark, number=int(is_dark_on_light)), replace(light, number=int(not is_dark_on_light))]
    return _apply(groups, classes, {g: classes[g.number or 0] for g in groups if not g.ignored})


def match_names(groups: list[Group], entries: list[Entry], source: str) -> list[Group]:
    """The groups of drawn shapes, whose names are known, under the classes that `source` declares."""
    background = next((entry for entry in entries if is_background_name(entry.name)), None)
    entries = numbered(entries, first=background is None)
    by_name = {BACKGROUND if is_background_name(e.name) else folded(e.name): e for e in entries}
    matches = {}
    for group in groups:
        if entry := by_name.get(BACKGROUND if group.is_background else folded(group.name or "")):
            matches[group] = entry
        elif not group.ignored and not group.is_background:
            raise SegmenterError(
                f"{source}: does not list the label '{group.name}'; add it there, or leave it out with "
                f"--ignore '{group.name}'"
            )
    return _apply(groups, entries, matches)


def _by_number(groups: list[Group], entries: list[Entry], value_counts: ValueCounts) -> Matches:
    if value_counts.lossy:
        greys = [replace(e, colour=(n, n, n) if 0 <= (n := e.number or 0) <= 255 else None) for e in entries]
        return {g: entries[greys.index(e)] for g, e in _by_colour(groups, greys, True).items()}
    ranges = sorted(entries, key=lambda entry: entry.last is None)  # a number of its own beats a range
    return {
        group: entry
        for entry in ranges
        for group in groups
        if group.number is not None and entry.number is not None
        if entry.number <= group.number <= (entry.last or entry.number)
    }


def _by_colour(groups: list[Group], entries: list[Entry], lossy: bool) -> Matches:
    listed = {pack(entry.colour): entry for entry in reversed(entries) if entry.colour}
    shown = {group: group.colour for group in groups if group.colour is not None}
    found = nearest(np.array(list(shown.values()), int), np.array(list(listed)), lossy * JPEG_TOLERANCE)
    return {group: list(listed.values())[n] for group, n in zip(shown, found, strict=True) if n >= 0}


def _by_position(
    groups: list[Group], entries: list[Entry], value_counts: ValueCounts, source: str, strict: bool
) -> list[tuple[list[Entry], Matches]]:
    """The reading of a list without numbers, if there is just one; if not, an error if `strict`."""
    live = [group for group in groups if not group.ignored]
    listed = numbered(entries)
    count = sum((entry.number or 0) >= 0 for entry in listed)
    if value_counts.reading is Reading.COLOUR:
        if any(entry.colour for entry in entries):
            return []
        mapped = {voc_colour(entry.number or 0): entry for entry in listed if (entry.number or 0) >= 0}
        if all(group.colour in mapped for group in live):
            return [(listed, {group: mapped[group.colour] for group in groups if group.colour in mapped})]
        raise SegmenterError(
            f"{source}: gives no colours, but the masks hold {some(g.origin for g in live)}; "
            "write each class's colour beside its name"
        )
    values = sorted({group.number for group in live if group.number is not None})
    if values and values[-1] >= count:
        if values[0] > 0 and values[-1] == count:
            listed = numbered(entries, first=1)
        elif len(values) == count:
            listed = [replace(e, number=v) for e, v in zip(listed[-count:], values, strict=True)]
        elif strict:
            remedy = "write each class's number beside its name"
            if values[-1] == count:
                remedy = f"add a first line 'background' if 0 is that, or use --ignore {count} if it is void"
            raise SegmenterError(
                f"{source}: has {counted(count, 'name')} for the mask values {some(values, 12)}; {remedy}"
            )
    return [(listed, _by_number(groups, listed, value_counts))]


def _apply(groups: list[Group], entries: list[Entry], matches: Matches) -> list[Group]:
    """Rename the matched groups, and add one without keys for each class that no mask has."""
    used = set(matches.values())
    unused = {Group([], "no pixels"): entry for entry in entries if entry not in used and not is_void(entry)}
    for group, entry in (matches | unused).items():
        group.name, group.number = entry.name, entry.number
        if entry.colour:
            group.colour, group.is_grey = pack(entry.colour), False
    for group in groups:
        if group not in matches and not group.ignored:
            group.name = BACKGROUND
            group.number = None if any(entry.number == 0 for entry in entries) else 0
    return groups + list(unused)
