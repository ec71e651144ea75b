"""Several black-and-white masks for one image: one for each class, or one for each object."""

import itertools
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.colours import unpack_array
from segmenter.io.marks import is_graded
from segmenter.io.mask_pages import own_shape
from segmenter.io.masks import CLEAR, Mask, Runs, read_labels
from segmenter.io.pixels import size_text
from segmenter.io.readers import stem
from segmenter.io.scale import Grid
from segmenter.io.text import folded
from segmenter.labelled.layouts.formats.drawing import ClassNames, paint
from segmenter.labelled.layouts.layout import Layout, Pair, listed, relative
from segmenter.labelled.layouts.names import MASK_WORDS, SPLIT_WORDS, role, words
from segmenter.labelled.layouts.pairing import File, Matches, is_second_choice

# Masks with these words are another version of the same labels, not another class.
_VERSIONS = frozenset(
    words(
        "old new backup bak copy orig original final fixed corrected v version batch part set annotator "
        "rater expert observer reader manual auto pred predicted prediction predictions machine st nd rd"
    )
)
_SAMPLED = 8  # images whose masks are looked at to decide


@dataclass(frozen=True)
class Layers:
    """The mask files of one image, each with the value that it is drawn in."""

    layers: tuple[tuple[int, Path], ...]
    grid: Grid | None = None  # as in `MaskFile`
    are_objects: bool = False  # and not whole classes

    @property
    def path(self) -> Path:
        return self.layers[0][1]

    def read(self, shape: tuple[int, ...], max_pixels: float) -> Mask:
        objects, shapes = [], []
        for value, path in self.layers:
            if (inside := _binary(path, max_pixels, shape, self.grid)) is None:
                raise SegmenterError(f"{path}: is not black and white, unlike the dataset's other masks")
            shapes.append((inside.shape[0], inside.shape[1]))
            if shapes[-1] != shapes[0]:
                raise SegmenterError(
                    f"{path}: is {size_text(shapes[-1])} but {self.path} is {size_text(shapes[0])}"
                )
            objects.append((value, np.flatnonzero(inside)))
        mask = paint(objects, shapes[0])
        return mask if self.are_objects else Mask(mask.values)


def layers_layout(matches: Matches, root: Path, max_pixels: float) -> Layout | None:
    """The layout, if an image's masks show different things. None if they are one set, or rival sets."""
    named = [(image, mask, _class_of(image, mask)) for image, mask in (*matches.exact, *matches.extended)]
    named = [item for item in named if not _VERSIONS.intersection(words(item[2]))]
    named = [item for item in named if not is_second_choice(*item[:2])] or named
    by_image: dict[File, list[tuple[str, Path]]] = defaultdict(list)
    for image, mask, name in named:
        by_image[image].append((name, mask.path))
    names = {name for _, _, name in named}
    several = [layers for layers in by_image.values() if len(layers) > 1]
    by_folder = all(name and name in mask.folders and name.isalpha() for _, mask, name in named)
    if not several and (len(names) < 2 or (matches.exact and not by_folder)):
        return None
    examples = {name: mask.path for _, mask, name in named}
    overlap = _overlap(several[:_SAMPLED], max_pixels)
    is_mixed = "" in names and len(names) > 1
    is_split = any(len({path.parent for name, path in layers if not name}) > 1 for layers in several)
    if (
        is_split
        or overlap is None
        or overlap > 0.5
        or any(_binary(p, max_pixels) is None for p in examples.values())
    ):
        _refuse_second_files(named, matches, root)
        return None
    if is_mixed:
        if overlap > 0:  # outlines or cores of the same objects
            return None
        other = examples[max(names)]
        raise SegmenterError(
            f"{other}: marks other pixels than {relative(examples[''], root)} and its like; give each "
            "class a folder named after it, or choose one set with --masks"
        )
    classes = ClassNames()
    shown = _without_shared_words(names)
    are_objects = any(len(dict(layers)) < len(layers) for layers in several)
    pairs = [
        Pair(
            image.path,
            Layers(tuple((classes.value(shown[name]), path) for name, path in layers), None, are_objects),
            image.split or mask.split,
        )
        for image, mask in {image: mask for image, mask, _ in named}.items()
        for layers in [by_image[image]]
    ]
    used = {mask for _, mask, _ in named}
    unused = [mask.path for _, mask in (*matches.exact, *matches.extended) if mask not in used]
    notes = listed("Masks without an image", matches.strays, root)
    notes += listed("Other masks of the same images, not used", unused, root)
    return Layout(
        f"a mask file for each {'class' if len(names) > 1 else 'object'}", pairs, notes, classes.drawn
    )


def _class_of(image: File, mask: File) -> str:
    """What a mask's folders and name add to its image's, apart from counters and mask words."""
    theirs = {folded(part) for name in (*image.folders, image.path.name) for part in (name, *_chunks(name))}
    parts = []
    for folder in mask.folders:
        if folded(folder) not in theirs:
            plain = not role(folder) and not SPLIT_WORDS.keys() & set(words(folder))
            parts += [folder] if plain else _telling(_chunks(folder))
    own = [chunk for chunk in _chunks(stem(mask.path)) if folded(chunk) not in theirs]
    return " ".join(dict.fromkeys(parts + _telling(own)))


def _chunks(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?i)(class|grade|type)[-_ ](?=\d)", r"\1", name))


def _telling(chunks: list[str]) -> list[str]:
    return [
        chunk
        for chunk in chunks
        if not (MASK_WORDS | SPLIT_WORDS.keys()).intersection(words(chunk))
        if not re.search(r"\d", chunk) or re.fullmatch(r"(?i)(class|grade|type|v)\d+|\d(st|nd|rd)", chunk)
    ]


def _without_shared_words(names: set[str]) -> dict[str, str]:
    shared = set.intersection(*(set(name.split()) for name in names))
    short = {name: " ".join(word for word in name.split() if word not in shared) for name in names}
    if len(names) == 1:
        return dict.fromkeys(names, "object")
    return short if all(text and not text.isdigit() for text in short.values()) else {n: n for n in names}


def _binary(
    path: Path, max_pixels: float, shape: tuple[int, ...] = (), grid: Grid | None = None
) -> np.ndarray | None:
    """Where a mask of one object on black or on nothing has the object; None for a mask of more."""
    mask = read_labels(path, shape or own_shape(path), max_pixels, grid)
    runs = Runs(mask.values)
    colours = mask.colours_of(runs.values)
    inside = (colours != 0) & (colours != CLEAR)
    if inside.sum() > 1:
        level = unpack_array(colours).max(axis=1) * inside
        is_soft = mask.lossy or is_graded(mask.values)
        if not is_soft or level.max() < 128:
            return None
        inside = level > level.max() / 2
    return runs.replace(inside)


def _overlap(images: list[list[tuple[str, Path]]], max_pixels: float) -> float | None:
    """The median IoU between masks of the same image; None if some are not black and white."""
    scores = []
    for layers in images:
        masks = [mask for _, path in layers[:6] if (mask := _binary(path, max_pixels)) is not None]
        if len(masks) < len(layers[:6]):
            return None
        pairs = [
            (a, b) for a, b in itertools.combinations(masks, 2) if a.shape == b.shape and a.any() and b.any()
        ]
        scores += [(a & b).sum() / (a | b).sum() for a, b in pairs]
    return float(np.median(scores)) if scores else 0.0


def _refuse_second_files(named: list[tuple[File, File, str]], matches: Matches, root: Path) -> None:
    """A further file beside an image's mask must not be dropped just because it cannot be merged."""
    firsts, further = dict(matches.exact), {mask for _, mask in matches.extended}
    for image, mask, _ in named:
        if mask in further and image in firsts and mask.path.parent == firsts[image].path.parent:
            raise SegmenterError(
                f"{image.path}: has two masks, {relative(firsts[image].path, root)} and "
                f"{relative(mask.path, root)}; merge them, or remove one"
            )
