"""The images of a report, each with its truth and other tools' masks where it has them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from segmenter.errors import SegmenterError
from segmenter.io.finding import Listed, find_images, find_series
from segmenter.io.provenance import is_own_mask, is_own_output, series_name
from segmenter.io.source import Source
from segmenter.io.text import counted, some
from segmenter.labelled.dataset import Dataset, Sample
from segmenter.labelled.layouts.layout import relative
from segmenter.labelled.layouts.names import is_image
from segmenter.labelled.layouts.pairing import describe_files, pair_masks
from segmenter.labelled.layouts.sources import Sources
from segmenter.scoring.evaluation import default_split


class Item(NamedTuple):
    name: str
    image: Path  # absolute, as a cluster's workers have another working folder
    sample: Sample | None = None
    masks: tuple[Path | None, ...] = ()  # one for each tool
    series: int | None = None


@dataclass(frozen=True)
class Selection:
    """The images to show, out of `total`."""

    title: str
    items: list[Item]
    total: int
    images: list[Path]  # with those not shown, so that their masks are not taken for another's
    files: list[Path]  # all inputs, which must not be overwritten
    dataset: Dataset | None = None
    notes: list[str] = field(default_factory=list)
    problems: list[tuple[Path, str]] = field(default_factory=list)  # arguments that led to no image

    @classmethod
    def of_dataset(cls, dataset: Dataset, split: str | None = None) -> "Selection":
        split = split or default_split(dataset)
        samples = dataset.split(split)
        shared = _common_folder([Path(sample.name) for sample in samples])
        items = [
            Item(relative(Path(sample.name), shared), sample.image, sample, series=sample.series)
            for sample in samples
        ]
        title = dataset.root.name if split == "all" else f"{dataset.root.name}, {split} split"
        return cls(
            title, items, len(items), [s.image for s in dataset.split("all")], dataset.files(), dataset
        )

    @classmethod
    def of_images(
        cls, arguments: Sequence[str | Path], stacked: bool = False, channels: int = 0
    ) -> "Selection":
        found = find_images(arguments)
        if not found.images:
            raise SegmenterError(found.problems[0][1])
        images = [Path(os.path.abspath(image)) for image in found.images]  # noqa: PTH100 - links keep their names

        def plan(path: Path, source: Source) -> Listed:
            return Listed.of(path, source, stacked or bool(source.usual_stack))

        items = [
            Item(series_name(relative(image, found.root), series), image, series=series)
            for image, series, *_ in find_series(images, plan, None, channels)
        ]
        title = items[0].name if len(items) == 1 else found.root.name or "Images"
        return cls(title, items, len(items), images, images, problems=found.problems)

    def limited(self, limit: int | None) -> "Selection":
        """At most `limit` images, evenly spaced, since neighbours in a dataset are often alike."""
        count = min(limit or len(self.items), len(self.items))
        return replace(self, items=[self.items[n * len(self.items) // count] for n in range(count)])

    def with_masks(self, tool: str, folder: Path) -> "Selection":
        """Add a tool's mask, or None, to each item."""
        masks = find_masks(folder, self.images)
        missing = [item.name for item in self.items if item.image not in masks]
        if len(missing) == len(self.items):
            raise SegmenterError(
                f"{folder}: no mask is named like any of the images ({some(missing, 3)}); give each mask "
                "its image's name, with or without a suffix"
            )
        note = f"{tool} has no mask for {len(missing)} of {len(self.items)} images: {some(missing)}."
        return replace(
            self,
            items=[
                item._replace(
                    masks=(*item.masks, masks.get(item.image) if item.series in (None, 1) else None)
                )
                for item in self.items
            ],
            files=[*self.files, *masks.values()],
            notes=self.notes + [note] * bool(missing),
        )

    def describe(self, shown: int) -> str:
        """For example "12 of 59 images"."""
        return f"{shown} of " * (shown < self.total) + counted(self.total, "image")

    @property
    def terms(self) -> str:
        """Whose photographs these are, if the dataset is a known one."""
        published = self.dataset.legend.published if self.dataset else None
        return f"{published.name}. {published.credit} {published.terms}" if published else ""


def find_masks(folder: Path, images: Sequence[Path]) -> dict[Path, Path]:
    """The mask in `folder` of each image that has one, paired by name as in a dataset."""
    if not folder.is_dir():
        raise SegmenterError(f"{folder}: no such folder; --compare takes NAME=FOLDER")
    sources, photographs = Sources.of(folder, None, None), set(images)
    masks = [
        path
        for path in sources.files()
        if is_image(path) and path not in photographs
        if not is_own_output(path) or is_own_mask(path)
    ]
    try:
        described = describe_files(images, _common_folder(images)), describe_files(masks, sources.root)
        pairs = pair_masks(*described, sources.root).pairs
    except SegmenterError as error:  # its advice is about the options of a dataset
        cause = str(error).rpartition("; ")[0] or error
        raise SegmenterError(f"{cause}; give --compare a folder with one mask for each image") from error
    return {pair.image: pair.annotation.path for pair in pairs}


def _common_folder(paths: Sequence[Path]) -> Path:
    return Path(os.path.commonpath([path.parent for path in paths]))
