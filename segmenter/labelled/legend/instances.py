"""Masks whose values number objects or segments, and so are not classes."""

from collections import Counter

import numpy as np

from segmenter.classes import Classes
from segmenter.errors import SegmenterError
from segmenter.io.colours import unpack_array
from segmenter.io.masks import CLEAR, read_labels
from segmenter.labelled.class_files import Entry
from segmenter.labelled.legend.conventions import name_objects
from segmenter.labelled.legend.counts import MaskCounts, Reading, ValueCounts
from segmenter.labelled.legend.declared import match_objects
from segmenter.labelled.legend.groups import Group
from segmenter.labelled.legend.soft import soft_white

MASK_VALUES = ("classes", "objects")
_MANY = 10
"""With fewer values in every mask, the values are taken as classes."""
_TOO_MANY = 64
"""More values than this in one mask, each in one piece, are not classes."""
_ADVICE = (
    "say which with --mask-values objects or --mask-values classes, or list the values in a class file, "
    "as in '1-65535 object'"
)


def find_objects(
    value_counts: ValueCounts,
    entries: list[Entry],
    known: Classes | None,
    asked: str | None,
    notes: list[str],
) -> list[Group]:
    """The groups of masks that number their objects; none if the values are classes.

    `asked` is the user's word on that, one of MASK_VALUES. What the user should know is added to `notes`.
    """
    if asked is None:
        is_declared = len(entries) > 2 or any(entry.last or entry.colour for entry in entries)
        if is_declared or len(known or ()) > 2:
            return []
        if not entries:
            refuse_packed_ids(value_counts)
        verdict = judge_instances(value_counts)
        if verdict and not entries and [label.name for label in known or ()][1:] == ["object"]:
            verdict = "sure"  # the model was trained on such masks
        if verdict == "likely":
            refuse_instances(value_counts)
        if verdict == "possible":
            notes.append(
                "Warning: each value covers one area; if they number objects, use --mask-values objects"
            )
        if verdict != "sure":
            return []
    elif asked == "classes":
        return []
    notes.append("Masks number their objects, which are read as one class; --mask-values classes undoes that")
    groups = _object_groups(value_counts)
    if not entries:
        name_objects(groups)
    elif not (groups := match_objects(groups, entries) or []):
        raise SegmenterError(
            f"{value_counts.per_mask[0].path}: numbered objects are one class, but the class file has more"
        )
    return groups


def judge_instances(value_counts: ValueCounts) -> str | None:
    """Whether masks number their objects: "sure", "likely", "possible" or None.

    An object's number covers one connected piece, and masks hold as many numbers as they have objects.
    """
    sets = [set(value_counts.keys(mask)) - {0, CLEAR} for mask in value_counts.per_mask]
    if all(mask.highest for mask in value_counts.per_mask) and max(map(len, sets)) >= _MANY:
        sets = [set(range(1, top + 1)) for mask in value_counts.per_mask for top in mask.highest]
    uses = Counter(key for keys in sets for key in keys)
    sizes = sorted(len(keys) for keys in sets if keys)
    if value_counts.lossy or len(uses) < 3:
        return None
    rare = sum(count <= len(sizes) / 2 for count in uses.values())
    is_colour = value_counts.reading is Reading.COLOUR
    is_unique = len(sizes) >= 3 and len(uses) >= 6 and sum(sizes) < 1.1 * len(uses)
    is_unique &= is_colour or max(uses) > 255 or len(uses) > 30
    counts_up = not is_colour and all(max(keys - {255}, default=0) <= len(keys) + 1 for keys in sets)
    if not (is_unique or sizes[-1] >= _MANY or (counts_up and len(set(sizes)) >= min(3, max(len(sizes), 2)))):
        return None
    if not is_colour and soft_white(value_counts, [key for key in value_counts.counts if key != CLEAR]):
        return None
    richest = sorted(value_counts.per_mask, key=lambda mask: -len(mask.values))[:5]
    if _in_one_piece(richest) < 0.85:
        return None
    if counts_up and len(set(sizes)) >= 3 and sizes[len(sizes) // 2] >= 5 and _wander(value_counts.per_mask):
        return "sure"
    if sizes[-1] < _MANY:
        return "likely" if is_unique else "possible"
    scattered = not is_colour and all(map(_is_scattered, richest[:3]))
    if (not rare or len(sizes) < 3) and not scattered:
        return "possible"
    is_crowded = not is_colour and sizes[-1] > _TOO_MANY and 0 in value_counts.counts
    return "sure" if is_crowded or (rare and scattered) else "likely"


def refuse_instances(value_counts: ValueCounts) -> None:
    """Masks that number their objects 1, 2, 3 and so on would give as many meaningless classes."""
    if judge_instances(value_counts) in ("sure", "likely"):
        raise SegmenterError(
            f"{value_counts.per_mask[0].path}: the values seem to number objects or panoptic segments, not "
            f"classes; {_ADVICE}"
        )


def refuse_packed_ids(value_counts: ValueCounts) -> None:
    """Refuse the two usual ways of packing a class and an object's number into one value."""
    first = value_counts.per_mask[0].path
    keys = np.array([key for key in value_counts.counts if key > 0], int)
    if value_counts.reading is Reading.COLOUR:
        colours = unpack_array(keys)
        has_twins = len(np.unique(colours[:, :2], axis=0)) < len(colours)
        is_chosen = np.isin(colours, (0, 128, 255)).all()  # as people choose colours
        if first.stem.endswith("_seg") and has_twins and not is_chosen and not (colours[:, 0] % 10).any():
            raise SegmenterError(
                f"{first}: cannot read ADE20K's colours, which hold a class and an object; save "
                "R // 10 * 256 + G as 16-bit PNG, or use the masks of its scene parsing benchmark"
            )
        return
    classes, objects = np.divmod(keys[(keys >= 1000) & (keys != 65535)], 1000)
    if len(set(classes)) < len(classes) and 0 < objects.max() < 300 and (np.diff(objects) == 1).any():
        start = 1000 * classes[0]
        raise SegmenterError(
            f"{first}: the values seem to be panoptic ids, 1000 x class + object; list the classes in a "
            f"class file with lines such as '{start}-{start + 999} NAME', or use --mask-values classes"
        )


def _object_groups(value_counts: ValueCounts) -> list[Group]:
    """The background, and one group for all objects. A 255 far above their numbers stays unlabelled."""
    keys = [key for key in value_counts.counts if key > 0]
    groups = [Group([0, CLEAR], "value 0", 0, 0, is_grey=True)]
    if value_counts.reading is not Reading.COLOUR and keys:
        if len(keys) > 2 and keys[-1] in (255, 65535) and keys[-2] < 0.75 * keys[-1]:
            void = keys.pop()
            groups.append(Group([void], f"value {void}", ignored="the usual mark of unlabelled pixels"))
        keys = list(range(1, keys[-1] + 1)) if keys[-1] < 2**20 else keys  # with specks that were not counted
    return [*groups, Group(keys, "numbered objects", 1)]


def _in_one_piece(masks: list[MaskCounts]) -> float:
    """The share of values that cover one connected area, apart from crumbs, and not a thin line.

    In a stack that is one body, or one area in each page, as frames may be numbered one by one.
    """
    whole = []
    for counts in masks:
        values = read_labels(counts.path, counts.shape, np.inf).values.reshape(-1, *counts.shape[-2:])
        largest = sum(_largest_pieces(page, counts.values) for page in values)
        if counts.pages:
            largest = np.maximum(largest, _largest_pieces(values, counts.values))
        pixels, solid, _ = counts.counts.T
        whole += list(((largest >= 0.9 * pixels) & ((solid > 0) | (pixels <= 9)))[counts.values > 0])
    return float(np.mean(whole)) if whole else 0.0


def _wander(masks: list[MaskCounts]) -> bool:
    """Whether a value says little about where its area lies, unlike that of a tooth or a vertebra."""
    from scipy.ndimage import center_of_mass

    masks = [mask for mask in masks if not mask.pages and mask.values.max() > 0][:12]
    if len(masks) < 5:
        return False
    places, values = [], []
    for counts in masks:
        mask, own = read_labels(counts.path, counts.shape, np.inf).values, counts.values[counts.values > 0]
        centres = np.array(center_of_mass(mask > 0, mask.clip(0), own))
        places.append((centres - centres.mean(axis=0)) / mask.shape)
        values.append(own)
    centres, keys = np.vstack(places), np.concatenate(values)
    left = sum(centres[keys == key].var(axis=0).sum() * (keys == key).sum() for key in set(keys.tolist()))
    return bool(left > 0.6 * np.square(centres).sum())


def _largest_pieces(values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The size of the largest connected piece of each of the `wanted` values, which are in order."""
    from skimage.measure import label

    pieces = label(values, background=0)
    sizes = np.bincount(pieces.ravel())
    owners, largest = np.zeros(len(sizes), values.dtype), np.zeros(len(wanted), int)
    owners[pieces] = values
    kept = np.isin(owners, wanted)
    np.maximum.at(largest, np.searchsorted(wanted, owners[kept]), sizes[kept])
    return largest


def _is_scattered(mask: MaskCounts) -> bool:
    """Whether a mask has areas of like size on a much larger background, as of cells or grains."""
    areas = mask.counts[mask.values > 0, 0]
    if not len(areas):
        return True
    if mask.highest:  # its frames are numbered one by one
        areas = areas / (mask.values[mask.values > 0, None] <= mask.highest).sum(axis=1)
    small, large = np.quantile(areas, [0.25, 0.75])
    return bool(large <= 3 * small and mask.counts[mask.values == 0, 0].sum() > 5 * large)
