"""Recognising the layout of a folder."""

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from segmenter.errors import SegmenterError, UsageError
from segmenter.io.images import is_own_output
from segmenter.io.layouts.coco import coco_layout
from segmenter.io.layouts.image_index import ImageIndex
from segmenter.io.layouts.labelme import labelme_layout
from segmenter.io.layouts.layout import Layout, NoDatasetError, listed, relative, walk
from segmenter.io.layouts.names import MASK_WORDS, is_image, role, words
from segmenter.io.layouts.pairing import describe_files, pair_masks
from segmenter.io.masks import Runs, read_mask
from segmenter.io.text import counted, folded, parse_json, read_text, some

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Sources:
    """Where to look. `images` and `masks` are `root` unless the user named them."""

    root: Path
    images: Path
    masks: Path  # a folder or a JSON file
    whole_root: bool  # the user named `root`, so all that is in it belongs to the dataset

    @classmethod
    def of(cls, root: PathLike | None, images: PathLike | None, masks: PathLike | None) -> "Sources":
        """Check the user's paths. `images` and `masks` may be relative to `root`."""
        if root is None and (images is None or masks is None):
            raise UsageError("give a dataset folder, or both --images and --masks")
        base = None if root is None else _existing(root, None)
        image_folder, mask_source = (None if p is None else _existing(p, base) for p in (images, masks))
        if base and base.is_file():
            if base.suffix.lower() != ".json":
                raise NoDatasetError(f"{root}: is a file; a dataset is a folder of images and their masks")
            mask_source = base
            base = base.parent.parent if role(base.parent.name) == "masks" else base.parent
        if image_folder and image_folder.is_file():
            raise UsageError(f"{images}: --images takes a folder")
        if mask_source and mask_source.is_file() and mask_source.suffix.lower() != ".json":
            raise UsageError(f"{masks}: --masks takes a folder or a COCO JSON file")
        base = base or Path(os.path.commonpath([str(image_folder), str(mask_source)]))
        return cls(base, image_folder or base, mask_source or base, root is not None)

    def files(self) -> list[Path]:
        """All files of the dataset. Of a root that the user did not name, only its lists and class files."""
        folders = {self.images, self.masks} | ({self.root} if self.whole_root else set())
        files = {self.masks} if self.masks.is_file() else set()
        for folder in folders - files:
            if not any(folder != other and folder.is_relative_to(other) for other in folders):
                files.update(walk(folder))
        if not self.whole_root and self.root in (self.images.parent, self.masks.parent):
            for pattern in ("*.*", "ImageSets/Segmentation/*.*"):
                files.update(
                    path for path in self.root.glob(pattern) if path.is_file() and not is_image(path)
                )
        return sorted(files)


def find_layout(sources: Sources, files: list[Path], max_pixels: float) -> Layout:
    """The layout that pairs the most images: mask files, COCO or LabelMe."""
    root = sources.root
    images, masks = _images_and_masks(sources, [path for path in files if is_image(path)])
    documents = [p for p in files if p.suffix.lower() == ".json" and p.is_relative_to(sources.masks)]
    if not masks and sources.images == sources.masks:
        images, masks = _by_extension(images, max_pixels)
    layout = pair_masks(describe_files(images, sources.images), describe_files(masks, sources.masks), root)
    if documents and 2 * len(layout.pairs) <= len(images):
        # Where shapes are the annotations, a folder called "labels" may well hold the images too.
        own = [
            p for p in masks if p.is_relative_to(sources.images) and not (layout.pairs or is_own_output(p))
        ]
        drawn = _drawn_layout(documents, ImageIndex(images or own, root), root)
        if len(drawn.pairs) > len(layout.pairs) or (drawn.notes and not layout.pairs):
            layout = drawn
    if not layout.pairs:
        raise _nothing_paired(sources, images, masks, layout)
    layout.pairs.sort(key=lambda pair: pair.image)
    layout.notes += _unpaired(images, {pair.image for pair in layout.pairs}, root)
    layout.files = [*images, *masks, *{pair.annotation.path: None for pair in layout.pairs}]
    return layout


def _existing(path: PathLike, root: Path | None) -> Path:
    for candidate in (Path(path), *([root / path] if root else [])):
        if os.path.exists(candidate):  # noqa: PTH110
            return Path(os.path.abspath(candidate))  # noqa: PTH100 (links keep the names they were given by)
    raise SegmenterError(f"{path}: no such file or folder")


def _images_and_masks(sources: Sources, pictures: list[Path]) -> tuple[list[Path], list[Path]]:
    """Sort picture files by the folders that the user named, then by folder names, then by file names."""
    if not pictures:
        return [], []
    top = Path(os.path.commonpath([path.parent for path in pictures]))
    images, masks = [], []
    for path in pictures:
        in_images, in_masks = path.is_relative_to(sources.images), path.is_relative_to(sources.masks)
        if in_images and in_masks and sources.images != sources.masks:
            in_masks = sources.masks.is_relative_to(sources.images)  # the inner folder counts
            in_images = not in_masks
        roles = [found for name in path.parent.relative_to(top).parts if (found := role(name))]
        is_mask = roles[-1:] == ["masks"]
        if in_masks and (is_mask or (not in_images and sources.masks != sources.root)):
            if not is_own_output(path) or path.name.lower().endswith(".mask.png"):
                masks.append(path)
        elif is_own_output(path):
            continue
        elif in_images and not (is_mask and sources.images == sources.root):
            images.append(path)
        elif in_masks and _has_mask_affix(path):
            masks.append(path)
    # An image may be called face_mask.jpg; then a folder of masks has a file of that name too.
    mask_names = {folded(path.stem) for path in masks}
    beside = {p for p in images if _has_mask_affix(p) and folded(p.stem) not in mask_names}
    if len(beside) == len(images):
        beside = set()
    images = [path for path in images if path not in beside]
    return images, masks + sorted(path for path in beside if path.is_relative_to(sources.masks))


def _has_mask_affix(path: Path) -> bool:
    found = [word for word in words(path.stem) if not word.isdigit()]
    return bool(MASK_WORDS.intersection(found[:1] + found[-3:]))


def _by_extension(pictures: list[Path], max_pixels: float) -> tuple[list[Path], list[Path]]:
    """Masks beside their images with no word to mark them: `a.png` for `a.jpg`, `a_L.png` for `a.png`."""
    twins = defaultdict(list)
    for path in pictures:
        twins[path.parent, folded(path.stem.removesuffix("_L").removesuffix("_m"))].append(path)
    masks = [
        max(group, key=lambda path: (len(path.stem), path.suffix.lower() == ".png"))
        for group in twins.values()
        if len(group) == 2
    ]
    if 2 * len(masks) <= len(twins):
        return pictures, []
    try:
        values = read_mask(masks[0], max_pixels).values
    except SegmenterError:
        return pictures, []
    if (values[:, 1:] == values[:, :-1]).sum() < 0.7 * values.size or len(Runs(values).values) > 256:
        return pictures, []
    return sorted(set(pictures) - set(masks)), masks


def _drawn_layout(paths: list[Path], images: ImageIndex, root: Path) -> Layout:
    coco: list[tuple[Path, Any]] = []

    def labelme_documents() -> Iterator[tuple[Path, Any]]:
        """One at a time, as each may hold a whole image. COCO documents are set aside on the way."""
        for path in paths:
            text = read_text(path)
            is_annotation = any(key in text for key in ('"shapes"', '"annotations"', '"images"'))
            if not is_annotation and (text.strip() or not images.find(path.stem, path, None)):
                continue
            document = parse_json(path, text)
            if isinstance(document, dict) and "shapes" in document:
                yield path, document
            elif isinstance(document, dict) and {"images", "annotations", "categories"} <= set(document):
                coco.append((path, document))

    layouts = [labelme_layout(labelme_documents(), images, root), coco_layout(coco, images, root)]
    return max(layouts, key=lambda layout: (len(layout.pairs), len(layout.notes)))


def _nothing_paired(
    sources: Sources, images: list[Path], masks: list[Path], layout: Layout
) -> SegmenterError:
    advice = "name the two folders with --images and --masks"
    if layout.drawn is not None:
        return NoDatasetError(f"{sources.root}: no annotation has its image ({layout.notes[0]}); {advice}")
    if not images:
        return NoDatasetError(
            f"{sources.images}: no images found" + f" apart from masks; {advice}" * bool(masks)
        )
    if not masks:
        found = counted(len(images), "image")
        return NoDatasetError(f"{sources.masks}: no masks, LabelMe or COCO files for the {found}; {advice}")
    return NoDatasetError(
        f"{sources.root}: no mask is named like an image, for example {relative(masks[0], sources.root)} and "
        f"{relative(images[0], sources.root)}; give each mask its image's name, with or without a suffix"
    )


def _unpaired(images: list[Path], paired: set[Path], root: Path) -> list[str]:
    used = {image.parent for image in paired}
    unused = sorted({relative(image.parent, root) + "/" for image in images if image.parent not in used})
    notes = listed("Images without a mask", (i for i in images if i not in paired and i.parent in used), root)
    return notes + [f"Folders of images without masks, not used: {some(unused)}"] * bool(unused)
