"""Counting the values of every mask, and how solid their areas are, without keeping the masks."""

import math
from collections import defaultdict
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.masks import CLEAR, GREY_STEP, Kind, Mask, Runs, solid_pixels

MOST_VALUES = 1024  # of one mask; past these, only class numbers with a solid area are counted


class Reading(Enum):
    """What identifies a class in all masks of a dataset: its key."""

    NUMBER = "number"  # the grey value or palette index
    LEVEL = "level"  # the grey value, also where a palette holds it
    COLOUR = "colour"

    def keys(self, kind: Kind, values: np.ndarray, colours: np.ndarray) -> np.ndarray:
        """The keys of a mask's `values`, which it shows in `colours`."""
        if self is Reading.COLOUR:
            return colours
        if self is Reading.LEVEL and kind is Kind.PALETTE:
            return np.where(colours == CLEAR, CLEAR, colours & 255)
        return values


@dataclass(frozen=True)
class MaskCounts:
    """The values of one mask."""

    path: Path
    kind: Kind
    lossy: bool
    size: int
    values: np.ndarray
    colours: np.ndarray
    counts: np.ndarray  # a row a value: its pixels, its solid pixels and its wide pixels (see `Count`)
    pages: tuple[int, ...] = ()  # of a stack, which is counted as one tall mask
    width: int = 1
    highest: tuple[int, ...] = ()  # the value that each page counts up to, if each does from 1

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.pages, self.size // self.width // math.prod(self.pages), self.width)

    @classmethod
    def of(cls, path: Path, mask: Mask, pages: tuple[int, ...] = ()) -> "MaskCounts":
        runs = Runs(mask.values)
        reach = max(2, min(mask.values.shape) // 100)
        inner = (None, solid_pixels(mask.values), solid_pixels(mask.values, reach, mask.lossy))
        counts = np.stack([runs.count(where) for where in inner], axis=1).astype(np.int32)
        kept = counts[:, 1] > 0 if mask.kind is Kind.GREY else np.zeros(len(counts), bool)
        kept[np.argsort(-counts[:, 0], kind="stable")[:MOST_VALUES]] = True
        values = runs.values[kept]
        size, width, colours = mask.values.size, mask.values.shape[1], mask.colours_of(values)
        in_pages = [Runs(page).values for page in mask.values.reshape(math.prod(pages), -1)] if pages else []
        highest = tuple(int((found > 0).sum()) for found in in_pages)
        if any(found[-1] > count for found, count in zip(in_pages, highest, strict=True)):
            highest = ()
        return cls(path, mask.kind, mask.lossy, size, values, colours, counts[kept], pages, width, highest)


@dataclass
class Count:
    """One key over a whole dataset."""

    colour: int
    example: Path
    pixels: int = 0
    solid: int = 0  # pixels whose four neighbours are the same: few on a soft edge
    wide: int = 0  # the same further off: few in a band along an outline


class ValueCounts:
    """The keys of a whole dataset."""

    def __init__(self, per_mask: list[MaskCounts], *, numbers_declared: bool = False) -> None:
        self.per_mask = per_mask
        self.reading = _choose_reading(per_mask, numbers_declared)
        self.lossy = any(mask_counts.lossy for mask_counts in per_mask)
        self.has_palette = self.reading is Reading.NUMBER and any(t.kind is Kind.PALETTE for t in per_mask)
        self.size = sum(mask_counts.size for mask_counts in per_mask)
        counts: dict[int, Count] = {}
        for mask_counts in sorted(per_mask, key=lambda mask_counts: mask_counts.kind is not Kind.PALETTE):
            rows = zip(
                self.keys(mask_counts), mask_counts.colours.tolist(), mask_counts.counts.tolist(), strict=True
            )
            for key, colour, (pixels, solid, wide) in rows:
                if (count := counts.get(key)) is None:
                    count = counts[key] = Count(colour, mask_counts.path)
                count.pixels += pixels
                count.solid += solid
                count.wide += wide
        self.counts = dict(sorted(counts.items()))

    def keys(self, mask_counts: MaskCounts) -> list[int]:
        """The key of each value of one mask."""
        return self.reading.keys(mask_counts.kind, mask_counts.values, mask_counts.colours).tolist()

    def pixels(self, keys: list[int]) -> int:
        """The number of pixels that have one of `keys`."""
        return sum(self.counts[key].pixels for key in keys if key in self.counts)

    @property
    def kind(self) -> Kind:
        """What the keys are."""
        if self.reading is Reading.COLOUR:
            return Kind.COLOUR
        return Kind.PALETTE if self.has_palette else Kind.GREY


def _choose_reading(per_mask: list[MaskCounts], numbers_declared: bool) -> Reading:
    by_kind = {kind: [mask_counts for mask_counts in per_mask if mask_counts.kind is kind] for kind in Kind}
    if by_kind[Kind.COLOUR]:
        _refuse_numbers_among_colours(by_kind[Kind.GREY], by_kind[Kind.COLOUR])
        return Reading.COLOUR
    shown = defaultdict(set)
    for mask_counts in by_kind[Kind.PALETTE]:
        for index, colour in zip(mask_counts.values.tolist(), mask_counts.colours.tolist(), strict=True):
            shown[index].add(colour)
    colours = {colour for seen in shown.values() for colour in seen} - {CLEAR}
    consistent = all(len(seen - {CLEAR}) <= 1 for seen in shown.values())
    if len(colours) > 1 and all(colour % GREY_STEP == 0 for colour in colours):
        # GIF writers and PNG optimisers store a grey image as indices into the greys it has.
        levels = {colour // GREY_STEP for colour in colours}
        plain = {value for mask_counts in by_kind[Kind.GREY] for value in mask_counts.values.tolist()}
        is_black_and_white = (min(levels), max(levels)) == (0, 255) and not 2 < len(levels) <= 16
        if not consistent or is_black_and_white or max(levels - {255}) < 64 or levels <= plain:
            return Reading.LEVEL
    return Reading.NUMBER if consistent or numbers_declared else Reading.COLOUR


def _refuse_numbers_among_colours(grey: list[MaskCounts], colour: list[MaskCounts]) -> None:
    for mask_counts in grey:
        if not mask_counts.lossy and 0 < mask_counts.values[mask_counts.values < 255].max(initial=0) < 16:
            raise SegmenterError(
                f"{mask_counts.path}: holds class numbers, but {colour[0].path} holds colours; "
                "save all masks in one form, or name a folder of one kind with --masks"
            )
