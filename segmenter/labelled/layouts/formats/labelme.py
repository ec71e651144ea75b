"""LabelMe: one JSON file of shapes for each image."""

import base64
import io
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from segmenter.errors import SegmenterError
from segmenter.io.masks import Mask
from segmenter.io.pixels import check_size, explained
from segmenter.io.text import folded, parse_json, read_text
from segmenter.labelled.layouts.formats.shapes import as_points, class_name, declared_shape, well_formed
from segmenter.labelled.layouts.image_index import ImageIndex
from segmenter.labelled.layouts.layout import UNDRAWN, Layout, Pair, listed, relative

# The sizes at which LabelMe's own export draws lines and points.
_LINE_WIDTH = 10
_POINT_RADIUS = 5


@dataclass(frozen=True)
class LabelMeFile:
    """The shapes of one image. They stay on disk until they are drawn."""

    path: Path
    values: dict[str, int]  # by folded label; shared by all files of a dataset

    def read(self, shape: tuple[int, ...], max_pixels: float) -> Mask:
        document = parse_json(self.path, read_text(self.path))
        with well_formed(self.path, "the image size"):
            shape = declared_shape(document.get("imageHeight"), document.get("imageWidth")) or shape
        check_size(self.path, shape, max_pixels)
        canvas = Image.new("I", (shape[1], shape[0]), 0)
        values, objects, groups = [UNDRAWN], [0], dict[tuple[int, str], int]()
        for number, item in enumerate(document["shapes"], 1):
            with well_formed(self.path, f"shape {number}"):
                _draw(canvas, item, number)
                values.append(self.values[folded(class_name(item["label"]))])
                group = item.get("group_id")  # shapes that share one are parts of one object
                objects.append(
                    number if group is None else groups.setdefault((values[-1], str(group)), number)
                )
        drawn = np.asarray(canvas)
        return Mask(np.array(values, np.int32)[drawn], objects=np.array(objects, np.int32)[drawn])


def labelme_layout(documents: Iterable[tuple[Path, Any]], images: ImageIndex, root: Path) -> Layout:
    """Pair LabelMe documents with images. A document with no image file may hold its image itself."""
    values: dict[str, int] = {}
    names: dict[str, str] = {}
    pairs: dict[Path, Pair] = {}
    strays = []
    for path, document in documents:
        split = images.split(path)
        # Files are often renamed together after labelling, so their own name counts before `imagePath`.
        written = str(document.get("imagePath") or "")
        renamed = folded(path.stem) not in folded(written)
        image = images.find(path.stem, path, split) if renamed else None
        image = image or images.find(written, path, split) or images.find(path.stem, path, split)
        if image is None and not document.get("imageData"):
            strays.append(path)
            continue
        image = image or path
        if image in pairs:
            raise SegmenterError(
                f"{image}: is labelled in both {relative(pairs[image].annotation.path, root)} and "
                f"{relative(path, root)}; remove one, or name their folder with --masks"
            )
        with well_formed(path, "a shape"):
            for item in document["shapes"]:
                name = class_name(item["label"])
                names.setdefault(folded(name), name)
        pairs[image] = Pair(image, LabelMeFile(path, values), split or images.split(image))
    values.update({key: position for position, key in enumerate(sorted(names))})
    notes = listed("Annotations without an image", strays, root)
    return Layout("LabelMe JSON", list(pairs.values()), notes, [(names[key], None) for key in values])


def embedded_image(path: Path) -> Image.Image:
    """The copy of the image inside a LabelMe file, not yet decoded."""
    document = parse_json(path, read_text(path))
    with explained(path):
        return _open_base64(document["imageData"])


def _open_base64(text: str) -> Image.Image:
    return Image.open(io.BytesIO(base64.b64decode(text)))


def _draw(canvas: Image.Image, item: dict[str, Any], value: int) -> None:
    kind = item.get("shape_type") or "polygon"
    points = as_points(item["points"])
    corners = points.ravel().tolist()
    pen = ImageDraw.Draw(canvas)
    if kind in ("polygon", "oriented_rectangle", "rotation"):
        if len(points) >= 3:  # a stray click leaves a polygon with no area
            pen.polygon(corners, fill=value, outline=value)
    elif kind == "rectangle":
        pen.rectangle([*points.min(0), *points.max(0)], fill=value)
    elif kind == "circle":
        radius = np.hypot(*(points[1] - points[0]))
        pen.ellipse([*(points[0] - radius), *(points[0] + radius)], fill=value)
    elif kind in ("line", "linestrip"):
        pen.line(corners, fill=value, width=_LINE_WIDTH)
    elif kind in ("point", "points"):
        for point in points:
            pen.ellipse([*(point - _POINT_RADIUS), *(point + _POINT_RADIUS)], fill=value)
    elif kind == "mask":
        try:
            patch = _open_base64(item["mask"]).convert("L").point(lambda level: 255 * (level > 0))
        except OSError as error:
            raise ValueError("its mask is not an image") from error
        left, top = points.min(0).astype(int).tolist()
        canvas.paste(value, (left, top, left + patch.width, top + patch.height), patch)
    else:
        raise ValueError(f"unknown shape_type {kind!r}")
