"""The labels of `segment label`: a folder with a class file, and for `a/b.jpg` the mask `a/b.jpg.png`."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.masks import Mask, read_mask
from segmenter.io.provenance import LABELS_FOLDER
from segmenter.labelled.class_files import numbered, read_class_file
from segmenter.labelled.layouts.layout import UNLABELLED, Layout, NoDatasetError, Pair, listed
from segmenter.labelled.layouts.names import is_image, split_of
from segmenter.labelled.layouts.pairing import foreign_masks
from segmenter.labelled.layouts.sources import Sources

FOLDER = LABELS_FOLDER
CLASS_FILE = "classes.json"
UNPAINTED = 255


@dataclass(frozen=True)
class PaintedMask:
    """Class numbers and UNPAINTED. Their meaning is known, so no other tool's convention is tried on them."""

    path: Path
    numbers: tuple[int, ...]

    def read(self, shape: tuple[int, ...], max_pixels: float) -> Mask:
        values = read_mask(self.path, max_pixels).values
        positions = np.full(values.shape, UNLABELLED, np.int32)
        for position, number in enumerate(self.numbers):
            positions[values == number] = position
        if (strays := values[(positions < 0) & (values != UNPAINTED)]).size:
            raise SegmenterError(f"{self.path}: has the value {strays[0]}, which {CLASS_FILE} does not list")
        return Mask(positions)


def separate_painted(sources: Sources, files: list[Path], wanted: bool) -> tuple[Layout | None, list[Path]]:
    """The painted masks, if there are any and the user named no other folders; and all the other files."""
    home = sources.root / FOLDER
    if home / CLASS_FILE not in files or sources.masks.is_relative_to(home):
        return None, files
    masks = [path for path in files if path.suffix == ".png" and path.is_relative_to(home)]
    others = [path for path in files if not path.is_relative_to(home)]
    if not (wanted and masks and sources.named == {"root"}):
        return None, others
    return _layout(masks, [path for path in others if is_image(path)], sources.root), others


def _layout(masks: list[Path], pictures: list[Path], root: Path) -> Layout:
    home, present, others = root / FOLDER, set(pictures), foreign_masks(pictures, root)
    entries = numbered(read_class_file(home / CLASS_FILE))
    numbers = tuple(entry.number or 0 for entry in entries)
    images = {mask: root / mask.relative_to(home).with_suffix("") for mask in masks}
    pairs = [
        Pair(image, PaintedMask(mask, numbers), split_of(mask.relative_to(home).parts[:-1]))
        for mask, image in images.items()
        if image in present
    ]
    if not pairs:
        raise NoDatasetError(f"{home}: none of its masks has its image, such as {images[masks[0]]}")
    if all(pair.split in ("val", "test") for pair in pairs):
        pairs = [replace(pair, split=None) for pair in pairs]
    notes = listed("Masks without an image", (mask for mask in masks if images[mask] not in present), root)
    notes += listed(
        "Other tools' masks, used only if imported in segment label or given as --masks", others, root
    )
    return Layout(
        f"masks painted with segment label, in {FOLDER}/",
        pairs,
        notes,
        [(entry.name, entry.number) for entry in entries],
        [*pictures, *masks],
        (home / CLASS_FILE, entries),
    )
