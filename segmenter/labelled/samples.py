"""An opened dataset: its samples by split, and reading their images and labels."""

import math
import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from segmenter.channels.preparing import model_input
from segmenter.channels.scaling import Scaling
from segmenter.classes import Classes
from segmenter.errors import SegmenterError, UsageError
from segmenter.io.images import read_picture
from segmenter.io.masks import Mask
from segmenter.io.opening import Reading, read_source
from segmenter.io.pixels import Header, turn_upright
from segmenter.io.source import Source
from segmenter.io.text import some
from segmenter.labelled.layouts.layout import Annotation, MaskFile
from segmenter.labelled.layouts.names import SPLIT_WORDS, SPLITS
from segmenter.labelled.legend.legend import Legend
from segmenter.labelled.scanning import picture_of
from segmenter.labelled.stacks import Pages, marked_pages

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
    pages: Pages = field(default_factory=Pages, compare=False, repr=False)
    series: int | None = None  # as in `Pair`

    @property
    def size(self) -> int:
        """Its pixels, or voxels."""
        return math.prod((*self.pages.shape, *self.header.shape))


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
    axes: str | None = None  # as the user gave them
    empty_pages_unlabelled: bool = False
    scaling: Scaling | None = field(default=None, repr=False)  # of `labelled_pages`; training chooses it

    @property
    def reading(self) -> Reading:
        return Reading(self.axes, self.max_pixels)

    def reading_of(self, sample: Sample) -> Reading:
        return self.reading._replace(series=sample.series)

    @property
    def stack(self) -> str | None:
        """What the labelled stacks seem to be: "volume" or "frames"; None if there are none.

        Shapes on single slices teach nothing about depth, so those count as frames.
        """
        stacks = [sample.pages for sample in self.split("all") if sample.pages.shape]
        are_frames = all(p.axes == "T" or (p.drawn and self.empty_pages_unlabelled) for p in stacks)
        return None if not stacks else "frames" if are_frames else "volume"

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
        """The image (H x W x 3, uint8) and its truth (H x W, int16): positions in `classes`, or -1.

        Of a stack, these are the first page's; or the first with shapes, or with labels if it has none.
        """
        if not sample.pages.shape:
            source, picture = read_picture(picture_of(sample.image), self.reading_of(sample))
            return picture.picture(), self.truth(sample, source.shape, source.missing)
        source, truth = self.read(sample)
        labelled = (truth >= 0).any(axis=(-2, -1))
        if sample.pages.drawn:
            labelled &= marked_pages(self.mask(sample), sample.pages.shape, drawn=True)
        first = np.unravel_index(labelled.argmax(), source.pages)
        return source.part(tuple(map(int, first))).picture(), truth[first]

    def raster(self, sample: Sample) -> Source:
        """All channels, and all pages if they are labelled."""
        return read_source(
            picture_of(sample.image), self.reading_of(sample), sample.pages.channels, bool(sample.pages.shape)
        )

    def read(self, sample: Sample) -> tuple[Source, np.ndarray]:
        """The `raster` and its truth."""
        source = self.raster(sample)
        return source, self.truth(sample, source.shape, source.missing)

    def truth(self, sample: Sample, shape: tuple[int, ...], missing: np.ndarray | None = None) -> np.ndarray:
        """For the image as it was read, with this shape: H x W for the first page, or with axes of pages.

        The image's `missing` pixels are unlabelled.
        """
        truth, pages = self.legend.truth(mask := self.mask(sample)), sample.pages
        if pages.shape and self.empty_pages_unlabelled:
            by_page = truth.reshape(math.prod(pages.shape), -1, truth.shape[1])
            by_page[~marked_pages(mask, pages.shape, not isinstance(sample.annotation, MaskFile))] = -1
            truth = by_page.reshape(truth.shape)
        truth = self.placed(sample, truth, shape)
        return truth if missing is None else np.where(missing.reshape(shape), -1, truth)

    def placed(self, sample: Sample, truth: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """An array like the sample's `mask`, laid over its image of this shape."""
        if sample.pages.shape:
            truth = truth.reshape(math.prod(sample.pages.shape), -1, truth.shape[1])
            truth = turn_upright(truth, _turn(sample), axis=1)
            truth = truth[0] if len(shape) == 2 else truth
        else:
            truth = turn_upright(truth, sample.turn)
        if truth.shape[-2:] != shape[-2:] or truth.size != math.prod(shape):
            raise SegmenterError(f"{sample.annotation.path}: is not the size of its image {sample.image}")
        return np.ascontiguousarray(truth).reshape(shape)

    def mask(self, sample: Sample) -> Mask:
        """As its annotation holds it."""
        plane = sample.header.shape if _turn(sample) == 1 else sample.header.stored_shape
        return sample.annotation.read((*sample.pages.shape, *plane), self.max_pixels)

    def labelled_pages(self, sample: Sample) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each page that has labels, as a classifier reads it, with its truth."""
        source, truth = self.read(sample)
        for index in np.ndindex(source.pages):
            if truth[index].max() >= 0:
                yield model_input(source.part(index), self.scaling, 3), truth[index]

    def describe(self) -> list[str]:
        """What was understood, as lines for the user to check."""
        samples = self.split("all")
        total = sum(sample.size for sample in samples)
        pixels: Counter[int] = Counter()
        for sample in samples:
            pixels.update(sample.pixels)
        by_split = ", ".join(f"{len(members)} {name}" for name, members in self.splits.items())
        lines = [
            f"Layout: {self.layout}",
            f"Pairs: {len(samples)} ({by_split})"
            + {"volume": ", of volumes", "frames": ", of series"}.get(self.stack or "", ""),
            f"Classes: {len(self.classes)}",
        ]
        width = max(len(label.name) for label in self.classes)
        for index, (label, origin) in enumerate(zip(self.classes, self.legend.origins, strict=True)):
            share = _share(pixels[index], total)
            lines.append(f"{label.number:>5}  {label.name:<{width}}  {share:>6}  {origin or 'in no mask'}")
        if spacings := dict.fromkeys(sample.pages.spacing for sample in samples if sample.pages.spacing):
            lines.append(f"Spacing along z, y and x: {some(spacings, 3)}")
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


def _turn(sample: Sample) -> int:
    """A stack of masks is stored as its image is."""
    return sample.header.orientation if sample.pages.shape and not sample.pages.drawn else sample.turn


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
