"""Collecting the outlines of a dataset, whatever their format, and drawing them as masks."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.masks import Mask
from segmenter.io.pixels import Shape, check_size
from segmenter.io.source import Source
from segmenter.io.text import counted, folded, some
from segmenter.labelled.layouts.formats.outline import Outline, Position
from segmenter.labelled.layouts.formats.shapes import class_name, well_formed
from segmenter.labelled.layouts.image_index import ImageIndex
from segmenter.labelled.layouts.layout import UNDRAWN, UNLABELLED, Annotation, Layout, Pair, relative
from segmenter.labelled.layouts.names import split_of

REGION = -4
"""The value of an outline that only bounds the work: all outside it is unlabelled."""


@dataclass(frozen=True, eq=False)
class Drawing:
    """The outlines of one image."""

    path: Path
    name: str  # of the image, as the file gives it
    shape: Shape | None  # likewise its size
    outlines: tuple[Outline, ...]
    in_order: bool = False  # later outlines are on top
    fractions: bool = False  # the coordinates are fractions of the width and height
    pages: tuple[tuple[int, ...], ...] = ()  # for each outline, the row-major numbers of its pages

    @property
    def is_placed(self) -> bool:
        """Whether any outline says which page it lies on."""
        return any(outline.position != Position() for outline in self.outlines)

    def on(self, image: Source) -> "Drawing":
        """With each outline's pages in this image."""
        positions = {outline.position for outline in self.outlines} - {Position()}
        if not image.pages and len(positions) == 1:  # the page was saved by itself
            return self
        return replace(self, pages=tuple(self._pages(outline.position, image) for outline in self.outlines))

    def _pages(self, position: Position, image: Source) -> tuple[int, ...]:
        numbers = np.arange(math.prod(image.pages)).reshape((1, 1, *image.pages)[-max(2, len(image.pages)) :])
        numbers, (z, t, plane) = numbers.reshape(-1, numbers.shape[-1]), position
        if plane is not None:
            are_planes = "C" in image.axes.partition("Y")[0] and (
                image.display.one_at_a_time or not image.display.is_rgb
            )
            t, z = divmod(plane // (image.sizes("C")[0] if are_planes else 1), numbers.shape[1])
        elif len(image.pages) == 1 and not (z and t):
            # Tools differ in what they call the only axis of pages.
            z, t = z or t or (t if image.page_axes == "T" else z), None
        if not all(0 <= (index or 0) < size for index, size in zip((t, z), numbers.shape, strict=True)):
            raise SegmenterError(
                f"{self.path}: has a shape on a slice or frame that {image.name} lacks, as that has "
                f"{counted(numbers.size, 'page')}; if its axes were misread, name them with --axes"
            )
        return tuple(
            numbers[tuple(slice(None) if index is None else index for index in (t, z))].ravel().tolist()
        )

    def read(self, shape: tuple[int, ...], max_pixels: float) -> Mask:
        plane, count = self.shape or (shape[-2], shape[-1]), math.prod(shape[:-2])
        check_size(self.path, (count * plane[0], plane[1]), max_pixels)
        outlines = [item.scaled(*plane[::-1]) if self.fractions else item for item in self.outlines]
        with well_formed(self.path, f"an annotation of {self.name}"):
            objects = [(outline.value, outline.pixels(plane).astype(np.uint32)) for outline in outlines]
        if (
            self.shape is None
            and not self.fractions
            and objects
            and not any(len(pixels) for _, pixels in objects)
        ):
            raise SegmenterError(
                f"{self.path}: no shape covers a pixel of {self.name}; give coordinates in its pixels"
            )
        by_page: list[list[tuple[int, np.ndarray]]] = [[] for _ in range(count)]
        for found, pages in zip(objects, self.pages or [(0,)] * len(objects), strict=True):
            for page in pages:
                by_page[page].append(found)
        masks = [paint(found, plane, self.in_order) for found in by_page]
        numbers = [mask.objects for mask in masks if mask.objects is not None]
        return Mask(np.vstack([mask.values for mask in masks]), objects=np.vstack(numbers))


def paint(objects: list[tuple[int, np.ndarray]], shape: Shape, in_order: bool = False) -> Mask:
    """A mask from each object's value and row-major pixel numbers.

    Unless they are `in_order`, small objects go on top, so that a cup is not hidden by its table.
    """
    values = np.full(shape, UNLABELLED if any(value == REGION for value, _ in objects) else UNDRAWN, np.int32)
    numbers = np.zeros(shape, np.min_scalar_type(len(objects)))
    ordered = sorted(objects, key=lambda o: (min(o[0], 0), 0 if in_order else -len(o[1])))
    for number, (value, pixels) in enumerate(ordered, 1):
        values.ravel()[pixels] = UNDRAWN if value == REGION else value
        numbers.ravel()[pixels] = number if value >= 0 else 0
    return Mask(values, objects=numbers)


class NamedAnnotation(Annotation, Protocol):
    @property
    def name(self) -> str:
        """Its image, as the annotation file names it."""


class ClassNames:
    """Gives each class name the value that stands for it in drawn masks."""

    def __init__(self) -> None:
        self.drawn: list[tuple[str, int | None]] = []
        self._values: dict[str, int] = {}

    def value(self, label: object, number: int | None = None) -> int:
        """The value of a class, whatever its letter case. `number` is the format's own number for it."""
        name = class_name(label)
        if folded(name) not in self._values:
            self._values[folded(name)] = len(self.drawn)
            self.drawn.append((name, number))
        return self._values[folded(name)]


class Collection(ClassNames):
    """The drawings of one format, as they are paired with images."""

    def __init__(self, description: str, images: ImageIndex, root: Path) -> None:
        super().__init__()
        self._description, self._images, self._root = description, images, root
        self._pairs: dict[Path, Pair] = {}
        self._missing: list[str] = []

    def add_named(self, drawings: Iterable[Drawing]) -> None:
        """Add drawings from a file that names their images."""
        for drawing in drawings:
            split = split_of([drawing.path.stem]) or self._images.split(drawing.path)
            self.add(drawing, self._images.find(drawing.name, drawing.path, split), split)

    def add(self, drawing: NamedAnnotation, image: Path | None, split: str | None = None) -> None:
        """Add the drawing of `image`, which is None if it was not found."""
        if image is None:
            self._missing.append(drawing.name)
        elif image in self._pairs:
            first, second = (
                relative(item.path, self._root) for item in (self._pairs[image].annotation, drawing)
            )
            raise SegmenterError(
                f"{image}: is labelled in both {first} and {second}; remove one, or choose with --masks"
            )
        else:
            split = split or self._images.split(image) or self._images.split(drawing.path)
            self._pairs[image] = Pair(image, drawing, split)

    def layout(self) -> Layout:
        """All that was added."""
        pairs = list(self._pairs.values())
        if pairs and not self.drawn:
            raise SegmenterError(
                f"{pairs[0].annotation.path}: no {self._description} annotation has a polygon or a mask; "
                "boxes, lines and points are not enough"
            )
        note = f"Annotations name {counted(len(self._missing), 'missing image')}: {some(self._missing)}"
        return Layout(self._description, pairs, [note] * bool(self._missing), self.drawn)
