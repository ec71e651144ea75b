"""Keys that mean the same: usually one each, many where edges are soft or masks are JPEG files."""

import itertools
from dataclasses import dataclass

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.colours import JPEG_TOLERANCE, hex_text, nearest, unpack
from segmenter.io.masks import CLEAR, GREY_STEP
from segmenter.io.text import folded
from segmenter.labelled.legend.counts import MOST_VALUES, Reading, ValueCounts
from segmenter.labelled.legend.soft import soft_white

BACKGROUND = "background"


@dataclass(eq=False)
class Group:
    """A class in the making, or pixels to be ignored."""

    keys: list[int]
    origin: str  # how the masks hold it, as "value 255"
    number: int | None = None
    colour: int | None = None  # packed
    name: str | None = None
    ignored: str | None = None  # the reason
    is_grey: bool = False  # `colour` is only how its number looks, and no use for display

    @property
    def is_background(self) -> bool:
        if self.name is not None:
            return is_background_name(self.name)
        return self.number == 0 or (self.number is None and self.colour == 0)


def is_background_name(name: str) -> bool:
    """Whether `name` is one of the usual names of the background class."""
    return folded(name).strip("_ ") in (BACKGROUND, "bg")


def group_keys(value_counts: ValueCounts, *, declared: bool) -> list[Group]:
    """The groups of a dataset's mask files. `declared` says that a class file vouches for the values."""
    keys = [key for key in value_counts.counts if key != CLEAR]
    if value_counts.reading is not Reading.COLOUR and (white := soft_white(value_counts, keys)):
        half = (white + 1) // 2
        dark = Group(list(range(half)), f"values below {half}", 0, 0, is_grey=True)
        groups = [
            dark,
            Group(list(range(half, white + 1)), f"values from {half}", 255, 0xFFFFFF, is_grey=True),
        ]
    else:
        if not declared:
            _refuse_photographs(value_counts)
        groups = (
            _clusters(value_counts, keys)
            if value_counts.lossy
            else [_single(value_counts, key) for key in keys]
        )
        if not value_counts.lossy and (blends := _blends(value_counts, keys, declared)):
            groups = [group for group in groups if group.keys[0] not in blends]
            groups.append(Group(sorted(blends), f"{len(blends)} rare values", ignored="blends and specks"))
    if CLEAR in value_counts.counts:
        groups.append(Group([CLEAR], "transparent pixels"))
    return groups


def _single(value_counts: ValueCounts, key: int) -> Group:
    if value_counts.reading is Reading.COLOUR:
        return Group([key], f"colour {hex_text(key)}", colour=key)
    colour = value_counts.counts[key].colour
    shown = colour if colour != CLEAR and key <= 255 else None
    return Group([key], f"value {key}", key, shown, is_grey=colour == key * GREY_STEP)


def _refuse_photographs(value_counts: ValueCounts) -> None:
    for mask_counts in value_counts.per_mask:
        if (count := len(mask_counts.values)) > 128 and mask_counts.counts[
            :, 1
        ].sum() < 0.25 * mask_counts.size:
            raise SegmenterError(
                f"{mask_counts.path}: has {'over ' * (count == MOST_VALUES)}{count} different values, like a "
                "photograph and not a mask; check --images and --masks, or list the classes with --classes"
            )


def _clusters(value_counts: ValueCounts, keys: list[int]) -> list[Group]:
    """The flat colours of lossy masks, each with the noise around it."""
    counts = [value_counts.counts[key] for key in keys]
    colours = np.array([count.colour for count in counts], int)
    noise = 15 if value_counts.reading is Reading.COLOUR else 4  # in a flat area; colours have been rounded
    centres: list[int] = []
    for n in sorted(range(len(keys)), key=lambda n: -counts[n].wide - counts[n].solid):
        if counts[n].wide < max(3, value_counts.size / 20_000):
            continue
        if nearest(colours[[n]], colours[centres], JPEG_TOLERANCE)[0] < 0:
            centres.append(n)
        elif (
            counts[n].solid > value_counts.size / 50 and nearest(colours[[n]], colours[centres], noise)[0] < 0
        ):
            centres = []
            break
    if not centres or (value_counts.reading is not Reading.COLOUR and 0 < keys[-1] < 32):
        example = next(mask_counts.path for mask_counts in value_counts.per_mask if mask_counts.lossy)
        raise SegmenterError(
            f"{example}: lossy compression has blurred class values that are close together; "
            "save the masks as PNG"
        )
    groups = [_single(value_counts, keys[n]) for n in centres]
    owner = nearest(colours, colours[centres], JPEG_TOLERANCE)
    for position, group in enumerate(groups):
        group.keys += [keys[n] for n in np.flatnonzero(owner == position) if n != centres[position]]
    groups.sort(key=lambda group: group.keys[0])
    if rest := [keys[n] for n in np.flatnonzero(owner < 0)]:
        groups.append(Group(rest, f"{len(rest)} rare values", ignored="compression noise along edges"))
    return groups


def _blends(value_counts: ValueCounts, keys: list[int], declared: bool) -> set[int]:
    """The keys that smoothing or resizing left between the areas of real classes."""
    counts = value_counts.counts
    solid = [key for key in keys if counts[key].solid > counts[key].pixels / 20]
    faint = sorted(set(keys) - set(solid), key=lambda key: -counts[key].pixels)
    if len(solid) < 2 or sum(counts[key].pixels for key in faint) > 0.3 * value_counts.size:
        return set()
    if value_counts.reading is not Reading.COLOUR:
        # Between class numbers such as 3 and 5, a thin 4 is a class.
        spread = min(np.diff(solid)) >= 16 and all(counts[key].colour == key * GREY_STEP for key in solid)
        if not spread and not declared and len(faint) > max(32, len(solid)):
            raise SegmenterError(
                f"{counts[faint[0]].example}: smoothing has blended the class numbers into {len(faint)} "
                "other values; resize masks by nearest neighbour, or list the classes with --classes"
            )
        return set(faint) if spread and len(faint) >= 8 else set()
    mixed = [key for key, between in zip(faint, _between(faint[:200], solid[:256]), strict=False) if between]
    most = counts[mixed[0]].pixels if len(mixed) >= 3 else value_counts.size / 100_000
    return {key for key in faint if counts[key].pixels <= most}


def _between(colours: list[int], ends: list[int]) -> np.ndarray:
    """Which of `colours` lie on the line between some two of `ends`."""
    points = np.array([unpack(colour) for colour in colours], float).reshape(-1, 3)
    found = np.zeros(len(points), bool)
    for first, second in itertools.combinations(np.array([unpack(end) for end in ends], float), 2):
        if found.all():
            break
        line = second - first
        along = ((points - first) @ line / (line @ line)).clip(0, 1)
        found |= np.abs(first + along[:, None] * line - points).max(axis=1) <= 2
    return found
