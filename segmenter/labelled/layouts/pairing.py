"""Pairing mask files with images by their names and folders."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from segmenter.errors import SegmenterError
from segmenter.io.provenance import is_own_output
from segmenter.io.readers import stem
from segmenter.io.text import folded, some
from segmenter.labelled.layouts.layout import Layout, MaskFile, Pair, listed, relative
from segmenter.labelled.layouts.names import (
    IMAGE_WORDS,
    MASK_WORDS,
    SPLIT_WORDS,
    role,
    shared_ending,
    split_of,
    words,
)
from segmenter.labelled.layouts.sources import Sources

# Masks with these words in their folder or name give way to any others of the same images.
_SECOND_CHOICE = frozenset(
    {"object", "instance", "instances", "panoptic", "color", "colour", "colored", "coloured", "rgb"}
    | {"vis", "viz", "visualization", "visualisation", "overlay", "overlays", "preview", "output"}
)

Key = tuple[str, ...]
Family = frozenset[str]


@dataclass(frozen=True, eq=False)
class File:
    """An image or a mask, with what its path says."""

    path: Path
    folders: tuple[str, ...]  # from the folder that was searched
    keys: list[Key]  # names that its partner may share, the most exact first

    @property
    def split(self) -> str | None:
        return split_of(self.folders)

    @property
    def place(self) -> tuple[str, ...]:
        """The folders that tell scenes apart, not images from masks or one split from another."""
        return tuple(folded(name) for name in self.folders if not role(name) and not split_of([name]))


def describe_files(paths: Iterable[Path], base: Path) -> list[File]:
    """`paths` with their keys. What all names in a folder begin or end with may be left off in a key."""
    by_folder = defaultdict(list)
    for path in paths:
        by_folder[path.parent].append(path)
    files = []
    for folder, members in by_folder.items():
        chunks = [tuple(re.split(r"[-_. ]+", stem(path))) for path in members]
        ending = min(shared_ending(chunks[0], other) for other in chunks)
        start = min(shared_ending(chunks[0][::-1], other[::-1]) for other in chunks)
        folders = folder.relative_to(base).parts
        files += [File(p, folders, _keys(p, c, start, ending)) for p, c in zip(members, chunks, strict=True)]
    return files


class Matches(NamedTuple):
    """Masks with their images, each as (image, mask)."""

    exact: list[tuple[File, File]]
    extended: list[
        tuple[File, File]
    ]  # the mask's name goes on, as in a_mask_2 or a_dog, or only its folder fits
    strays: list[Path]


def match_masks(images: list[File], masks: list[File]) -> Matches:
    """Find the image of each mask."""
    finder, matches = _Finder(images), Matches([], [], [])
    for mask in masks:
        if image := finder.image_of(mask):
            matches.exact.append((image, mask))
        elif image := finder.image_by_start(mask):
            matches.extended.append((image, mask))
        else:
            matches.strays.append(mask.path)
    return matches


def is_second_choice(image: File, mask: File) -> bool:
    """Whether a mask is named like a preview or an instance mask."""
    return _is_lesser(_family(mask, image))


def pair_masks(images: list[File], masks: list[File], root: Path) -> Layout:
    """Give each mask its image. Of several sets of masks for the same images, one is chosen."""
    return choose_masks(match_masks(images, masks), root)


def choose_masks(matches: Matches, root: Path) -> Layout:
    """One mask for each image."""
    families: dict[Family, dict[File, File]] = defaultdict(dict)
    strays = sorted(matches.strays + [mask.path for _, mask in matches.extended])
    for image, mask in matches.exact:
        other = families[_family(mask, image)].setdefault(image, mask)
        if other is not mask:
            raise SegmenterError(
                f"{image.path}: has two masks, {relative(other.path, root)} and {relative(mask.path, root)}; "
                "remove one, or name their folder with --masks"
            )
    chosen, passed_over = _choose(families, root)
    pairs = [Pair(i.path, MaskFile(m.path), i.split or m.split) for i, m in chosen.items()]
    places = [
        some(sorted({relative(file.path.parent, root) + "/" for file in files}), 3)
        for files in (chosen, chosen.values())
    ]
    notes = listed("Masks without an image", strays, root)
    notes += listed("Other masks of the same images, not used", passed_over, root)
    return Layout(f"images in {places[0]} with masks in {places[1]}", pairs, notes)


def _keys(path: Path, chunks: tuple[str, ...], start: int, ending: int) -> list[Key]:
    tagged = [n for n, chunk in enumerate(chunks) if n and role(chunk)]
    ending = max(ending, len(chunks) - tagged[0] if tagged else 0, chunks[-1] in ("L", "m"))
    keys: list[Key] = [("/", folded(path.name)), ("/", folded(stem(path)))]
    for front, back in sorted(((f, b) for f in range(start + 1) for b in range(ending + 1)), key=sum):
        kept = chunks[front : len(chunks) - back]
        if kept and not any(chunk.isdigit() for chunk in chunks[:front] + chunks[len(chunks) - back :]):
            keys.append(words("_".join(kept)) or kept)
    keys.append(tuple(word for word in words(stem(path)) if word not in MASK_WORDS | IMAGE_WORDS))
    return list(dict.fromkeys(keys))


class _Finder:
    """The images, indexed by key and place."""

    def __init__(self, images: list[File]) -> None:
        self._index: dict[Key, dict[tuple[str, ...], list[tuple[int, File]]]] = defaultdict(dict)
        self._by_place = defaultdict(list)
        for image in images:
            self._by_place[image.place].append(image)
            for inexactness, key in enumerate(image.keys):
                self._index[key].setdefault(image.place, []).append((inexactness, image))

    def image_of(self, mask: File) -> File | None:
        # Starting at the stem finds `a.jpg` for `a.jpg.png`, and sees both of `a.jpg` and `a.png`.
        for key in mask.keys[1:]:
            by_place = self._index.get(key, {})
            if not key or (mask.place and mask.place in self._by_place):
                by_place = {mask.place: by_place.get(mask.place, [])}
            scored = [
                (self._likeness(image, mask, inexactness), image)
                for candidates in by_place.values()
                for inexactness, image in candidates
                if image.path != mask.path
                and (None in (image.split, mask.split) or image.split == mask.split)
            ]
            if scored:
                best = max(score for score, _ in scored)
                first, *others = (image for score, image in scored if score == best)
                if others:
                    raise SegmenterError(
                        f"{mask.path}: fits both {first.path} and {others[0].path}; "
                        "remove one, or name their folder with --images"
                    )
                return first
        return None

    def image_by_start(self, mask: File) -> File | None:
        """The image whose name a mask's begins with, or that its folder is named after or has to itself."""
        ends = [found.start() for found in re.finditer(r"[-_. ]+", stem(mask.path))]
        for start in (*(stem(mask.path)[:end] for end in reversed(ends)), mask.path.parent.name):
            if image := self.image_of(replace(mask, keys=[(), ("/", folded(start))])):
                return image
        alone = self._by_place.get(mask.place, []) if mask.place else []
        is_case = len(alone) == 1 and (not alone[0].keys[-1] or folded(stem(alone[0].path)) in mask.place)
        return alone[0] if is_case and alone[0].path != mask.path else None

    @staticmethod
    def _likeness(image: File, mask: File, inexactness: int) -> tuple[int, ...]:
        mine, theirs = (set(words("/".join(file.folders))) for file in (image, mask))
        return (
            image.split == mask.split,
            image.place == mask.place,
            len(mine & theirs),
            bool(mine & IMAGE_WORDS),
            -inexactness,
            -len(mine),
        )


def _family(mask: File, image: File) -> Family:
    """The words that set this mask, and the others made with it, apart from their images."""
    in_folders = set(words("/".join(mask.folders))) - set(words("/".join(image.folders))) - set(SPLIT_WORDS)
    in_name = set(words(stem(mask.path))) - set(words(image.path.name))
    if "masks_human" in mask.folders and mask.path.parent.with_name("masks_machine").is_dir():
        in_folders.add("preview")  # Supervisely's pair of folders
    return frozenset(in_folders | in_name | ({"output"} if is_own_output(mask.path) else set()))


def _is_lesser(family: Family) -> bool:
    return bool(family & _SECOND_CHOICE)


def _choose(families: dict[Family, dict[File, File]], root: Path) -> tuple[dict[File, File], list[Path]]:
    ranked = sorted(families, key=lambda f: (_is_lesser(f), -len(families[f]), len(f)))
    chosen: dict[File, File] = {}
    owner: dict[File, Family] = {}
    passed_over: list[Path] = []
    for family in ranked:
        members = families[family]
        contested = [image for image in members if image in chosen]
        if not contested:
            chosen |= members
            owner |= dict.fromkeys(members, family)
            continue
        image = contested[0]
        winner = owner[image]
        is_lesser = _is_lesser(family) > _is_lesser(winner) or winner < family
        if not is_lesser and 2 * len(members) > len(families[winner]):
            raise SegmenterError(
                f"{root}: there are two sets of masks, such as {relative(chosen[image].path, root)} and "
                f"{relative(members[image].path, root)}; name the folder of one with --masks"
            )
        passed_over += [mask.path for mask in members.values()]
    return chosen, passed_over


def foreign_masks(pictures: list[Path], root: Path) -> list[Path]:
    """Those of a folder's pictures that are, by their names, the masks of others. No file is read."""
    sources = Sources(root, root, root, frozenset({"root"}))
    images, masks = sources.by_affix(*sources.by_folder(pictures))
    if not masks:
        return []
    try:
        strays = set(match_masks(describe_files(images, root), describe_files(masks, root)).strays)
    except SegmenterError:  # a mask fits two images
        return masks
    return [mask for mask in masks if mask not in strays]
