"""A folder of labelled images, opened as it is."""

import os
import random
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from segmenter.classes import Classes
from segmenter.errors import SegmenterError, UsageError
from segmenter.io.images import DEFAULT_MAX_PIXELS, read_image
from segmenter.io.pixels import Header, turn_upright
from segmenter.io.text import some
from segmenter.labelled.alignment import annotation_turns, check_frame
from segmenter.labelled.class_files import Entry, numbered, read_class_file
from segmenter.labelled.layouts.class_file import find_class_file
from segmenter.labelled.layouts.find import find_layout
from segmenter.labelled.layouts.formats.painted import separate_painted
from segmenter.labelled.layouts.layout import Annotation, Layout, NoDatasetError, relative
from segmenter.labelled.layouts.names import SPLIT_WORDS, SPLITS, is_image
from segmenter.labelled.layouts.sources import Sources
from segmenter.labelled.layouts.split_lists import read_split_lists
from segmenter.labelled.layouts.splits import assign_splits
from segmenter.labelled.legend.groups import is_background_name
from segmenter.labelled.legend.instances import MASK_VALUES
from segmenter.labelled.legend.legend import ClassFile, Legend, build_legend
from segmenter.labelled.scanning import picture_of, scan, set_aside_empty

__all__ = ["Dataset", "NoDatasetError", "Sample", "open_dataset"]

_VALIDATION_SHARE = 0.2


@dataclass(frozen=True)
class Sample:
    """One labelled image. `image` is a LabelMe file if the only copy of the image is inside it."""

    name: str
    image: Path
    annotation: Annotation = field(compare=False, repr=False)
    header: Header = field(compare=False, repr=False)
    turn: int = field(compare=False, repr=False)  # the EXIF orientation that the annotation shares
    pixels: dict[int, int] = field(compare=False, repr=False)  # by position in the dataset's classes


@dataclass(frozen=True)
class Dataset:
    """Labelled images by split. It holds no pixels: `load` reads them."""

    root: Path
    splits: dict[str, list[Sample]] = field(repr=False)
    legend: Legend = field(repr=False)
    layout: str
    notes: tuple[str, ...] = field(repr=False)
    inputs: tuple[Path, ...] = field(repr=False)
    seed: int
    max_pixels: float

    @property
    def classes(self) -> Classes:
        """The classes, among them any that are declared but in no mask."""
        return self.legend.classes

    def split(self, name: str) -> list[Sample]:
        """The samples of a split, under any of its usual names, or of "all"."""
        if name.lower() == "all":
            return list(dict.fromkeys(sample for samples in self.splits.values() for sample in samples))
        if (samples := self.splits.get(SPLIT_WORDS.get(name.lower(), name))) is None:
            raise UsageError(f"{self.root}: has no '{name}' split; choose from {', '.join(self.splits)}, all")
        return list(samples)

    def with_validation(self, seed: int | None = None) -> "Dataset":
        """This dataset, with about a fifth of the training images set aside if it has no "val" split."""
        train = self.split("train")
        if "val" in self.splits or len(train) < 2:
            return self
        seed = self.seed if seed is None else seed
        held_out = _hold_out(train, seed)
        splits = self.splits | {
            "train": [sample for sample in train if sample not in held_out],
            "val": [sample for sample in train if sample in held_out],
        }
        note = (
            f"Validation split: none given, so made from {len(held_out)} of {len(train)} images (seed {seed})"
        )
        return replace(self, splits={s: splits[s] for s in SPLITS if s in splits}, notes=(note, *self.notes))

    def load(self, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        """The image (H x W x 3, uint8) and its truth (H x W, int16): positions in `classes`, or -1."""
        image = read_image(picture_of(sample.image), max_pixels=self.max_pixels)
        shape = sample.header.shape if sample.turn == 1 else sample.header.stored_shape
        truth = turn_upright(self.legend.truth(sample.annotation.read(shape, self.max_pixels)), sample.turn)
        if truth.shape != image.shape[:2]:
            raise SegmenterError(f"{sample.annotation.path}: is not the size of its image {sample.image}")
        return image, np.ascontiguousarray(truth)

    def describe(self) -> list[str]:
        """What was understood, as lines for the user to check."""
        samples = self.split("all")
        total = sum(sample.header.shape[0] * sample.header.shape[1] for sample in samples)
        pixels: Counter[int] = Counter()
        for sample in samples:
            pixels.update(sample.pixels)
        by_split = ", ".join(f"{len(members)} {name}" for name, members in self.splits.items())
        lines = [
            f"Layout: {self.layout}",
            f"Pairs: {len(samples)} ({by_split})",
            f"Classes: {len(self.classes)}",
        ]
        width = max(len(label.name) for label in self.classes)
        for index, (label, origin) in enumerate(zip(self.classes, self.legend.origins, strict=True)):
            share = _share(pixels[index], total)
            lines.append(f"{label.number:>5}  {label.name:<{width}}  {share:>6}  {origin or 'in no mask'}")
        lines += [f"Ignored: {_share(count, total)}, {what}" for what, count in self.legend.ignored]
        lines += [] if self.legend.ignored else ["Ignored: nothing"]
        if "train" in self.splits:
            trained = {index for sample in self.splits["train"] for index in sample.pixels}
            if absent := [self.classes[index].name for index in sorted(pixels.keys() - trained)]:
                lines.append(f"Classes in no training image: {some(absent)}")
        return [*lines, *self.legend.notes, *self.notes]

    def files(self) -> list[Path]:
        """Every file that belongs to the dataset, whether or not it has a partner."""
        return list(self.inputs)


def open_dataset(
    root: str | os.PathLike[str] | None = None,
    *,
    images: str | os.PathLike[str] | None = None,
    masks: str | os.PathLike[str] | None = None,
    classes: str | os.PathLike[str] | None = None,
    ignore: Sequence[str] | None = None,
    seed: int = 0,
    max_pixels: float = DEFAULT_MAX_PIXELS,
    known: Classes | None = None,
    progress: Callable[[int, int], None] | None = None,
    mask_frame: str | None = None,
    mask_values: str | None = None,
    skip_empty: bool = False,
    painted: bool = True,
) -> Dataset:
    """Find the pairs, splits and classes of a dataset, reading each mask once.

    Args:
        root: The dataset's folder, or its one annotation file. Not needed with both `images` and `masks`.
        images: The folder of images, where the layout is not recognised.
        masks: The folder of masks or annotation files, or one COCO, VIA or CVAT file.
        classes: A class file; by default the one in the dataset, if any.
        ignore: Numbers, colours or class names to leave out; "none" keeps what would be left out anyway.
        seed: The default seed of `Dataset.with_validation`.
        max_pixels: The size past which an image is refused.
        known: A model's classes, which the dataset's classes then begin with.
        progress: Called with the number of masks read and their total.
        mask_frame: "upright" or "stored": how images with an EXIF rotation were shown when they were
            labelled, for those whose mask's size does not tell.
        mask_values: "classes" or "objects": what the values of masks number, where that is in doubt.
        skip_empty: Leave out the images that have nothing marked, as not yet labelled.
        painted: Use the masks of `segment label` if the folder has any, in place of all others.
    """
    check_frame(mask_frame)
    if mask_values not in (None, *MASK_VALUES):
        raise UsageError(f"--mask-values {mask_values}: choose {' or '.join(MASK_VALUES)}")
    sources = Sources.of(root, images, masks)
    base, (layout, files) = sources.root, separate_painted(sources, sources.files(), painted)
    layout = layout or find_layout(sources, files, max_pixels)
    lists = read_split_lists(files)
    splits, notes = assign_splits(layout.pairs, lists, base, strict=images is None and masks is None)
    declared = (Path(classes), read_class_file(Path(classes))) if classes else layout.classes
    if not declared:
        used = set(layout.files)
        declared = find_class_file([path for path in files if is_image(path) or path not in used], base)
    pairs = list({pair.image: pair for members in splits.values() for pair in members}.values())
    fits, per_mask, empty_notes = set_aside_empty(
        *scan(pairs, mask_frame, max_pixels, progress), layout, skip_empty, base
    )
    drawn = _drawn_classes(layout, declared[1] if declared else [], mask_values)
    turns, turn_notes = annotation_turns(fits, mask_frame)
    class_file = ClassFile(str(declared[0]), declared[1]) if declared else None
    if drawn and mask_values == "objects":
        class_file = None
    legend = build_legend(
        per_mask,
        base,
        drawn=drawn,
        class_file=class_file,
        ignore=ignore,
        known=known,
        mask_values=mask_values,
    )
    samples = {}
    for fit, mask_counts in zip(fits, per_mask, strict=True):
        pair = fit.pair
        name = relative(pair.image, sources.images if pair.image != pair.annotation.path else base)
        turn = turns.get(pair.image, 1)
        samples[pair.image] = Sample(
            name, pair.image, pair.annotation, fit.image, turn, legend.pixels(mask_counts)
        )
    if declared:
        notes.insert(0, f"Class file: {relative(declared[0], base)}")
    elif legend.published:
        notes.insert(0, f"Recognised as {legend.published.name}. {legend.published.terms}")
    inputs = [*layout.files, *(item.path for item in lists.values()), *(declared[:1] if declared else ())]
    kept = {
        name: [samples[p.image] for p in members if p.image in samples] for name, members in splits.items()
    }
    return Dataset(
        base,
        {name: members for name, members in kept.items() if members},
        legend,
        layout.description,
        (*notes, *turn_notes, *empty_notes, *layout.notes),
        tuple(dict.fromkeys(path.absolute() for path in inputs)),
        seed,
        max_pixels,
    )


def _drawn_classes(
    layout: Layout, entries: list[Entry], mask_values: str | None
) -> list[tuple[str, int | None]] | None:
    """The name and number of each class of shapes. Where shapes have only numbers, `entries` name them."""
    if layout.drawn and mask_values == "objects":
        return [(name, None) if is_background_name(name) else ("object", 1) for name, _ in layout.drawn]
    if not layout.drawn or not entries or layout.listed_from is None:
        return layout.drawn
    names = {(entry.number or 0) + layout.listed_from: entry.name for entry in numbered(entries)}
    return [(names.get(number or 0, name), number) for name, number in layout.drawn]


def _hold_out(train: list[Sample], seed: int) -> set[Sample]:
    """A random fifth of `train`, passing over images that have the last of a class, or no labels."""
    order = random.Random(seed).sample(train, len(train))
    wanted = max(1, round(_VALIDATION_SHARE * len(train)))
    left = Counter(index for sample in train for index in sample.pixels)
    held_out: set[Sample] = set()
    for sample in order:
        if len(held_out) < wanted and sample.pixels and all(left[index] > 1 for index in sample.pixels):
            held_out.add(sample)
            left.subtract(sample.pixels.keys())
    return held_out or {min(order, key=lambda s: sum(n for index, n in s.pixels.items() if left[index] == 1))}


def _share(count: int, total: int) -> str:
    return "<0.1%" if 0 < count < total / 1000 else f"{count / total:.1%}"
