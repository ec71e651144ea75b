"""The images of a report, each with its truth and other tools' masks where it has them."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from segmenter.batch.inputs import Found
from segmenter.errors import SegmenterError
from segmenter.io.dataset import Sample
from segmenter.io.images import is_own_output
from segmenter.io.layouts.layout import relative
from segmenter.io.layouts.names import is_image
from segmenter.io.layouts.pairing import describe_files, pair_masks
from segmenter.io.layouts.sources import Sources
from segmenter.io.text import some


class Item(NamedTuple):
    name: str
    image: Path
    sample: Sample | None = None
    masks: tuple[Path | None, ...] = ()  # one for each tool


def labelled_items(samples: Sequence[Sample]) -> list[Item]:
    """Samples, named without the folders that they all share."""
    shared = Path(os.path.commonpath([Path(sample.name).parent for sample in samples]))
    return [Item(relative(Path(sample.name), shared), _absolute(sample.image), sample) for sample in samples]


def plain_items(found: Found) -> list[Item]:
    return [Item(relative(_absolute(image), found.root), _absolute(image)) for image in found.images]


def spread(items: Sequence[Item], limit: int | None) -> list[Item]:
    """At most `limit` items, evenly spaced, since neighbours in a dataset are often alike."""
    count = min(limit or len(items), len(items))
    return [items[n * len(items) // count] for n in range(count)]


def find_masks(folder: Path, images: Sequence[Path]) -> dict[Path, Path]:
    """The mask in `folder` of each image that has one, paired by name as in a dataset."""
    if not folder.is_dir():
        raise SegmenterError(f"{folder}: no such folder; --compare takes NAME=FOLDER")
    sources, images = Sources.of(folder, None, None), [_absolute(image) for image in images]
    photographs = set(images)
    masks = [
        path
        for path in sources.files()
        if is_image(path) and path not in photographs
        if not is_own_output(path) or path.name.lower().endswith(".mask.png")
    ]
    base = Path(os.path.commonpath([image.parent for image in images]))
    layout = pair_masks(describe_files(images, base), describe_files(masks, sources.root), sources.root)
    return {pair.image: pair.annotation.path for pair in layout.pairs}


def with_masks(
    items: Sequence[Item], tools: Mapping[str, Path], masks: Sequence[Mapping[Path, Path]]
) -> tuple[list[Item], list[str]]:
    """The items with each tool's masks, and a sentence for each tool that lacks some."""
    notes = []
    for (name, folder), found in zip(tools.items(), masks, strict=True):
        missing = [item.name for item in items if item.image not in found]
        if len(missing) == len(items):
            raise SegmenterError(
                f"{folder}: no mask is named like any of the images ({some(missing, 3)}); give each mask "
                "its image's name, with or without a suffix"
            )
        if missing:
            notes.append(f"{name} has no mask for {len(missing)} of {len(items)} images: {some(missing)}.")
    return [item._replace(masks=tuple(found.get(item.image) for found in masks)) for item in items], notes


def _absolute(path: Path) -> Path:
    return Path(os.path.normpath(path.absolute()))
