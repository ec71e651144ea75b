"""CVAT for images 1.1: one XML file with the shapes of every image."""

import math
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.text import read_text
from segmenter.labelled.layouts.formats.drawing import Collection, Drawing
from segmenter.labelled.layouts.formats.outline import Outline, ellipse, rectangle, without_area
from segmenter.labelled.layouts.formats.shapes import as_points, declared_shape, well_formed
from segmenter.labelled.layouts.image_index import ImageIndex
from segmenter.labelled.layouts.layout import Layout
from segmenter.labelled.layouts.names import split_of


def cvat_layout(files: list[Path], images: ImageIndex, root: Path) -> Layout:
    """Pair the images of the CVAT files among `files` with image files."""
    found = Collection("CVAT XML", images, root)
    for path in files:
        if path.suffix.lower() != ".xml" or not re.search(r"<annotations[\s>]", text := read_text(path)):
            continue
        if "<!ENTITY" in text:
            raise SegmenterError(f"{path}: defines XML entities, which CVAT does not; export it again")
        try:
            document = ElementTree.fromstring(text.lstrip())
        except ElementTree.ParseError as error:
            raise SegmenterError(f"{path}: not valid XML: {error}") from error
        for image in document.findall("image"):
            with well_formed(path, f"the image {image.get('name', '')}"):
                shapes = sorted(image, key=lambda shape: int(shape.get("z_order", 0)))
                outlines = [outline for shape in shapes if (outline := _outline(shape, found))]
                size = declared_shape(image.get("height"), image.get("width"))
                drawing = Drawing(path, image.attrib["name"], size, tuple(outlines), in_order=True)
            split = split_of([path.stem, image.get("subset", "")]) or images.split(path)
            found.add(drawing, images.find(drawing.name, path, split), split)
    return found.layout()


def _outline(shape: ElementTree.Element, found: Collection) -> Outline | None:
    def numbers(*names: str) -> list[float]:
        return [float(part) for name in names for part in re.split("[,;]", shape.attrib[name])]

    if shape.tag in ("polyline", "points"):
        return without_area(as_points(numbers("points")), joined=shape.tag == "polyline")
    if shape.tag not in ("polygon", "box", "ellipse", "mask"):
        return None  # tags, skeletons and cuboids
    value, angle = found.value(shape.attrib["label"]), math.radians(float(shape.get("rotation", 0)))
    if shape.tag == "mask":
        box = tuple(map(int, numbers("left", "top", "width", "height")))
        return Outline(value, runs=np.array(numbers("rle"), np.int64), box=box)
    if shape.tag == "polygon":
        return Outline(value, (as_points(numbers("points")),))
    if shape.tag == "box":
        return Outline(value, (rectangle(*numbers("xtl", "ytl", "xbr", "ybr"), angle=angle),))
    return Outline(value, (ellipse(*numbers("cx", "cy", "rx", "ry"), angle=angle),))
