"""The conventions of masks: which values mean "not labelled", and which masks show one object."""

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.masks import CLEAR
from segmenter.io.text import some
from segmenter.labelled.legend.counts import Reading, ValueCounts
from segmenter.labelled.legend.groups import BACKGROUND, Group

OVERRIDE = "--ignore none makes it a class"


def mark_unlabelled(
    groups: list[Group], value_counts: ValueCounts, vouched: set[int], expected: int | None
) -> None:
    """Ignore 255 (65535 in 16 bits) and a grey band round objects, where that is what they are for.

    `vouched` are numbers known to be classes, and `expected` is how many classes are named, if any are.
    """
    live = {group.number: group for group in groups if group.number is not None and not group.ignored}
    values = sorted(live)
    if values in ([0, 127, 255], [0, 128, 255]) and values[1] not in vouched and (expected or 2) == 2:
        band, white = (value_counts.counts[live[value].keys[0]] for value in values[1:])
        if expected or (band.wide < band.pixels / 4 and band.pixels < white.pixels):
            live[values[1]].ignored = f"a band between object and background; {OVERRIDE}"
            return
    if not values or (top := values[-1]) not in (255, 65535) or top in vouched or values[:-1] in ([], [0]):
        return
    if vouched.issuperset(values[:-1]) or _is_void(values, value_counts, live[top], expected):
        live[top].ignored = f"the usual mark of unlabelled pixels; {OVERRIDE}"


def _is_void(values: list[int], value_counts: ValueCounts, top: Group, expected: int | None) -> bool:
    """Whether the last of `values` stands apart from class numbers, and is not one of a spread of greys."""
    if len(values) == 2:
        return expected is not None and values[0] < expected
    gaps = np.diff(values) / (values[-1] // 255)
    count = value_counts.counts[top.keys[0]]
    if values == [0, 1, 255] and _has_two_whites(value_counts):
        doubt = "some masks hold 0 and 1 and others 0 and 255, so 255 may be the object too"
    elif np.ptp(gaps) <= 2 and gaps.min() > 2:
        return False
    elif gaps[:-1].min() <= 20 and (gaps[:-1].min() <= 2 or gaps[-1] > 2 * gaps[:-1].max()):
        return True
    elif expected is not None:
        return expected < len(values)
    elif gaps.min() >= 40 and count.wide >= count.pixels / 10:
        return False
    else:
        doubt = f"among the values {some(values, 8)}, {values[-1]} may be a class"
    raise SegmenterError(
        f"{count.example}: {doubt}, or mark unlabelled pixels; say which with --ignore none or "
        f"--ignore {values[-1]}"
    )


def _has_two_whites(value_counts: ValueCounts) -> bool:
    """Whether no mask has both 1 and 255, and one is black and white."""
    sets = [set(value_counts.keys(mask_counts)) for mask_counts in value_counts.per_mask]
    return {0, 255} in sets and not any({1, 255} <= keys for keys in sets)


def settle_transparency(groups: list[Group], *, as_class: bool) -> None:
    """Transparent pixels are the background around one colour, or if `as_class`; else they are unlabelled."""
    clear = next((group for group in groups if group.keys == [CLEAR] and not group.ignored), None)
    if clear is None:
        return
    others = [group for group in groups if group is not clear and not group.ignored]
    if len(others) == 1 and others[0].is_background:  # black paint on a transparent layer
        others[0].number, others[0].colour = 1, None
    if len(others) <= 1 or as_class:
        if background := next((group for group in others if group.is_background), None):
            background.keys.append(CLEAR)
            groups.remove(clear)
        else:
            clear.number, clear.colour = 0, 0
    else:
        clear.ignored = f"not labelled; {OVERRIDE}"


def find_white_background(groups: list[Group], value_counts: ValueCounts) -> None:
    """One colour painted on a larger area of white is an object, as it is on black."""
    live = [group for group in groups if not group.ignored]
    if value_counts.reading is Reading.COLOUR and len(live) == 2 and not any(g.is_background for g in live):
        larger = max(live, key=lambda group: value_counts.pixels(group.keys))
        if larger.colour == 0xFFFFFF:
            larger.number = 0


def as_object_masks(groups: list[Group], value_counts: ValueCounts) -> bool:
    """Whether the masks show one object on a background. If so, give the groups the numbers 0 and 1."""
    live = [group for group in groups if not group.ignored]
    objects = [group for group in live if not group.is_background]
    numbers = {group.number for group in objects}
    on_clear = any(CLEAR in group.keys for group in live)
    if value_counts.reading is Reading.COLOUR or on_clear:
        is_object = len(objects) == 1 and (len(live) == 2 or on_clear)
    elif numbers == {1, 255}:
        is_object = _has_two_whites(value_counts)
    else:
        is_object = numbers <= {1} or numbers in ({255}, {65535}, {255, 65535})
    if is_object:
        for group in live:
            group.number = int(group in objects)
    return is_object


def name_objects(groups: list[Group]) -> None:
    """Name the groups of object masks, and add whichever of the two classes no mask has."""
    for number, name in enumerate((BACKGROUND, "object")):
        members = [group for group in groups if group.number == number and not group.ignored]
        groups += [] if members else [Group([], "no pixels", number, name=name)]
        for group in members:
            group.name = name
