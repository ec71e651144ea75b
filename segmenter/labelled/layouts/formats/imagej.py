"""ImageJ and Fiji: a .roi file, or a zip of them from the ROI Manager, for each image."""

import re
import zipfile
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from segmenter.io.pixels import explained
from segmenter.labelled.layouts.formats.drawing import Collection, Drawing
from segmenter.labelled.layouts.formats.outline import (
    Outline,
    Position,
    ellipse,
    rounded_rectangle,
    without_area,
)
from segmenter.labelled.layouts.formats.shapes import as_points, well_formed
from segmenter.labelled.layouts.image_index import ImageIndex
from segmenter.labelled.layouts.layout import Layout

_MOST_BYTES = 2**26  # of one ROI
_CURVE_STEPS = 24
_TIE = (1e-6, 0)
"""A pixel whose centre lies on an edge goes to the shape on its left."""
_MOST_GRADES = 5
"""A name that comes with more numbers than this counts objects: cell 1, cell 2 and so on."""


def imagej_layout(files: list[Path], images: ImageIndex, root: Path) -> Layout:
    """Pair each ROI file among `files` with the image of its name."""
    found = Collection("ImageJ ROIs", images, root)
    sets = {path: rois for path in files if path.suffix.lower() in (".roi", ".zip") and (rois := _read(path))}
    numbered = defaultdict(set)
    for name in {_name(roi) for rois in sets.values() for roi in rois}:
        numbered[name.rstrip("0123456789 _")].add(name)
    classes = {n: stem if len(names) > _MOST_GRADES else n for stem, names in numbered.items() for n in names}
    for path, rois in sets.items():
        with well_formed(path, "a ROI"):
            outlines = tuple(
                replace(_outline(roi, classes[_name(roi)], found), position=_position(roi)) for roi in rois
            )
        found.add(Drawing(path, path.stem, None, outlines), images.partner(path))
    return found.layout()


def _read(path: Path) -> list[Any]:
    from roifile import ROI_SUBTYPE, ImagejRoi

    with explained(path, "ROI file"):
        if path.suffix.lower() == ".roi":
            contents = [path.read_bytes()]
        elif not zipfile.is_zipfile(path) and path.stat().st_size > _MOST_BYTES:
            return []  # some other download
        else:
            with zipfile.ZipFile(path) as archive:
                names = [n for n in archive.namelist() if n.lower().endswith(".roi") and "__MACOSX" not in n]
                contents = [archive.open(name).read(_MOST_BYTES) for name in names]
        rois = [ImagejRoi.frombytes(content) for content in contents]
    return [
        roi for roi in rois if roi.subtype not in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.ARROW, ROI_SUBTYPE.IMAGE)
    ]


def _name(roi: Any) -> str:
    """The ROI Manager names a ROI after its position, and adds -1, -2 and so on to a repeated name."""
    name = re.sub(r"(-\d+)+$", "", (roi.name or "").strip())
    if re.fullmatch(r"[\d_ ]*", name):
        return f"group {roi.group}" if roi.group else "object"
    return name


def _position(roi: Any) -> Position:
    """ImageJ counts from 1, with 0 for all. Its ROI Manager also takes the slice from a name that it gave."""
    if roi.z_position or roi.t_position or roi.c_position:
        return Position(*(number - 1 if number else None for number in (roi.z_position, roi.t_position)))
    named = re.match(r"(\d{4,6})-\d{4,6}-\d{4,6}", roi.name or "")
    plane = roi.position if roi.position > 0 or not named else int(named[1])
    return Position(plane=plane - 1) if plane > 0 else Position()


def _outline(roi: Any, name: str, found: Collection) -> Outline:
    from roifile import ROI_OPTIONS

    kind = roi.roitype.name
    if roi.multi_coordinates is not None:
        return Outline(found.value(name), _path_rings(roi.multi_coordinates.tolist()), rings=True)
    if kind in ("RECT", "OVAL"):
        x, y, width, height = roi.left, roi.top, roi.right - roi.left, roi.bottom - roi.top
        if kind == "OVAL":
            polygon = ellipse(x + width / 2, y + height / 2, width / 2, height / 2)
        else:
            polygon = rounded_rectangle(x, y, x + width, y + height, roi.rounded_rect_arc_size / 2)
        return Outline(found.value(name), (polygon,))
    points, is_line = as_points(roi.coordinates()), kind in ("LINE", "FREELINE", "POLYLINE", "ANGLE", "POINT")
    if roi.options & ROI_OPTIONS.SPLINE_FIT and len(points) > 2:
        points = _spline(points, closed=not is_line)
    if is_line:
        return without_area(points, joined=kind != "POINT")
    return Outline(found.value(name), (points + _TIE,), rings=True)


def _spline(knots: np.ndarray, closed: bool) -> np.ndarray:
    """The cubic spline that ImageJ shows: its parameter grows by the root of the distance between knots."""
    from scipy.interpolate import CubicSpline

    knots = np.vstack([knots, knots[:1]]) if closed else knots
    lengths = np.linalg.norm(np.diff(knots, axis=0), axis=1)
    places = np.append(0, np.cumsum(np.maximum(np.sqrt(lengths), 1e-3)))
    curve = CubicSpline(places, knots, bc_type="periodic" if closed else "natural")
    return as_points(curve(np.linspace(0, places[-1], int(np.clip(lengths.sum() / 2, 100, 10**5)))))


def _path_rings(numbers: list[float]) -> tuple[np.ndarray, ...]:
    """A composite ROI is a path of Java's: each step is its kind, then the points of a Bezier curve."""
    rings: list[list[np.ndarray]] = []
    start, shares = 0, np.linspace(0, 1, _CURVE_STEPS + 1)[1:, None]
    while start < len(numbers):
        step = int(numbers[start])  # move, line, quadratic, cubic or close
        end = start + 1 + 2 * (1, 1, 2, 3, 0)[step]
        points, start = as_points(numbers[start + 1 : end]), end
        if step == 0:
            rings.append([points])
        elif step == 1:
            rings[-1].append(points)
        elif step < 4:
            controls = [rings[-1][-1][-1], *points]
            while len(controls) > 1:
                controls = [a + shares * (b - a) for a, b in pairwise(controls)]
            rings[-1].append(controls[0])
    return tuple(map(np.vstack, rings))
