"""The legend of a dataset: its classes, and the class of every key in its masks."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from segmenter.classes import Classes, Colour, Label, default_colour
from segmenter.errors import SegmenterError
from segmenter.io.colours import hex_text, unpack, voc_colour
from segmenter.io.masks import CLEAR, Mask, Runs
from segmenter.io.text import folded, some
from segmenter.labelled.class_files import Entry
from segmenter.labelled.layouts.layout import UNDRAWN, UNKNOWN, UNLABELLED
from segmenter.labelled.legend import conventions, declared, instances
from segmenter.labelled.legend.counts import MaskCounts, Reading, ValueCounts
from segmenter.labelled.legend.groups import BACKGROUND, Group, group_keys, is_background_name
from segmenter.labelled.legend.ignoring import Ignoring
from segmenter.labelled.legend.matching import match_model
from segmenter.labelled.legend.published import Published, recognise

_MOST_CLASSES = 1000
_LARGEST_NUMBER = 65535  # a 16-bit PNG holds no more


@dataclass(frozen=True)
class ClassFile:
    """Declared classes, and what to call their source in a message."""

    source: str
    entries: list[Entry]


@dataclass(frozen=True)
class Legend:
    """`indices` gives the position in `classes` of every key that is not ignored."""

    classes: Classes
    reading: Reading
    indices: dict[int, int]
    origins: tuple[str, ...]  # how the masks hold each class
    ignored: tuple[tuple[str, int], ...]  # what is ignored and why, with its pixels
    notes: tuple[str, ...]
    published: Published | None
    numbers_objects: bool = False  # each value of a mask is one object

    def truth(self, mask: Mask) -> np.ndarray:
        """A mask as int16 positions in `classes`, with -1 where it is ignored."""
        runs = Runs(mask.values)
        return runs.replace(
            self._look_up(self.reading.keys(mask.kind, runs.values, mask.colours_of(runs.values)))
        )

    def pixels(self, mask_counts: MaskCounts) -> dict[int, int]:
        """The number of pixels of each class that a mask has."""
        indices = self._look_up(self.reading.keys(mask_counts.kind, mask_counts.values, mask_counts.colours))
        totals = np.bincount(indices + 1, mask_counts.counts[:, 0])[1:]
        return {int(index): int(totals[index]) for index in np.flatnonzero(totals)}

    def _look_up(self, keys: np.ndarray) -> np.ndarray:
        return np.array([self.indices.get(key, -1) for key in keys.tolist()], np.int16)


def build_legend(
    per_mask: list[MaskCounts],
    root: Path,
    *,
    drawn: list[tuple[str, int | None]] | None,
    class_file: ClassFile | None,
    ignore: Sequence[str] | None,
    known: Classes | None,
    mask_values: str | None = None,
) -> Legend:
    """Decide the classes of mask files or, if `drawn` names them, of drawn shapes."""
    entries = class_file.entries if class_file else []
    value_counts = ValueCounts(
        per_mask, numbers_declared=any(e.number is not None and not e.colour for e in entries)
    )
    ignoring = Ignoring(ignore, lossy=value_counts.lossy)
    published, numbered = None, False
    if drawn is not None:
        groups = _from_shapes(drawn, value_counts, class_file, ignoring)
        notes = []
    else:
        if not class_file and (published := recognise(value_counts, known)):
            class_file = ClassFile(published.name, published.entries)
        notes = [f"Masks hold {value_counts.kind.value}" + ", with lossy compression" * value_counts.lossy]
        groups = instances.find_objects(
            value_counts, class_file.entries if class_file else [], known, mask_values, notes
        )
        if groups:
            ignoring.mark(groups)
        has_ranges = mask_values is None and any(entry.last for entry in entries)
        numbered = bool(groups or (has_ranges and instances.judge_instances(value_counts)))
        groups = groups or _from_masks(value_counts, class_file, ignoring, known)
    if class_file:
        _mark_void(groups, class_file, ignoring)
    own_numbers = {group for group in groups if group.number is not None}
    _complete(groups, root)
    ignoring.mark(groups)
    notes += ignoring.check(groups)
    live = sorted((group for group in groups if not group.ignored), key=lambda group: group.number or 0)
    _check_count(live, known, root)
    positions = {}
    if known:
        by_number = own_numbers.issuperset(group for group in live if not group.is_background)
        positions = match_model(live, known, by_number=by_number, lossy=value_counts.lossy, where=root)
        live = [group for group in live if group.keys or group in positions]
    classes = _add_classes(known or (), live, positions)
    if known and classes[len(known) :]:
        notes.append(f"Classes that the model lacks: {some(label.name for label in classes[len(known) :])}")
    return Legend(
        classes,
        value_counts.reading,
        {key: positions[group] for group in live for key in group.keys},
        tuple(some((g.origin for g in live if positions[g] == n and g.keys), 2) for n in range(len(classes))),
        tuple((_ignored_text(g), value_counts.pixels(g.keys)) for g in groups if g.ignored and g.keys),
        tuple(notes),
        published,
        numbered,
    )


def _from_masks(
    value_counts: ValueCounts, class_file: ClassFile | None, ignoring: Ignoring, known: Classes | None
) -> list[Group]:
    entries = class_file.entries if class_file else []
    groups = group_keys(value_counts, declared=bool(entries))
    for group in groups:
        if group.number is not None and group.number < 0:
            group.ignored = "negative"
    ignoring.mark(groups)
    if ignoring.automatic:
        vouched = {entry.number for entry in entries if entry.number is not None}
        vouched |= {e.colour[0] for e in entries if e.colour and len(set(e.colour)) == 1 and not vouched}
        vouched |= {255 for e in entries if e.number is not None and e.number <= 255 <= (e.last or 0)}
        vouched |= {label.number for label in known or () if not entries}
        named = {folded(entry.name) for entry in entries if not declared.is_void(entry)}
        conventions.mark_unlabelled(groups, value_counts, vouched, max(len(named), 2) if entries else None)
    has_background = any(is_background_name(entry.name) for entry in entries)
    is_unpainted = has_background and not any(group.is_background for group in groups)
    conventions.settle_transparency(groups, as_class=is_unpainted or not ignoring.automatic)
    numbers = [group.number for group in groups]
    if not class_file:
        conventions.find_white_background(groups, value_counts)
    if conventions.as_object_masks(groups, value_counts):
        if class_file and (objects := declared.match_objects(groups, entries)):
            return objects
        if not class_file and len(known or ()) <= 2:
            conventions.name_objects(groups)
            return groups
        for group, number in zip(groups, numbers, strict=True):
            group.number = number
    return declared.match_values(groups, value_counts, entries, class_file.source) if class_file else groups


def _from_shapes(
    drawn: list[tuple[str, int | None]],
    value_counts: ValueCounts,
    class_file: ClassFile | None,
    ignoring: Ignoring,
) -> list[Group]:
    groups = [Group([key], "shapes", number, name=name) for key, (name, number) in enumerate(drawn)]
    groups.sort(key=lambda group: folded(group.name or "") if group.number is None else "")
    for group in groups:
        if group.is_background:
            group.name = BACKGROUND
        elif ignoring.automatic and declared.is_void(Entry(group.name or "")):
            group.ignored = f"by its name; {conventions.OVERRIDE}"
    if UNDRAWN in value_counts.counts:
        groups.append(Group([UNDRAWN], "outside all shapes", name=BACKGROUND))
    if UNKNOWN in value_counts.counts:
        groups.append(
            Group([UNKNOWN], "boxes, lines or points", ignored="objects without an area or a class")
        )
    if UNLABELLED in value_counts.counts:
        groups.append(Group([UNLABELLED], "pixels of no class", ignored="not labelled"))
    ignoring.mark(groups)
    return declared.match_names(groups, class_file.entries, class_file.source) if class_file else groups


def _mark_void(groups: list[Group], class_file: ClassFile, ignoring: Ignoring) -> None:
    """Ignore the classes that are declared void, unless one of them is all the background there is."""
    void = {entry.name for entry in class_file.entries if declared.is_void(entry)}
    others = {group.name for group in groups if not group.ignored} - void
    for group in groups:
        if group.name in void and not group.ignored and ignoring.automatic and len(others) > 1:
            group.ignored = f"no class in {Path(class_file.source).name}; {conventions.OVERRIDE}"
        if group.name in void and (group.number or 0) < 0:
            group.number = None


def _complete(groups: list[Group], root: Path) -> None:
    """Give a name and a number to each group that lacks one. Groups of one name share a number."""
    live = [group for group in groups if not group.ignored]
    for group in live:
        if group.name is None and group.number is not None and CLEAR not in group.keys:
            group.name = f"class {group.number}"
        elif group.name is None:
            group.name = BACKGROUND if group.is_background else hex_text(group.colour or 0)
    numbers: dict[str | None, int] = {}
    for group in live:
        if group.number is not None and group.number not in numbers.values():
            numbers.setdefault(group.name, group.number)
    # Colours from the VOC map go in its order, which is the one that their tool had for the classes.
    order = {voc_colour(index): index for index in range(256)}
    if not all(group.colour in order for group in live):
        order = {}
    taken = set(numbers.values())
    free = (number for number in itertools.count() if number not in taken)
    for group in sorted(live, key=lambda g: (not g.is_background, order.get(g.colour or 0, 0))):
        if group.name not in numbers:
            numbers[group.name] = next(free)
        group.number = numbers[group.name]
        if group.number > _LARGEST_NUMBER:
            raise SegmenterError(
                f"{root}: the class '{group.name}' has the number {group.number}, and masks hold at most "
                f"{_LARGEST_NUMBER}; number it in a class file (--classes), or leave it out with --ignore"
            )


def _add_classes(known: Classes, groups: list[Group], positions: dict[Group, int]) -> Classes:
    """`known`, then a class for each name among the groups without a position, which get theirs."""
    classes = list(known)
    added: dict[str, int] = {}
    wanted = [unpack(group.colour) for group in groups if group.colour is not None and not group.is_grey]
    for group in groups:
        if group in positions:
            continue
        name, number = group.name or "", group.number or 0
        if name not in added:
            added[name] = len(classes)
            if any(label.number == number for label in classes):
                taken = {label.number for label in classes} | {other.number for other in groups}
                number = next(free for free in itertools.count(1) if free not in taken)
            used = [label.colour for label in classes]
            colour = None if group.colour is None or group.is_grey else unpack(group.colour)
            if colour is None or not _stands_out(colour, used):
                start = 0 if group.is_background or group.number == 0 else max(len(classes), 1)
                colour = _new_colour(start, used + wanted)
            classes.append(Label(number, name, colour))
        positions[group] = added[name]
    return tuple(classes)


def _stands_out(colour: Colour, others: list[Colour]) -> bool:
    return not others or bool(np.abs(np.array(others) - colour).max(axis=1).min() >= 4)


def _new_colour(start: int, used: list[Colour]) -> Colour:
    colours = itertools.chain(
        map(default_colour, range(start, start + 50)),
        (unpack(n * 0x9E3779 % 2**24) for n in itertools.count(start)),
    )
    return next(colour for colour in colours if _stands_out(colour, used))


def _check_count(groups: list[Group], known: Classes | None, root: Path) -> None:
    present = {group.name: group.origin for group in groups if group.keys}
    if len(present) > _MOST_CLASSES:
        raise SegmenterError(
            f"{root}: the masks have {len(present)} different values, too many to be classes; list the "
            "classes in a file (--classes)"
        )
    if not present or (len(present) < 2 and not known):
        found = f"only one class ({some(present.values())})" if present else "no labelled pixels"
        raise SegmenterError(
            f"{root}: the masks have {found}; label at least two classes, or check --ignore and --masks"
        )


def _ignored_text(group: Group) -> str:
    return (f"{group.name}, {group.origin}" if group.name else group.origin) + f" ({group.ignored})"
