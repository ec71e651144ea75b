"""nnU-Net: imagesTr/CASE_0000.png, labelsTr/CASE.png, and the classes in dataset.json."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from segmenter.errors import SegmenterError
from segmenter.io.readers import stem
from segmenter.io.readers.channel_files import listed_channels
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
        pairs, strays, channels = [], [], set[Path]()
        for ending, split in _SPLITS.items():
            images, masks = (
                [file for file in files if file.parent == path.with_name(kind + ending) and is_image(file)]
                for kind in ("images", "labels")
            )
            by_case = _by_case(images, {stem(mask) for mask in masks}, path)
            channels |= {file for case in by_case.values() for file in case[1:]}
            pairs += [
                Pair(by_case[stem(mask)][0], MaskFile(mask), split) for mask in masks if stem(mask) in by_case
            ]
            strays += [mask for mask in masks if stem(mask) not in by_case]
        with well_formed(path, "the list of labels"):
            classes = path, _entries(path, document["labels"])
        if pairs:
            layout = Layout("nnU-Net", pairs, listed("Masks without an image", strays, root), classes=classes)
            layout = _with_first_fold(layout, path.with_name("splits_final.json"), root)
            return replace(layout, unused=layout.unused | channels)
    return None


def _with_first_fold(layout: Layout, path: Path, root: Path) -> Layout:
    """Of nnU-Net's folds, if the dataset has them."""
    for _, folds in json_documents([path] * path.is_file(), '"val"'):
        with well_formed(path, "the first fold"):
            splits = {str(case): split for split in ("train", "val") for case in folds[0][split]}
        cases = [
            (pair, "test" if pair.split == "test" else splits.get(stem(pair.annotation.path)))
            for pair in layout.pairs
        ]
        layout.pairs = [replace(pair, split=split) for pair, split in cases if split]
        layout.notes += [f"Splits: the first fold of {path.name}"]
        layout.unused = {pair.image for pair, split in cases if not split}
        layout.notes += listed("Not in that fold, not used", sorted(layout.unused), root)
        layout.files, layout.has_splits = [path], True
    return layout


def _by_case(images: list[Path], cases: set[str], description: Path) -> dict[str, list[Path]]:
    """The four digits that end an image's name are its channel. The first file of a case leads to all."""
    by_case: dict[str, list[Path]] = {}
    for image in sorted(images):
        case = stem(image) if stem(image) in cases else re.sub(r"_\d{4}$", "", stem(image))
        by_case.setdefault(case, []).append(image)
        if len(by_case[case]) > 1 and len(by_case[case]) > listed_channels(image):
            raise SegmenterError(f"{image}: is a channel that channel_names in {description} does not list")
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
