"""The files of a dataset, and which of its pictures are images and which are masks."""

import os
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from segmenter.errors import SegmenterError, UsageError
from segmenter.io.masks import Runs, read_mask
from segmenter.io.provenance import is_own_mask, is_own_output, is_store
from segmenter.io.readers import stem
from segmenter.io.text import folded
from segmenter.labelled.layouts.layout import NoDatasetError
from segmenter.labelled.layouts.names import MASK_WORDS, is_image, role, words

PathLike = str | os.PathLike[str]

_ANNOTATION_FILES = (".json", ".xml")
_SYSTEM_FOLDERS = ("__MACOSX", "@eaDir", "lost+found", "$RECYCLE.BIN", "System Volume Information")


@dataclass(frozen=True)
class Sources:
    """Where to look. `images` and `masks` are `root` unless the user named them."""

    root: Path
    images: Path
    masks: Path  # a folder or one file of annotations
    named: frozenset[str]  # which of the three the user named

    @classmethod
    def of(cls, root: PathLike | None, images: PathLike | None, masks: PathLike | None) -> "Sources":
        """Check the user's paths. `images` and `masks` may be relative to `root`."""
        if root is None and (images is None or masks is None):
            raise UsageError("give a dataset folder, or both --images and --masks")
        base = None if root is None else _existing(root, None)
        image_folder, mask_source = (None if p is None else _existing(p, base) for p in (images, masks))
        if base and base.is_file():
            if base.suffix.lower() not in (*_ANNOTATION_FILES, ".yaml", ".yml"):
                raise NoDatasetError(f"{root}: is a file; a dataset is a folder of images and their masks")
            mask_source = base if base.suffix.lower() in _ANNOTATION_FILES else mask_source
            base = base.parent.parent if role(base.parent.name) == "masks" else base.parent
        if image_folder and image_folder.is_file():
            raise UsageError(f"{images}: --images takes a folder")
        if mask_source and mask_source.is_file() and mask_source.suffix.lower() not in _ANNOTATION_FILES:
            raise UsageError(f"{masks}: --masks takes a folder, or a COCO, VIA or CVAT file")
        given = {"root": base, "images": image_folder, "masks": mask_source}
        base = base or Path(os.path.commonpath([str(image_folder), str(mask_source)]))
        named = frozenset(name for name, path in given.items() if path)
        return cls(base, image_folder or base, mask_source or base, named)

    def files(self) -> list[Path]:
        """All files of the dataset. Of a root that the user did not name, only lists and class files."""
        folders = {self.images, self.masks} | ({self.root} if "root" in self.named else set())
        files = {self.masks} if self.masks.is_file() else set()
        for folder in folders - files:
            if not any(folder != other and folder.is_relative_to(other) for other in folders):
                files.update(_walk(folder))
        if "root" not in self.named and all(self.root in folder.parents[:2] for folder in folders):
            for pattern in ("[!.]*.*", "ImageSets/Segmentation/[!.]*.*"):
                files.update(p for p in self.root.glob(pattern) if p.is_file() and not is_image(p))
        return sorted(files)

    def by_folder(self, pictures: list[Path]) -> tuple[list[Path], list[Path]]:
        """Images and masks, going by the folders that the user named and then by folder names."""
        top = Path(os.path.commonpath([path.parent for path in pictures] or [self.root]))
        images, masks = [], []
        for path in pictures:
            sides = [side for side in ("images", "masks") if path.is_relative_to(getattr(self, side))]
            # Of two named folders, one inside the other, the inner counts.
            named = sorted(self.named.intersection(sides), key=lambda side: len(getattr(self, side).parts))
            roles = [found for name in path.parent.relative_to(top).parts if (found := role(name))]
            side = [*roles, *(named if self.images != self.masks else [])][-1:] or ["images"]
            if side == ["masks"] and "masks" in sides:
                if not is_own_output(path) or is_own_mask(path):
                    masks.append(path)
            elif side == ["images"] and "images" in sides and not is_own_output(path):
                images.append(path)
        return images, masks

    def by_affix(self, images: list[Path], masks: list[Path]) -> tuple[list[Path], list[Path]]:
        """Move to `masks` those of `images` that are named like `a_mask.png`."""
        # An image may be called face_mask.jpg, but then a folder of masks has a file of that name too.
        names = {folded(stem(path)) for path in masks}
        beside = {path for path in images if _has_mask_affix(path) and folded(stem(path)) not in names}
        if len(beside) == len(images):
            return images, masks
        moved = sorted(path for path in beside if path.is_relative_to(self.masks))
        return [path for path in images if path not in beside], masks + moved


def by_twins(pictures: list[Path], max_pixels: float) -> tuple[list[Path], list[Path]]:
    """Masks beside their images with no word to mark them: `a.png` for `a.jpg`, `a_L.png` for `a.png`."""
    twins = defaultdict(list)
    for path in pictures:
        twins[path.parent, folded(stem(path).removesuffix("_L").removesuffix("_m"))].append(path)
    masks = [
        max(group, key=lambda path: (len(stem(path)), path.suffix.lower() == ".png"))
        for group in twins.values()
        if len(group) == 2
    ]
    if 2 * len(masks) <= len(twins) or not _looks_like_mask(masks[0], max_pixels):
        return pictures, []
    return sorted(set(pictures) - set(masks)), masks


def _looks_like_mask(path: Path, max_pixels: float) -> bool:
    try:
        values = read_mask(path, max_pixels).values
    except SegmenterError:
        return False
    return (values[:, 1:] == values[:, :-1]).sum() > 0.7 * values.size and len(Runs(values).values) <= 128


def _has_mask_affix(path: Path) -> bool:
    found = [word for word in words(stem(path)) if not word.isdigit()]
    return bool(MASK_WORDS.intersection(found[:1] + found[-3:]))


def _existing(path: PathLike, root: Path | None) -> Path:
    for candidate in (Path(path), *([root / path] if root else [])):
        if os.path.exists(candidate):  # noqa: PTH110 (false, where `Path.exists` raises, without permission)
            return Path(os.path.abspath(candidate))  # noqa: PTH100 (links keep the names they were given by)
    raise SegmenterError(f"{path}: no such file or folder")


def _walk(folder: Path, above: frozenset[Path] = frozenset()) -> list[Path]:
    """The files under `folder`, without hidden ones. Links are followed, but not in circles."""
    if (real := folder.resolve()) in above:
        return []
    files = []
    try:
        for path in folder.iterdir():
            if not path.name.startswith(".") and path.name not in _SYSTEM_FOLDERS:
                files += _walk(path, above | {real}) if path.is_dir() and not is_store(path) else [path]
    except OSError as error:
        raise SegmenterError(f"{folder}: cannot read: {error.strerror}") from error
    return files
