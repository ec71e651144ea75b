"""nnU-Net: imagesTr/CASE_0000.png, labelsTr/CASE.png, and the classes in dataset.json."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from segmenter.errors import SegmenterError
from segmenter.labelled.class_files import Entry, entries_from_json
from segmenter.labelled.layouts.formats.shapes import json_documents, well_formed
from segmenter.labelled.layouts.layout import Layout, MaskFile, Pair, listed
from segmenter.labelled.layouts.names import is_image

_SPLITS = {"Tr": "train", "Ts": "test"}


def nnunet_layout(files: list[Path], root: Path) -> Layout | None:
    """The layout, if `files` have a dataset.json beside a folder called labelsTr."""
    described = [
        path for path in files if path.name == "dataset.json" and (path.parent / "labelsTr").is_dir()
    ]
    for path, document in json_documents(described, '"labels"'):
        if len(described) > 1:
            raise SegmenterError(f"{root}: holds several nnU-Net datasets; name the folder of one")
        pairs, strays = [], []
        for ending, split in _SPLITS.items():
            images, masks = (
                [file for file in files if file.parent == path.with_name(kind + ending) and is_image(file)]
                for kind in ("images", "labels")
            )
            by_case = _by_case(images, {mask.stem for mask in masks})
            pairs += [
                Pair(by_case[mask.stem], MaskFile(mask), split) for mask in masks if mask.stem in by_case
            ]
            strays += [mask for mask in masks if mask.stem not in by_case]
        with well_formed(path, "the list of labels"):
            classes = path, _entries(path, document["labels"])
        if pairs:
            layout = Layout("nnU-Net", pairs, listed("Masks without an image", strays, root), classes=classes)
            return _with_first_fold(layout, path.with_name("splits_final.json"), root)
    return None


def _with_first_fold(layout: Layout, path: Path, root: Path) -> Layout:
    """Of nnU-Net's folds, if the dataset has them."""
    for _, folds in json_documents([path] * path.is_file(), '"val"'):
        with well_formed(path, "the first fold"):
            splits = {str(case): split for split in ("train", "val") for case in folds[0][split]}
        cases = [
            (pair, "test" if pair.split == "test" else splits.get(pair.annotation.path.stem))
            for pair in layout.pairs
        ]
        layout.pairs = [replace(pair, split=split) for pair, split in cases if split]
        layout.notes += [f"Splits: the first fold of {path.name}"]
        layout.unused = {pair.image for pair, split in cases if not split}
        layout.notes += listed("Not in that fold, not used", sorted(layout.unused), root)
        layout.files, layout.has_splits = [path], True
    return layout


def _by_case(images: list[Path], cases: set[str]) -> dict[str, Path]:
    """The four digits that end an image's name are its channel."""
    by_case: dict[str, Path] = {}
    for image in images:
        case = image.stem if image.stem in cases else re.sub(r"_\d{4}$", "", image.stem)
        if by_case.setdefault(case, image) != image:
            raise SegmenterError(
                f"{image}: this nnU-Net dataset has a file for each channel; merge the channels of each case "
                f"into one image, {case}_0000"
            )
    return by_case


def _entries(path: Path, labels: Any) -> list[Entry]:
    """A region lists several values. Each value is named after the smallest region that has it."""
    if not any(isinstance(values, list) for values in labels.values()):
        return entries_from_json(path, labels)
    regions = {name: values if isinstance(values, list) else [values] for name, values in labels.items()}
    names = {
        int(v): name for name in sorted(regions, key=lambda name: -len(regions[name])) for v in regions[name]
    }
    return [Entry(name, number) for number, name in sorted(names.items())]
