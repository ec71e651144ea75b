"""COCO: polygons and run-length masks for many images in one JSON file."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.masks import Mask
from segmenter.io.pixels import Shape, check_size, size_text
from segmenter.io.text import counted, folded, some
from segmenter.labelled.layouts.image_index import ImageIndex
from segmenter.labelled.layouts.layout import UNDRAWN, UNKNOWN, Layout, Pair, relative
from segmenter.labelled.layouts.names import split_of
from segmenter.labelled.layouts.shapes import as_points, class_name, declared_shape, well_formed


@dataclass(frozen=True)
class Outline:
    """One object: polygons, or the lengths of its runs down the columns, starting outside it."""

    value: int
    polygons: tuple[np.ndarray, ...] = ()
    runs: np.ndarray | None = None

    def pixels(self, shape: Shape) -> np.ndarray:
        """The row-major numbers of its pixels in an image of `shape`."""
        if self.runs is None:
            return np.concatenate([_inside(polygon, shape) for polygon in self.polygons])
        if self.runs.sum() != shape[0] * shape[1] or self.runs.min() < 0:
            raise ValueError(f"its run lengths do not add up to {size_text(shape)} pixels")
        columns, rows = np.divmod(_spans((np.cumsum(self.runs) - self.runs)[1::2], self.runs[1::2]), shape[0])
        return rows * shape[1] + columns


@dataclass(frozen=True, eq=False)
class CocoImage:
    """The objects of one image."""

    path: Path
    name: str
    shape: Shape | None
    outlines: tuple[Outline, ...]

    def read(self, shape: Shape, max_pixels: float) -> Mask:
        shape = self.shape or shape
        check_size(self.path, shape, max_pixels)
        values = np.full(shape, UNDRAWN, np.int32)
        with well_formed(self.path, f"an annotation of {self.name}"):
            objects = [(outline.value, outline.pixels(shape).astype(np.uint32)) for outline in self.outlines]
        # COCO has no order of depth. Small objects go on top, so that a cup is not hidden by its table.
        for value, pixels in sorted(objects, key=lambda item: (item[0] != UNKNOWN, -len(item[1]))):
            values.ravel()[pixels] = value
        return Mask(values)


def coco_layout(documents: list[tuple[Path, Any]], images: ImageIndex, root: Path) -> Layout:
    """Pair the images of COCO documents with image files. Classes of several files are joined by name."""
    drawn: dict[str, tuple[str, int | None]] = {}
    pairs: dict[Path, Pair] = {}
    notes = []
    sources = []
    for path, document in sorted(documents, key=lambda item: _precedence(item[0], images)):
        split = split_of([path.stem]) or images.split(path)
        with well_formed(path, "the COCO data"):
            annotations = _read_images(path, document, drawn)
        found = {annotation: images.find(annotation.name, path, split) for annotation in annotations}
        new = {image: annotation for annotation, image in found.items() if image and image not in pairs}
        if repeated := [image for image in found.values() if image and image in pairs]:
            first = pairs[repeated[0]].annotation.path
            if _precedence(first, images) == _precedence(path, images) and split == pairs[repeated[0]].split:
                raise SegmenterError(
                    f"{repeated[0]}: is labelled in both {relative(first, root)} and {relative(path, root)}; "
                    "choose one with --masks"
                )
            count = counted(len(repeated), "image")
            notes.append(f"{relative(path, root)} repeats {count} of {relative(first, root)}, which counts")
        pairs |= {image: Pair(image, item, split or images.split(image)) for image, item in new.items()}
        sources += [relative(path, root)] * bool(new)
        if missing := [annotation.name for annotation, image in found.items() if image is None]:
            count = counted(len(missing), "missing image")
            notes.append(f"{relative(path, root)} names {count}: {some(missing)}")
    if pairs and not drawn:
        raise SegmenterError(
            f"{documents[0][0]}: no annotation has a polygon or a mask; boxes are not enough"
        )
    return Layout(f"COCO JSON in {some(sources)}", list(pairs.values()), notes, list(drawn.values()))


def _precedence(path: Path, images: ImageIndex) -> tuple[bool, bool]:
    """The files of splits come before a file of everything, and instances before keypoints."""
    return not (split_of([path.stem]) or images.split(path)), "instances" not in folded(path.stem)


def _read_images(path: Path, document: Any, drawn: dict[str, tuple[str, int | None]]) -> list[CocoImage]:
    """The images of a document. Classes that are new and in use are added to `drawn`."""
    categories = {_identity(category["id"]): category for category in document["categories"]}
    values: dict[str, int] = {}
    outlines = defaultdict(list)
    sizes = {}
    for item in document["annotations"]:
        image, segmentation = _identity(item["image_id"]), item.get("segmentation")
        if not segmentation or segmentation == [[]]:
            if item.get("bbox"):  # an object is somewhere in the box, so the box is not background
                left, top, width, height = map(float, item["bbox"])
                box = as_points([0, 0, width, 0, width, height, 0, height]) + np.array([left, top])
                outlines[image].append(Outline(UNKNOWN, (box,)))
            continue
        if (category := _identity(item["category_id"])) not in values:
            if category not in categories:
                raise SegmenterError(f"{path}: an annotation has category_id {category}, which is not listed")
            name = class_name(categories[category]["name"])
            drawn.setdefault(folded(name), (name, int(category) if category.isdecimal() else None))
            values[category] = list(drawn).index(folded(name))
        if isinstance(segmentation, dict):
            sizes[image] = declared_shape(*segmentation["size"])
            outlines[image].append(Outline(values[category], runs=_run_lengths(segmentation["counts"])))
        else:
            polygons = segmentation if isinstance(segmentation[0], list) else [segmentation]
            outlines[image].append(Outline(values[category], tuple(map(as_points, polygons))))
    return [
        CocoImage(
            path,
            str(image["file_name"]),
            sizes.get(_identity(image["id"])) or declared_shape(image.get("height"), image.get("width")),
            tuple(outlines[_identity(image["id"])]),
        )
        for image in document["images"]
    ]


def _identity(value: Any) -> str:
    """An id, whether it was written as 7, 7.0 or "7"."""
    return str(value).strip().removesuffix(".0")


def _run_lengths(counts: Any) -> np.ndarray:
    """Plain run lengths, or those of COCO's compressed text.

    There each is a signed number in groups of five bits, and from the fourth on it is the difference
    from the run before last.
    """
    if not isinstance(counts, str):
        return np.array(counts, np.int64)
    runs: list[int] = []
    value = shift = 0
    for character in counts:
        group = ord(character) - 48
        value |= (group & 31) << shift
        shift += 5
        if not group & 32:
            value -= (group & 16) << (shift - 4)
            runs.append(value + (runs[-2] if len(runs) > 2 else 0))
            value = shift = 0
    return np.array(runs, np.int64)


def _inside(polygon: np.ndarray, shape: Shape) -> np.ndarray:
    """The pixels whose centres are in `polygon`, as COCO counts them. Pillow's fill adds a rim."""
    start, end = polygon - 0.5, np.roll(polygon, -1, axis=0) - 0.5
    top, bottom = np.ceil(np.sort([start[:, 1], end[:, 1]], axis=0)).clip(0, shape[0]).astype(np.int64)
    rows = _spans(top, bottom - top)
    start, end = np.repeat(start, bottom - top, axis=0), np.repeat(end, bottom - top, axis=0)
    x = start[:, 0] + (rows - start[:, 1]) * (end[:, 0] - start[:, 0]) / (end[:, 1] - start[:, 1])
    crossings = np.sort(rows * shape[1] + np.ceil(x).clip(0, shape[1]).astype(np.int64))
    return _spans(crossings[::2], crossings[1::2] - crossings[::2])


def _spans(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The ranges of `lengths` numbers from `starts`, end to end."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
