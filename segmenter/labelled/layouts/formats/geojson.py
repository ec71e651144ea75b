"""GeoJSON in pixel coordinates, as QuPath and `segment --outlines` write it: one file for each image."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.labelled.layouts.formats.drawing import REGION, Collection, Drawing
from segmenter.labelled.layouts.formats.outline import Outline, Position, without_area
from segmenter.labelled.layouts.formats.shapes import as_points, json_documents, well_formed
from segmenter.labelled.layouts.image_index import ImageIndex
from segmenter.labelled.layouts.layout import UNKNOWN, Layout

_CLASS_PROPERTIES = ("classification", "class", "class_name", "label", "category")
_DETECTIONS = ("detection", "cell", "tile", "PathDetectionObject", "PathCellObject", "PathTileObject")


class _Feature(NamedTuple):
    about: dict[str, Any]
    parts: list[Any]  # see `_parts`
    plane: tuple[int, int] | None  # z and t
    is_detection: bool

    def label(self, key: str | None) -> Any:
        label = self.about.get(key or "")
        return label.get("name") or ": ".join(label.get("names", ())) if isinstance(label, dict) else label


def geojson_layout(files: list[Path], images: ImageIndex, root: Path) -> Layout:
    """Pair each GeoJSON file among `files` with the image of its name."""
    found = Collection("GeoJSON", images, root)
    documents = {}
    for path, document in json_documents(files, '"Feature"', '"FeatureCollection"'):
        if isinstance(document, dict) and document.get("crs"):
            raise SegmenterError(f"{path}: has map coordinates; burn it into a mask with gdal_rasterize")
        with well_formed(path, "a feature"):
            if isinstance(document, dict) and "background_number" in document:
                found.value("background", int(document["background_number"]))
            documents[path] = _set_regions_apart(
                list(
                    _features(
                        document if isinstance(document, list) else document.get("features", [document])
                    )
                )
            )
    shapes = [feature for _, features in documents.values() for feature in features]
    used = {key for feature in shapes for key, value in feature.about.items() if value is not None}
    key = next((key for key in (*_CLASS_PROPERTIES, "name") if key in used), None)
    # QuPath leaves out the plane of a shape on the first one.
    first = (0, 0) if any(feature.plane for feature in shapes) else ()
    votes: Counter[tuple[int, int]] = Counter()
    for path, (regions, features) in documents.items():
        outlines = []
        with well_formed(path, "a feature"):
            for is_region, feature in (*((True, f) for f in regions), *((False, f) for f in features)):
                has_area = not all(isinstance(part, Outline) for part in feature.parts)
                value = REGION if is_region else _value(feature, key, found) if has_area else UNKNOWN
                for outline in _outlines(feature.parts, value):
                    outlines.append(replace(outline, position=Position(*feature.plane or first)))
                if (
                    value >= 0
                    and str(number := (feature.about.get("metadata") or {}).get("class_number")).isdecimal()
                ):
                    votes[value, int(str(number))] += 1
        found.add(Drawing(path, path.stem, None, tuple(outlines)), images.partner(path))
    for value, number in _own_numbers(votes):
        found.drawn[value] = found.drawn[value][0], number
    return found.layout()


def _outlines(parts: list[Any], value: int) -> list[Outline]:
    """A feature's lines and points, and its polygons as one object."""
    areas = [part for part in parts if not isinstance(part, Outline)]
    rings, starts = (
        tuple(ring for part in areas for ring in part),
        np.cumsum([len(part) for part in areas[:-1]]),
    )
    whole = [Outline(value, rings, rings=True, groups=tuple(starts.tolist()))] if areas else []
    return [part for part in parts if isinstance(part, Outline)] + whole


def _features(items: list[Any]) -> Iterator[_Feature]:
    """With those that QuPath nests in their parents."""
    for item in items:
        about, plane = item.get("properties") or {}, (item["geometry"] or {}).get("plane")
        kind = about.get("objectType") or about.get("object_type") or item.get("id")
        place = (int(plane.get("z", 0)), int(plane.get("t", 0))) if plane else None
        yield _Feature(about, _parts(item["geometry"]), place, kind in _DETECTIONS)
        yield from _features(about.get("childObjects") or [])


def _set_regions_apart(features: list[_Feature]) -> tuple[list[_Feature], list[_Feature]]:
    """Those that only say where the work was done, and the others.

    In QuPath they have the class Region*, or have no class and hold the detections that were made in them.
    """
    from skimage.measure import points_in_poly

    inner: dict[Any, list[np.ndarray]] = {}
    for feature in features:
        if feature.is_detection and feature.parts and not isinstance(feature.parts[0], Outline):
            inner.setdefault(feature.plane or (0, 0), []).append(feature.parts[0][0].mean(axis=0))
    regions, others = list[_Feature](), list[_Feature]()
    for feature in features:
        label, points = feature.label("classification"), inner.get(feature.plane or (0, 0))
        is_region = label == "Region*"
        if points and not label and not feature.is_detection:
            polygons = (part[0] for part in feature.parts if not isinstance(part, Outline))
            is_region = any(points_in_poly(points, polygon).any() for polygon in polygons)
        (regions if is_region else others).append(feature)
    return regions, others


def _value(feature: _Feature, key: str | None, found: Collection) -> int:
    """Among classified features, one without a class is left unlabelled. QuPath's Ignore* is none."""
    label = "object" if key is None else feature.label(key)
    return UNKNOWN if label in (None, "", "Ignore*") else found.value(label)


def _own_numbers(votes: Counter[tuple[int, int]]) -> list[tuple[int, int]]:
    """The number that best fits each class. An outline that is given another class keeps its old one."""
    if not votes:
        return []
    from scipy.optimize import linear_sum_assignment

    values, numbers = (sorted(set(side)) for side in zip(*votes, strict=True))
    table = [[votes[value, number] for number in numbers] for value in values]
    pairs = zip(*linear_sum_assignment(table, maximize=True), strict=True)
    return [(values[row], numbers[column]) for row, column in pairs if table[row][column]]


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
