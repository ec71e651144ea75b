"""COCO: polygons and run-length masks for many images in one JSON file."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.text import counted, folded, some
from segmenter.labelled.layouts.formats.drawing import ClassNames, Drawing
from segmenter.labelled.layouts.formats.outline import Outline, rectangle
from segmenter.labelled.layouts.formats.shapes import as_points, declared_shape, identity, well_formed
from segmenter.labelled.layouts.image_index import ImageIndex
from segmenter.labelled.layouts.layout import UNKNOWN, Layout, Pair, relative
from segmenter.labelled.layouts.names import split_of

CocoImage = Drawing


def coco_layout(documents: list[tuple[Path, Any]], images: ImageIndex, root: Path) -> Layout:
    """Pair the images of COCO documents with image files. Classes of several files are joined by name."""
    names = ClassNames()
    pairs: dict[Path, Pair] = {}
    notes = []
    sources = []
    for path, document in sorted(documents, key=lambda item: _precedence(item[0], images)):
        split = split_of([path.stem]) or images.split(path)
        with well_formed(path, "the COCO data"):
            annotations = _read_images(path, document, names)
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
    if pairs and not names.drawn:
        raise SegmenterError(
            f"{documents[0][0]}: no annotation has a polygon or a mask; boxes are not enough"
        )
    return Layout(f"COCO JSON in {some(sources)}", list(pairs.values()), notes, names.drawn)


def _precedence(path: Path, images: ImageIndex) -> tuple[bool, bool]:
    """The files of splits come before a file of everything, and instances before keypoints."""
    return not (split_of([path.stem]) or images.split(path)), "instances" not in folded(path.stem)


def _read_images(path: Path, document: Any, names: ClassNames) -> list[Drawing]:
    """The images of a document. Classes that are new and in use are added to `names`."""
    categories = {identity(category["id"]): category for category in document["categories"]}
    values: dict[str, int] = {}
    outlines = defaultdict(list)
    sizes = {}
    for item in document["annotations"]:
        image, segmentation = identity(item["image_id"]), item.get("segmentation")
        if not segmentation or segmentation == [[]]:
            if item.get("bbox"):  # an object is somewhere in the box, so the box is not background
                left, top, width, height = map(float, item["bbox"])
                box = rectangle(left, top, left + width, top + height)
                outlines[image].append(Outline(UNKNOWN, (box,)))
            continue
        if (category := identity(item["category_id"])) not in values:
            if category not in categories:
                raise SegmenterError(f"{path}: an annotation has category_id {category}, which is not listed")
            number = int(category) if category.isdecimal() else None
            values[category] = names.value(categories[category]["name"], number)
        if isinstance(segmentation, dict):
            sizes[image] = declared_shape(*segmentation["size"])
            outlines[image].append(Outline(values[category], runs=_run_lengths(segmentation["counts"])))
        else:
            polygons = segmentation if isinstance(segmentation[0], list) else [segmentation]
            outlines[image].append(Outline(values[category], tuple(map(as_points, polygons))))
    drawings = []
    for image in document["images"]:
        key = identity(image["id"])
        shape = sizes.get(key) or declared_shape(image.get("height"), image.get("width"))
        drawing = Drawing(path, str(image["file_name"]), shape, tuple(outlines[key]))
        # Label Studio shows a rotated photograph upright, but scales its coordinates to the stored size.
        if shape and key not in sizes and "label studio" in folded(str(document.get("info"))):
            scaled = tuple(outline.scaled(1 / shape[1], 1 / shape[0]) for outline in drawing.outlines)
            drawing = replace(drawing, outlines=scaled, fractions=True, shape=None)
        drawings.append(drawing)
    return drawings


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
