"""Telling black-and-white masks with soft edges or JPEG noise from masks of many grey classes."""

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.labelled.legend.counts import ValueCounts


def soft_white(value_counts: ValueCounts, keys: list[int]) -> int | None:
    """The level of white, if all the sorted grey `keys` but black and white are edges and noise."""
    if not keys or keys[0] < 0 or keys[-1] > 65535:
        return None
    white = 255 if keys[-1] <= 255 else 65535
    dark = [key for key in keys if key <= white / 8]
    between = [key for key in keys if white / 8 < key < white * 7 / 8]
    bright = [key for key in keys if key >= white * 7 / 8]
    if not bright or value_counts.pixels(between) > value_counts.size / 2:
        return None
    is_graded = (len(between) >= 3 and between[-1] > white * 5 / 8) or len(bright) >= 6
    if not (value_counts.lossy or is_graded or (not between and _are_specks(value_counts, keys, white))):
        return None
    if _has_dark_classes(value_counts, dark) or _has_grey_classes(value_counts, between):
        return None
    _refuse_class_numbers(value_counts)
    return white


def _are_specks(value_counts: ValueCounts, keys: list[int], white: int) -> bool:
    """Whether black and white have only a few stray pixels of nearly their levels beside them."""
    strays = [key for key in keys if key not in (0, white)]
    if not strays or keys[0] != 0 or keys[-1] != white or strays == [1]:
        return False
    if any(value_counts.counts[key].solid > value_counts.counts[key].pixels / 20 for key in strays):
        return False
    return strays[0] > white / 2 or value_counts.pixels(strays) < value_counts.pixels([white]) / 1000


def _has_dark_classes(value_counts: ValueCounts, dark: list[int]) -> bool:
    """Whether levels next to black have flat areas of their own, as class numbers do."""
    commonest = max(dark, key=lambda key: value_counts.counts[key].solid, default=0)
    others = [value_counts.counts[key] for key in dark if abs(key - commonest) > 1]
    flat = (
        0 if value_counts.lossy else 0.7
    )  # without loss, the wide steps at the foot of a blur are not classes
    return any(count.solid > max(value_counts.size / 50, flat * count.pixels) for count in others)


def _has_grey_classes(value_counts: ValueCounts, between: list[int]) -> bool:
    counts = [value_counts.counts[key] for key in between]
    pixels = value_counts.pixels(between)
    # A broad blur has flat steps, but then one mask runs through the levels and none of them stands out.
    is_ramp = max(len(mask_counts.values) for mask_counts in value_counts.per_mask) > 128
    if is_ramp and all(count.pixels < pixels / 8 for count in counts):
        return False
    if sum(count.solid for count in counts) > pixels / 10:
        return True
    if not value_counts.lossy or pixels <= value_counts.size / 100:
        return False
    # A small grey class in a JPEG is never quite flat, but its levels crowd together.
    levels = np.bincount(between, [count.wide for count in counts])
    return bool(np.convolve(levels, np.ones(17)).max() > pixels / 4)


def _refuse_class_numbers(value_counts: ValueCounts) -> None:
    """A mask of 0 and 1 among these would be read as all black."""
    for mask_counts in value_counts.per_mask:
        keys = value_counts.keys(mask_counts)
        if (
            not mask_counts.lossy
            and len(keys) <= 3
            and 0 < max(keys) < 16
            and mask_counts.counts[np.argmax(keys), 1]
        ):
            raise SegmenterError(
                f"{mask_counts.path}: holds class numbers, but other masks are black and white "
                "with soft edges; "
                "save all masks in one form"
            )
