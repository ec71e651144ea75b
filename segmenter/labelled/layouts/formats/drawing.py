"""Collecting the outlines of a dataset, whatever their format, and drawing them as masks."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.masks import Mask
from segmenter.io.pixels import Shape, check_size
from segmenter.io.text import counted, folded, some
from segmenter.labelled.layouts.formats.outline import Outline
from segmenter.labelled.layouts.formats.shapes import class_name, well_formed
from segmenter.labelled.layouts.image_index import ImageIndex
from segmenter.labelled.layouts.layout import UNDRAWN, UNKNOWN, Annotation, Layout, Pair, relative
from segmenter.labelled.layouts.names import split_of


@dataclass(frozen=True, eq=False)
class Drawing:
    """The outlines of one image."""

    path: Path
    name: str  # of the image, as the file gives it
    shape: Shape | None  # likewise its size
    outlines: tuple[Outline, ...]
    in_order: bool = False  # later outlines are on top
    fractions: bool = False  # the coordinates are fractions of the width and height

    def read(self, shape: Shape, max_pixels: float) -> Mask:
        shape = self.shape or shape
        check_size(self.path, shape, max_pixels)
        outlines = [item.scaled(*shape[::-1]) if self.fractions else item for item in self.outlines]
        with well_formed(self.path, f"an annotation of {self.name}"):
            objects = [(outline.value, outline.pixels(shape).astype(np.uint32)) for outline in outlines]
        if (
            self.shape is None
            and not self.fractions
            and objects
            and not any(len(pixels) for _, pixels in objects)
        ):
            raise SegmenterError(
                f"{self.path}: no shape covers a pixel of {self.name}; give coordinates in its pixels"
            )
        return paint(objects, shape, self.in_order)


def paint(objects: list[tuple[int, np.ndarray]], shape: Shape, in_order: bool = False) -> Mask:
    """A mask from each object's value and row-major pixel numbers.

    Unless they are `in_order`, small objects go on top, so that a cup is not hidden by its table.
    """
    values = np.full(shape, UNDRAWN, np.int32)
    for value, pixels in sorted(objects, key=lambda o: (o[0] != UNKNOWN, 0 if in_order else -len(o[1]))):
        values.ravel()[pixels] = value
    return Mask(values)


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
