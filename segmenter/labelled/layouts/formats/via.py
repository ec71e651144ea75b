"""VGG Image Annotator 1 and 2: a JSON export or project with the regions of every image."""

from pathlib import Path
from typing import Any

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.text import folded, some
from segmenter.labelled.layouts.formats.drawing import Collection, Drawing
from segmenter.labelled.layouts.formats.outline import Outline, ellipse, rectangle, without_area
from segmenter.labelled.layouts.formats.shapes import as_points, json_documents, well_formed
from segmenter.labelled.layouts.image_index import ImageIndex
from segmenter.labelled.layouts.layout import UNKNOWN, Layout

_CLASS_ATTRIBUTES = ("class", "classes", "label", "labels", "category", "type", "name", "names", "object")
_NUMBERS = ("x", "y", "width", "height", "cx", "cy", "r", "rx", "ry", "theta", "all_points_x", "all_points_y")


def via_layout(files: list[Path], images: ImageIndex, root: Path) -> Layout:
    """Pair the entries of the VIA files among `files` with image files."""
    found = Collection("VIA JSON", images, root)
    for path, document in json_documents(files, '"shape_attributes"'):
        with well_formed(path, "the VIA data"):
            entries = _items(
                document.get("_via_img_metadata", document) if isinstance(document, dict) else document
            )
            key = _class_attribute(path, [region for entry in entries for region in _items(entry["regions"])])
            found.add_named(
                Drawing(
                    path,
                    entry["filename"],
                    None,
                    tuple(_outline(r, key, found) for r in _items(entry["regions"])),
                )
                for entry in entries
            )
    return found.layout()


def _items(collection: Any) -> list[Any]:
    """Version 1 has mappings where version 2 has lists."""
    return list(collection.values() if isinstance(collection, dict) else collection)


def _class_attribute(path: Path, regions: list[Any]) -> str | None:
    """Users define the attributes of regions themselves, so the one for the class has no fixed name."""
    used = {key for r in regions for key, value in (r.get("region_attributes") or {}).items() if value}
    by_name = {folded(key).strip(): key for key in used}
    usual = [by_name[name] for name in _CLASS_ATTRIBUTES if name in by_name]
    if not usual and len(used) > 1:
        raise SegmenterError(
            f"{path}: its regions have the attributes {some(sorted(used))}; in VIA, rename the one that "
            "holds the class to 'class'"
        )
    return next(iter(usual or used), None)


def _outline(region: Any, key: str | None, found: Collection) -> Outline:
    given = region["shape_attributes"]
    kind = given["name"]
    shape: Any = {
        name: np.array(given[name], float) for name in _NUMBERS if name in given
    }  # they may be text
    if kind == "point":
        return without_area(as_points([shape["cx"], shape["cy"]]), joined=False)
    if kind in ("polygon", "polyline"):
        polygon = as_points(np.column_stack([shape["all_points_x"], shape["all_points_y"]]))
        # People often outline an object with the polyline tool, and end near where they began.
        if kind == "polyline" and np.hypot(*(polygon[0] - polygon[-1])) > np.ptp(polygon, axis=0).min() / 4:
            return without_area(polygon, joined=True)
    elif kind == "rect":
        polygon = rectangle(shape["x"], shape["y"], shape["x"] + shape["width"], shape["y"] + shape["height"])
    elif kind == "circle":
        polygon = ellipse(shape["cx"], shape["cy"], shape["r"], shape["r"])
    elif kind == "ellipse":
        polygon = ellipse(shape["cx"], shape["cy"], shape["rx"], shape["ry"], angle=shape.get("theta", 0))
    else:
        raise ValueError(f"unknown shape {kind!r}")
    label = "object" if key is None else (region.get("region_attributes") or {}).get(key)
    if isinstance(label, dict):  # check boxes
        label = " + ".join(sorted(name for name, ticked in label.items() if ticked))
    return Outline(UNKNOWN if label in (None, "") else found.value(label), (polygon,))
