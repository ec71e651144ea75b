"""GeoJSON in pixel coordinates, as QuPath and `segment --outlines` write it: one file for each image."""

from pathlib import Path
from typing import Any

from segmenter.errors import SegmenterError
from segmenter.labelled.layouts.formats.drawing import Collection, Drawing
from segmenter.labelled.layouts.formats.outline import Outline, without_area
from segmenter.labelled.layouts.formats.shapes import as_points, json_documents, well_formed
from segmenter.labelled.layouts.image_index import ImageIndex
from segmenter.labelled.layouts.layout import UNKNOWN, Layout

_CLASS_PROPERTIES = ("classification", "class", "class_name", "label", "category")


def geojson_layout(files: list[Path], images: ImageIndex, root: Path) -> Layout:
    """Pair each GeoJSON file among `files` with the image of its name."""
    found = Collection("GeoJSON", images, root)
    documents = {}
    for path, document in json_documents(files, '"Feature"', '"FeatureCollection"'):
        if isinstance(document, dict) and document.get("crs"):
            raise SegmenterError(f"{path}: has map coordinates; burn it into a mask with gdal_rasterize")
        with well_formed(path, "a feature"):
            features = document if isinstance(document, list) else document.get("features", [document])
            if len({(item["geometry"] or {}).get("plane", {}).get("z", 0) for item in features}) > 1:
                raise SegmenterError(f"{path}: has shapes on several slices; save them as a stack of masks")
            if isinstance(document, dict) and "background_number" in document:
                found.value("background", int(document["background_number"]))
            documents[path] = [(item.get("properties") or {}, _parts(item["geometry"])) for item in features]
    used = {
        key for items in documents.values() for about, _ in items for key in about if about[key] is not None
    }
    key = next((key for key in (*_CLASS_PROPERTIES, "name") if key in used), None)
    for path, items in documents.items():
        with well_formed(path, "a feature"):
            outlines = tuple(
                part if isinstance(part, Outline) else Outline(_value(about, key, found), part, rings=True)
                for about, parts in items
                for part in parts
            )
        found.add(Drawing(path, path.stem, None, outlines), images.partner(path))
    return found.layout()


def _value(properties: Any, key: str | None, found: Collection) -> int:
    """Among classified features, one without a class is left unlabelled."""
    label = "object" if key is None else properties.get(key)
    if isinstance(label, dict):
        label = label.get("name") or ": ".join(label.get("names", ()))
    number = str((properties.get("metadata") or {}).get("class_number"))
    return UNKNOWN if label in (None, "") else found.value(label, int(number) if number.isdecimal() else None)


def _parts(geometry: Any) -> list[Any]:
    """The rings of each polygon in a geometry, and the outline of each line or point."""
    if not geometry:
        return []
    if geometry["type"] == "GeometryCollection":
        return [part for member in geometry["geometries"] for part in _parts(member)]
    kind = geometry["type"].removeprefix("Multi")
    members = [geometry["coordinates"]] if kind == geometry["type"] else geometry["coordinates"]
    if kind == "Polygon":
        return [tuple(as_points([point[:2] for point in ring]) for ring in rings) for rings in members]
    if kind not in ("LineString", "Point"):
        raise ValueError(f"unknown geometry {kind!r}")
    lines = members if kind == "LineString" else [members]
    return [without_area(as_points([point[:2] for point in line]), kind == "LineString") for line in lines]
