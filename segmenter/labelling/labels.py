"""The labels of one page, and the file that holds them."""

import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, PngImagePlugin

from segmenter.classes import Classes
from segmenter.errors import SegmenterError, UsageError
from segmenter.io.opening import open_source, read_pages
from segmenter.io.provenance import png_notes
from segmenter.labelled.layouts.formats.painted import AREA, EDITS_CHUNK, UNPAINTED, read_edits
from segmenter.labelling.images import encoded

_IMAGE_KEY = "segmenter painted on"


class Labels(NamedTuple):
    """Neither plane is changed in place."""

    numbers: np.ndarray  # H x W bytes: class numbers, and UNPAINTED
    edits: np.ndarray  # H x W, 16 bits: where an edit is local, its object's number or AREA; elsewhere 0

    @classmethod
    def blank(cls, shape: tuple[int, ...]) -> "Labels":
        return cls(np.full(shape, UNPAINTED, np.uint8), np.zeros(shape, np.uint16))

    @property
    def is_complete(self) -> bool:
        return bool(self.numbers.max() < UNPAINTED)

    @property
    def objects(self) -> np.ndarray:
        """H x W: each object's number, and 0 elsewhere."""
        return np.where(self.edits == AREA, np.uint16(0), self.edits)

    def taught(self) -> np.ndarray:
        """The `numbers` that the live classifier learns from: the strokes, or all of a full mask."""
        if self.is_complete or not self.edits.any():
            return self.numbers
        return np.where(self.edits > 0, np.uint8(UNPAINTED), self.numbers)

    def painted(self, where: np.ndarray, number: int, edit: int = 0) -> "Labels":
        return Labels(
            np.where(where, np.uint8(number), self.numbers), np.where(where, np.uint16(edit), self.edits)
        )

    def with_object(self, where: np.ndarray, number: int) -> "Labels":
        """With one more numbered object, of this class."""
        if (highest := int(self.objects.max())) == AREA - 1:
            raise UsageError(f"an image has room for {AREA - 1} numbered objects")
        return self.painted(where, number, highest + 1)

    def completed(self, numbers: np.ndarray, objects: np.ndarray) -> "Labels":
        """With the class numbers and the numbered objects of a result that has these labels in it."""
        if objects.max() >= AREA:
            raise UsageError(f"an image has room for {AREA - 1} numbered objects")
        return Labels(numbers, np.where(objects > 0, objects, self.edits).astype(np.uint16))

    def brushed(self, under: np.ndarray, number: int) -> "Labels":
        """A stroke that meets one numbered object of its own class adds to that object."""
        met = np.setdiff1d(self.edits[under][self.numbers[under] == number], [0, AREA])
        return self.painted(under, number, int(met[0]) if len(met) == 1 else 0)


class PaintedOn(NamedTuple):
    """The image file as it was when a mask was saved. Masks of format 1 do not say."""

    size: int
    digest: str

    @classmethod
    def of_mask(cls, path: Path) -> "PaintedOn | None":
        with suppress(OSError, SyntaxError, ValueError), PngImagePlugin.PngImageFile(path) as picture:
            size, digest = picture.info.get(_IMAGE_KEY, "").split(":")
            return cls(int(size), digest)
        return None


def as_file(labels: Labels, name: str, image: PaintedOn | None) -> bytes:
    """A PNG of the class numbers. The edits are a private chunk of it, so that both are saved in one step."""
    notes = png_notes(name)
    if image:
        notes.add_text(_IMAGE_KEY, f"{image.size}:{image.digest}")
    if labels.edits.any():
        notes.add(EDITS_CHUNK, zlib.compress(labels.edits.astype("<u2").tobytes(), 1))
    return encoded(Image.fromarray(labels.numbers), "PNG", pnginfo=notes, compress_level=1)


def read_labels(path: Path, max_pixels: float) -> Labels:
    bands = read_pages(open_source(path), max_pixels).bands
    if bands.shape[2] != 1 or (numbers := bands[..., 0]).dtype != np.uint8:
        raise SegmenterError(f"{path}: is not a mask of 8-bit class numbers; move it away")
    return Labels(numbers, read_edits(path, numbers.shape))


def positions(mask: np.ndarray, classes: Classes) -> np.ndarray:
    """Class numbers as positions in `classes`, with -1 for UNPAINTED and for any other number."""
    table = np.full(UNPAINTED + 1, -1, np.int16)
    table[[label.number for label in classes]] = np.arange(len(classes))
    return table[mask]
