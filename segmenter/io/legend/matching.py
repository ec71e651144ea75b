"""Lining up the classes of a dataset with those of a model."""

import re

import numpy as np

from segmenter.classes import Classes
from segmenter.errors import SegmenterError
from segmenter.io.colours import JPEG_TOLERANCE, nearest, pack
from segmenter.io.legend.groups import BACKGROUND, Group, is_background_name
from segmenter.io.text import folded, some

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
    free = [position for position in range(len(known)) if position not in matches.values()]
    colours = np.array([pack(known[position].colour) for position in free])
    numbers = {known[position].number: position for position in free}
    by_colours, by_numbers = {}, {}
    for group in groups:
        if group in matches:
            continue
        if (
            group.colour is not None
            and (n := nearest(np.array([group.colour]), colours, lossy * JPEG_TOLERANCE)[0]) >= 0
        ):
            by_colours[group] = free[n]
        if by_number and group.number in numbers:
            by_numbers[group] = numbers[group.number]
    allowed = [
        {g: n for g, n in found.items() if _is_made_up(g.name or "") or _is_made_up(known[n].name)}
        for found in (by_colours, by_numbers)
    ]
    best = max(allowed, key=len)
    matches |= best
    present = [group for group in groups if group.keys]
    subjects = [group for group in present if not _is_background(group)]
    if any(group in matches for group in subjects or present):
        return matches
    if len(known) == 2 and len({group.name for group in subjects}) <= 1 < len(groups):
        background = int(is_background_name(known[1].name))
        return {group: background if _is_background(group) else 1 - background for group in groups}
    raise SegmenterError(
        f"{where}: its classes ({some(group.name for group in groups)}) are not the model's "
        f"({some(label.name for label in known)}); choose another --model, or give the model's names for "
        "the mask values in a class file (--classes)"
    )


def _is_background(group: Group) -> bool:
    return group.is_background or group.name == "class 0"


def _is_made_up(name: str) -> bool:
    return bool(_MADE_UP.fullmatch(name))


def _plain(name: str) -> str:
    return BACKGROUND if is_background_name(name) else re.sub(r"[\s_-]+", "", folded(name))
