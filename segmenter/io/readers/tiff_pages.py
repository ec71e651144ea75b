"""The pages of a TIFF series, which may lie in several files."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import EXTRASAMPLE

from segmenter.errors import SegmenterError


@dataclass(frozen=True)
class Series:
    page: Any  # one that is typical of it
    axes: str  # in tifffile's letters
    counts: tuple[int, ...]  # of pages, along the first axes
    plane: tuple[int, ...]  # the other axes
    # For each page: tifffile's own, or a function that reads it and may have a `path`, or None if it is lost.
    places: list[Any]
    is_guess: bool = False  # as in `Source`
    pixels: dict[str, str] = field(default_factory=dict)  # the attributes of its OME element
    incomplete: str = ""  # as in `Source`

    def files(self) -> tuple[Path, ...]:
        """Empty if there is only one."""
        paths = [place.parent.filehandle if hasattr(place, "parent") else place for place in self.places]
        found = dict.fromkeys(path.path for path in paths if hasattr(path, "path"))
        return tuple(map(Path, found)) if len(found) > 1 else ()

    def first_in(self, file: Any) -> int:
        return next((n for n, place in enumerate(self.places) if getattr(place, "parent", None) is file), 0)

    def without_unfinished_end(self) -> "Series":
        """An acquisition that was stopped early still declares all its time points."""
        if None not in self.places or "T" not in self.axes[: len(self.counts)]:
            return self
        axis, numbers = self.axes.index("T"), np.arange(len(self.places)).reshape(self.counts)
        lost = np.array([place is None for place in self.places])[numbers]
        if (
            not (whole := int(np.nonzero(lost)[axis].min()))
            or not lost.take(range(whole + 1, lost.shape[axis]), axis).all()
        ):
            return self
        why = f"only the first {whole} of its {self.counts[axis]} time points are there"
        kept = numbers.take(range(whole), axis)
        return replace(self, counts=kept.shape, places=[self.places[n] for n in kept.ravel()], incomplete=why)

    def decoder(self, name: object) -> Callable[[int], np.ndarray]:
        def decode(number: int) -> np.ndarray:
            if (place := self.places[number]) is None:
                raise SegmenterError(
                    f"{name}: plane {number + 1} of {len(self.places)} was not saved, or its file is missing"
                )
            array = place() if callable(place) else decode_page(place)
            is_bilevel = array.dtype == bool and len(self.places) == 1 and len(self.page.shape) == 2
            return array * np.uint8(255) if is_bilevel else array

        return decode


@contextmanager
def reopened(file: Any) -> Iterator[None]:
    """A source keeps its file's directory, but holds the file open only while it reads."""
    with file.filehandle.lock, closing(file.filehandle):
        file.filehandle.open()
        yield


def decode_page(page: Any) -> np.ndarray:
    with reopened(page.parent):
        array, typical = page.asarray(maxworkers=1), page.keyframe
    if array.dtype == bool and typical.colormap is not None:
        return array.view(np.uint8)
    if typical.extrasamples == (EXTRASAMPLE.ASSOCALPHA,):  # colours are stored multiplied by their alpha
        bands, whole = np.moveaxis(array, typical.axes.index("S"), -1), array.dtype.kind != "f"
        opaque = 2**typical.bitspersample - 1 if whole else 1
        alpha = bands[..., -1:] / np.float32(opaque)
        colour = bands[..., :-1] / np.where(alpha > 0, alpha, 1)
        bands[..., :-1] = np.rint(colour).clip(0, opaque) if whole else colour
    return array
