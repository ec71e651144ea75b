"""ImageJ and Fiji: a .roi file, or a zip of them from the ROI Manager, for each image."""

import re
import zipfile
from collections import defaultdict
from pathlib import Path
from typing import Any

from segmenter.errors import SegmenterError
from segmenter.io.decode import explained
from segmenter.labelled.layouts.formats.drawing import Collection, Drawing
from segmenter.labelled.layouts.formats.outline import Outline, ellipse, rectangle, without_area
from segmenter.labelled.layouts.formats.shapes import as_points, well_formed
from segmenter.labelled.layouts.image_index import ImageIndex
from segmenter.labelled.layouts.layout import Layout

_MOST_BYTES = 2**26  # of one ROI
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
        if len({(roi.position, roi.z_position, roi.t_position) for roi in rois} - {(0, 0, 0)}) > 1:
            raise SegmenterError(f"{path}: has ROIs on several slices; save them as a stack of masks")
        with well_formed(path, "a ROI"):
            outlines = tuple(_outline(roi, classes[_name(roi)], found) for roi in rois)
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


def _outline(roi: Any, name: str, found: Collection) -> Outline:
    kind = roi.roitype.name
    if kind in ("RECT", "OVAL") and roi.multi_coordinates is None:
        x, y, width, height = roi.left, roi.top, roi.right - roi.left, roi.bottom - roi.top
        if roi.widthd > 0:  # with subpixel precision
            x, y, width, height = roi.xd, roi.yd, roi.widthd, roi.heightd
        if kind == "RECT":
            return Outline(found.value(name), (rectangle(x, y, x + width, y + height),))
        return Outline(found.value(name), (ellipse(x + width / 2, y + height / 2, width / 2, height / 2),))
    try:
        rings = tuple(map(as_points, roi.coordinates(multi=True)))
    except RuntimeError as error:  # a composite with curves
        raise ValueError(str(error)) from error
    if kind in ("LINE", "FREELINE", "POLYLINE", "ANGLE", "POINT"):
        return without_area(rings[0], joined=kind != "POINT")
    return Outline(found.value(name), rings, rings=True)
