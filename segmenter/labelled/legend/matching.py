"""Lining up the classes of a dataset with those of a model."""

import re

import numpy as np

from segmenter.classes import Classes, Label
from segmenter.errors import SegmenterError
from segmenter.io.colours import JPEG_TOLERANCE, nearest, pack
from segmenter.io.text import folded, some
from segmenter.labelled.legend.groups import BACKGROUND, Group, is_background_name

_MADE_UP = re.compile(r"class \d+|#[0-9a-f]{6}|object|background")


def match_model(
    groups: list[Group], known: Classes, *, by_number: bool, lossy: bool, where: object
) -> dict[Group, int]:
    """The position in `known` of each group that has one.

    Names count first. Colours or numbers, whichever match more, count where one side has no real name;
    numbers only if `by_number`, as those of colour masks and drawn shapes are ours and not the user's.
    """
    names = {_plain(label.name): position for position, label in enumerate(known)}
    matches = {group: names[name] for group in groups if (name := _plain(group.name or "")) in names}
    present = [group for group in groups if group.keys]
    subjects = [group for group in present if not _is_background(group)]
    shares_names = any(group in matches for group in subjects)
    free = {position: label for position, label in enumerate(known) if position not in matches.values()}
    others = [group for group in groups if group not in matches]
    readings = [_by_colour(others, free, lossy), _by_number(others, free) if by_number else {}]
    allowed = [
        {g: n for g, n in found.items() if _is_made_up(g.name or "") or _is_made_up(known[n].name)}
        for found in readings
    ]
    best = max(allowed, key=len)
    matches |= best
    if all(group in matches for group in present):
        return matches
    if len(known) == 2 == len({group.name for group in groups}) and not shares_names:
        first = min(groups, key=lambda group: (not _is_background(group), group.number))
        if _is_background(first) or first.number == 0:
            background = int(is_background_name(known[1].name))
            return {group: background if group.name == first.name else 1 - background for group in groups}
    if any(group in matches for group in subjects):
        return matches
    raise SegmenterError(
        f"{where}: its classes ({some(group.name for group in groups)}) are not the model's "
        f"({some(label.name for label in known)}); choose another --model, or give the model's names for "
        "the mask values in a class file (--classes)"
    )


def _by_colour(groups: list[Group], labels: dict[int, Label], lossy: bool) -> dict[Group, int]:
    shown = {group: group.colour for group in groups if group.colour is not None}
    choices = np.array([pack(label.colour) for label in labels.values()])
    found = nearest(np.array(list(shown.values()), int), choices, lossy * JPEG_TOLERANCE)
    return {group: list(labels)[n] for group, n in zip(shown, found, strict=True) if n >= 0}


def _by_number(groups: list[Group], labels: dict[int, Label]) -> dict[Group, int]:
    positions = {label.number: position for position, label in labels.items()}
    return {group: positions[group.number] for group in groups if group.number in positions}


def _is_background(group: Group) -> bool:
    return group.is_background or group.name == "class 0"


def _is_made_up(name: str) -> bool:
    return bool(_MADE_UP.fullmatch(name))


def _plain(name: str) -> str:
    return BACKGROUND if is_background_name(name) else re.sub(r"[\s_-]+", "", folded(name))
