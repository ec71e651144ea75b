"""Keys that mean the same: usually one each, many where edges are soft or masks are JPEG files."""

import itertools
from dataclasses import dataclass

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.colours import JPEG_TOLERANCE, hex_text, nearest, unpack
from segmenter.io.legend.census import MOST_VALUES, Census, Reading
from segmenter.io.masks import CLEAR, GREY_STEP
from segmenter.io.text import folded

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


def group_keys(census: Census, *, declared: bool) -> list[Group]:
    """The groups of a dataset's mask files. `declared` says that a class file vouches for the values."""
    keys = [key for key in census.counts if key != CLEAR]
    if census.reading is not Reading.COLOUR and (white := _soft_white(census, keys)):
        _refuse_numbers_among_soft(census)
        half = (white + 1) // 2
        dark = Group(list(range(half)), f"values below {half}", 0, 0, is_grey=True)
        groups = [
            dark,
            Group(list(range(half, white + 1)), f"values from {half}", 255, 0xFFFFFF, is_grey=True),
        ]
    else:
        if not declared:
            _refuse_photographs(census)
        groups = _clusters(census, keys) if census.lossy else [_single(census, key) for key in keys]
        if not census.lossy and (blends := _blends(census, keys)):
            groups = [group for group in groups if group.keys[0] not in blends]
            groups.append(Group(sorted(blends), f"{len(blends)} rare values", ignored="blends and specks"))
    if CLEAR in census.counts:
        groups.append(Group([CLEAR], "transparent pixels"))
    return groups


def _single(census: Census, key: int) -> Group:
    if census.reading is Reading.COLOUR:
        return Group([key], f"colour {hex_text(key)}", colour=key)
    colour = census.counts[key].colour
    shown = colour if colour != CLEAR and key <= 255 else None
    return Group([key], f"value {key}", key, shown, is_grey=not census.has_palette)


def _soft_white(census: Census, keys: list[int]) -> int | None:
    """The level of white, if the masks are black and white with only edges and noise in between."""
    if not keys or keys[0] < 0 or keys[-1] > 65535:
        return None
    white = 255 if keys[-1] <= 255 else 65535
    between = [key for key in keys if white / 8 < key < white * 7 / 8]
    bright = [key for key in keys if key >= white * 7 / 8]
    is_graded = (len(between) >= 3 and between[-1] > white * 5 / 8) or len(bright) >= 6
    if not bright or not (census.lossy or is_graded):
        return None
    counts = [census.counts[key] for key in between]
    pixels = sum(count.pixels for count in counts)
    if pixels > census.size / 2 or sum(count.solid for count in counts) > 0.1 * pixels:
        return None
    if census.lossy and pixels > census.size / 100:
        # A small grey class in a JPEG is never quite flat, but its levels crowd together.
        levels = np.bincount(between, [count.wide for count in counts])
        if np.convolve(levels, np.ones(17)).max() > pixels / 4:
            return None
    return white


def _refuse_numbers_among_soft(census: Census) -> None:
    for tally in census.tallies:
        keys = census.keys(tally)
        if not tally.lossy and 0 < max(keys) < 16 and tally.counts[np.argmax(keys), 1]:
            raise SegmenterError(
                f"{tally.path}: holds class numbers, but other masks are black and white with soft edges; "
                "save all masks in one form"
            )


def _refuse_photographs(census: Census) -> None:
    for tally in census.tallies:
        if (count := len(tally.values)) > 128 and tally.counts[:, 1].sum() < 0.25 * tally.size:
            raise SegmenterError(
                f"{tally.path}: has {'over ' * (count == MOST_VALUES)}{count} different values, like a "
                "photograph and not a mask; check --images and --masks, or list the classes with --classes"
            )


def _clusters(census: Census, keys: list[int]) -> list[Group]:
    """The flat colours of lossy masks, each with the noise around it."""
    counts = [census.counts[key] for key in keys]
    colours = np.array([count.colour for count in counts], int)
    centres: list[int] = []
    for n in sorted(range(len(keys)), key=lambda n: -counts[n].wide - counts[n].solid):
        if counts[n].wide < max(3, census.size / 20_000):
            continue
        if nearest(colours[[n]], colours[centres], JPEG_TOLERANCE)[0] < 0:
            centres.append(n)
        elif counts[n].solid > census.size / 50 and nearest(colours[[n]], colours[centres], 15)[0] < 0:
            centres = []
            break
    if not centres or (census.reading is not Reading.COLOUR and 0 < keys[-1] < 32):
        example = next(tally.path for tally in census.tallies if tally.lossy)
        raise SegmenterError(
            f"{example}: lossy compression has blurred class values that are close together; "
            "save the masks as PNG"
        )
    groups = [_single(census, keys[n]) for n in centres]
    owner = nearest(colours, colours[centres], JPEG_TOLERANCE)
    for position, group in enumerate(groups):
        group.keys += [keys[n] for n in np.flatnonzero(owner == position) if n != centres[position]]
    groups.sort(key=lambda group: group.keys[0])
    if rest := [keys[n] for n in np.flatnonzero(owner < 0)]:
        groups.append(Group(rest, f"{len(rest)} rare values", ignored="compression noise along edges"))
    return groups


def _blends(census: Census, keys: list[int]) -> set[int]:
    """The keys that smoothing or resizing left between the areas of real classes."""
    counts = census.counts
    solid = [key for key in keys if counts[key].solid > counts[key].pixels / 20]
    faint = sorted(set(keys) - set(solid), key=lambda key: -counts[key].pixels)
    if len(solid) < 2 or sum(counts[key].pixels for key in faint) > 0.3 * census.size:
        return set()
    if census.reading is not Reading.COLOUR:
        # Between class numbers such as 3 and 5, a thin 4 is a class.
        spread = min(np.diff(solid)) >= 16 and all(counts[key].colour == key * GREY_STEP for key in solid)
        return set(faint) if spread and len(faint) >= 8 else set()
    mixed = [key for key, between in zip(faint, _between(faint[:200], solid[:256]), strict=False) if between]
    most = counts[mixed[0]].pixels if len(mixed) >= 3 else census.size / 100_000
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
