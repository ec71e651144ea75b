"""What every kind of layout is turned into."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from segmenter.errors import SegmenterError
from segmenter.io.masks import Mask, read_labels
from segmenter.io.scale import Grid
from segmenter.io.text import counted, some
from segmenter.labelled.class_files import Entry

# The values in a mask drawn from shapes, besides the positions of the layout's `drawn` classes.
UNDRAWN = -1
UNKNOWN = -2  # an object without an area or a class
UNLABELLED = -3


class NoDatasetError(SegmenterError):
    """A folder in which no image has an annotation."""


class Annotation(Protocol):
    """The labels of one image."""

    @property
    def path(self) -> Path:
        """The file that they are in."""

    def read(self, shape: tuple[int, ...], max_pixels: float) -> Mask:
        """The labels at the size that the file gives, or at `shape` if it gives none.

        Where `shape` begins with axes of pages, they are one tall mask.
        """


@dataclass(frozen=True)
class MaskFile:
    """An annotation that is an image."""

    path: Path
    series: int | None = None
    grid: Grid | None = field(default=None, compare=False)  # of its image, if that is a scan

    def read(self, shape: tuple[int, ...], max_pixels: float) -> Mask:
        return read_labels(self.path, shape, max_pixels, self.grid, self.series)


@dataclass(frozen=True)
class Pair:
    """An image with its annotation, and the split that their folders or names put them in."""

    image: Path
    annotation: Annotation
    split: str | None
    series: int | None = None  # of the image, where its file has several that are labelled


@dataclass
class Layout:
    """The pairs found. `drawn` gives the name and any number of each class of drawn shapes."""

    description: str
    pairs: list[Pair]
    notes: list[str] = field(default_factory=list)
    drawn: list[tuple[str, int | None]] | None = None
    files: list[Path] = field(default_factory=list)  # with those that have no partner
    classes: tuple[Path, list[Entry]] | None = None  # where the format has a class file of its own
    listed_from: int | None = None  # the number of a class file's first class, where shapes have no names
    unused: set[Path] = field(default_factory=set)  # labelled images that the dataset's splits leave out
    has_splits: bool = False  # the format has said which split each pair is in, so no list file counts


def relative(path: Path, root: Path) -> str:
    """`path` as it is shown in a description of the dataset at `root`."""
    return (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()


def listed(what: str, paths: Iterable[Path], root: Path) -> list[str]:
    """A line that counts `paths` and names the first few, or no line if there are none."""
    names = [relative(path, root) for path in paths]
    return [f"{what} ({counted(len(names), 'file')}): {some(names, 4)}"] if names else []
