"""The labels of `segment label`: a folder with a class file, and for `a/b.jpg` the mask `a/b.jpg.png`.

Format 2 adds masks of later series and pages, such as `a/b.czi.series2.page7.png`; and in a private
chunk of a mask, its local edits.
"""

import math
import re
import zlib
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import PngImagePlugin

from segmenter.errors import SegmenterError
from segmenter.io.masks import Mask, read_mask
from segmenter.io.provenance import LABELS_FOLDER
from segmenter.labelled.class_files import numbered, read_class_file
from segmenter.labelled.layouts.layout import UNLABELLED, Layout, NoDatasetError, Pair, listed
from segmenter.labelled.layouts.names import is_image, split_of
from segmenter.labelled.layouts.pairing import foreign_masks
from segmenter.labelled.layouts.sources import Sources

FOLDER = LABELS_FOLDER
CLASS_FILE = "classes.json"
UNPAINTED = 255
EDITS_CHUNK, AREA = b"edIT", 65535
"""Each pixel's edit is 0 for none, the number of an object, or AREA."""
MARGIN = 0.08
"""Of the usual object's width. It counts as background, or nothing would teach where objects end."""
_NAME = re.compile(r"(.*?)(?:\.series([2-9]|[1-9]\d+))?(?:\.page([2-9]|[1-9]\d+))?\.png", re.DOTALL | re.I)


class MaskName(NamedTuple):
    """Where a mask lies among the labels."""

    file: str  # the image's path within its folder
    series: int = 1
    page: int = 0  # from 0, slices before frames

    @classmethod
    def of(cls, path: Path) -> "MaskName":
        found = _NAME.fullmatch(path.as_posix())
        assert found
        return cls(found[1], int(found[2] or 1), int(found[3] or 1) - 1)

    def __str__(self) -> str:
        series, page = f".series{self.series}" * (self.series > 1), f".page{self.page + 1}" * (self.page > 0)
        return f"{self.file}{series}{page}.png"


@dataclass(frozen=True)
class PaintedMask:
    """Class numbers and UNPAINTED. Their meaning is known, so no other tool's convention is tried on them."""

    path: Path
    numbers: tuple[int, ...]
    pages: tuple[tuple[int, Path], ...] = ()  # each painted page's file, if any is not the first
    has_objects: bool = False  # some mask of the folder has local edits
    background: int | None = None  # its position, if there is only one other class

    def read(self, shape: tuple[int, ...], max_pixels: float) -> Mask:
        if not self.pages:
            return self._page(self.path, max_pixels)
        stack = np.full((1 + self.has_objects, math.prod(shape[:-2]), *shape[-2:]), UNLABELLED, np.int32)
        for page, path in self.pages:
            mask = self._page(path, max_pixels)
            if page >= stack.shape[1] or mask.values.shape != shape[-2:]:
                raise SegmenterError(
                    f"{path}: does not fit its image, of shape {shape}; was it painted with --axes?"
                )
            stack[:, page] = [plane for plane in (mask.values, mask.objects) if plane is not None]
        tall = stack.reshape(len(stack), -1, shape[-1])
        return Mask(tall[0], objects=tall[1] if self.has_objects else None)

    def _page(self, path: Path, max_pixels: float) -> Mask:
        values = read_mask(path, max_pixels).values
        positions = np.full(values.shape, UNLABELLED, np.int32)
        for position, number in enumerate(self.numbers):
            positions[values == number] = position
        if (strays := values[(positions < 0) & (values != UNPAINTED)]).size:
            raise SegmenterError(f"{path}: has the value {strays[0]}, which {CLASS_FILE} does not list")
        if not self.has_objects:
            return Mask(positions)
        objects = _objects(values, read_edits(path, values.shape))
        if self.background is not None and values.max() == UNPAINTED:
            around = _margin(np.where(positions == self.background, 0, objects))
            positions[around & (values == UNPAINTED)] = self.background
        return Mask(positions, objects=objects)


def _objects(values: np.ndarray, edits: np.ndarray) -> np.ndarray:
    """Beside those with numbers, each area of a full mask is an object. A stroke does not tell: -1."""
    from skimage.measure import label

    is_numbered = (edits > 0) & (edits != AREA)
    if values.max() == UNPAINTED:
        return np.where(is_numbered, edits, np.int32(-1))
    return np.where(is_numbered, edits, AREA + label(np.where(is_numbered, 0, values + 1)))


def _margin(objects: np.ndarray) -> np.ndarray:
    from scipy.ndimage import maximum_filter

    areas = np.unique(objects[objects > 0], return_counts=True)[1]
    reach = max(1, round(MARGIN * math.sqrt(np.median(areas)))) if areas.size else 0
    return maximum_filter(objects > 0, 2 * reach + 1)


def _packed_edits(path: Path) -> bytes:
    with suppress(OSError, SyntaxError, ValueError), PngImagePlugin.PngImageFile(path) as picture:
        return next((data for name, data, *_ in picture.private_chunks if name == EDITS_CHUNK), b"")
    return b""  # damage is told when its pixels are read


def read_edits(path: Path, shape: tuple[int, ...]) -> np.ndarray:
    """H x W, in 16 bits."""
    if not (packed := _packed_edits(path)):
        return np.zeros(shape, np.uint16)
    try:
        return np.frombuffer(zlib.decompressobj().decompress(packed, 2 * math.prod(shape)), "<u2").reshape(
            shape
        )
    except (zlib.error, ValueError):
        raise SegmenterError(f"{path}: is damaged; move it away") from None


def separate_painted(
    sources: Sources, files: list[Path], wanted: bool, is_background: Callable[[str], bool]
) -> tuple[Layout | None, list[Path]]:
    """The painted masks, if there are any and the user named no others; and all the other files.

    The folder of masks that the user named may be the `--labels` of `segment label`.
    `is_background` tells that class by its name.
    """
    is_apart = sources.masks != sources.images and sources.masks / FOLDER / CLASS_FILE in files
    home, root = (
        (sources.masks / FOLDER, sources.images) if is_apart else (sources.root / FOLDER, sources.root)
    )
    if home / CLASS_FILE not in files or sources.masks.is_relative_to(home):
        return None, files
    masks = [path for path in files if path.suffix == ".png" and path.is_relative_to(home)]
    others = [path for path in files if not path.is_relative_to(home)]
    if not (wanted and masks and (is_apart or sources.named == {"root"})):
        return None, others
    pictures = [path for path in others if is_image(path) and path.is_relative_to(root)]
    return _layout(masks, pictures, root, home, is_background), others


def _layout(
    masks: list[Path], pictures: list[Path], root: Path, home: Path, is_background: Callable[[str], bool]
) -> Layout:
    present, others = set(pictures), foreign_masks(pictures, root)
    entries = numbered(read_class_file(home / CLASS_FILE))
    numbers = tuple(entry.number or 0 for entry in entries)
    names = {mask: MaskName.of(mask.relative_to(home)) for mask in masks}
    images = {mask: root / name.file for mask, name in names.items()}
    has_objects = any(map(_packed_edits, masks))
    rest = [n for n, entry in enumerate(entries) if is_background(entry.name)]
    background = rest[0] if rest and len(entries) == 2 else None
    several = {name.file for name in names.values() if name.series > 1}
    painted = defaultdict[tuple[str, int], dict[int, Path]](dict)
    for mask, name in names.items():
        if images[mask] in present:
            painted[name[:2]][name.page] = mask
    pairs = [
        Pair(
            root / file,
            PaintedMask(
                pages[min(pages)],
                numbers,
                tuple(pages.items()) if max(pages) else (),
                has_objects,
                background,
            ),
            split_of(Path(file).parts[:-1]),
            series if file in several else None,
        )
        for (file, series), pages in painted.items()
    ]
    if not pairs:
        raise NoDatasetError(f"{home}: none of its masks has its image, such as {images[masks[0]]}")
    if all(pair.split in ("val", "test") for pair in pairs):
        pairs = [replace(pair, split=None) for pair in pairs]
    notes = listed("Masks without an image", (mask for mask in masks if images[mask] not in present), root)
    notes += listed(
        "Other tools' masks, used only if imported in segment label or given as --masks", others, root
    )
    return Layout(
        f"masks painted with segment label, in {FOLDER}/",
        pairs,
        notes,
        [(entry.name, entry.number) for entry in entries],
        [*pictures, *masks],
        (home / CLASS_FILE, entries),
    )
