"""Formats that are known but not read. Each is refused by name, with an export that works."""

import re
from contextlib import suppress
from pathlib import Path

from segmenter.errors import SegmenterError

_AS_PNG = "save a PNG or TIFF mask for each image"
# A pattern for the file's name, a pattern for the start of its text, the format, and the remedy.
_FORMATS = (
    (
        r"task-\d+-annotation-\d+.*\.(png|npy)",
        "",
        "a Label Studio brush export, which does not name its images",
        "export as COCO, or rename each mask to IMAGE_CLASS.png",
    ),
    (r".*\.json", r'"classTitle"', "Supervisely JSON", "use its 'Export as masks' or 'Export to COCO'"),
    (r".*\.json", r'"from_name"|"(polygon|brush)labels"', "Label Studio JSON", "export as COCO"),
    (r".*\.json", r"darwin-json|v7labs", "V7 Darwin JSON", "export as COCO or as semantic masks"),
    (r".*\.json", r'"dm_format_version"|"label_id"', "Datumaro JSON", "export as COCO or as VOC masks"),
    (r".*\.json", r'"imgHeight"', "Cityscapes polygon JSON", "use its labelIds.png masks"),
    (r".*\.json", r'"vid_list"', "a VIA 3 project", "label in VIA 2, or convert it to COCO"),
    (r".*\.(nd)?json", r'"data_row"|"DataRow ID"', "a Labelbox export", f"convert it to COCO, or {_AS_PNG}"),
    (r".*\.csv", r"(?i)encoded_?pixels|\A.*\brle", "a Kaggle run-length table", f"decode it, and {_AS_PNG}"),
    (r".*\.csv", r"region_shape_attributes", "VIA CSV", "use its 'Export Annotations (as json)'"),
    (r".*\.xml", r"<track ", "CVAT for video", "export as 'CVAT for images 1.1', with the images"),
    (r".*\.xml", r"<bndbox>", "Pascal VOC XML, which holds boxes", "export segmentation masks or COCO"),
    (r".*\.xml", r"<pt>", "LabelMe XML", "export as COCO or as segmentation masks"),
    (r".*\.xml", r"<ASAP_Annotations|<Vertex ", "ASAP or Aperio XML", f"convert it to GeoJSON, or {_AS_PNG}"),
    (r".*\.(qpdata|qpproj)", "", "a QuPath project", "use its 'Export objects as GeoJSON'"),
    (r".*\.ilp", "", "an ilastik project", "export its Labels as PNG or TIFF, and use --ignore 0"),
    (r".*\.(nrrd|mh[ad])", "", "NRRD or MetaImage", "save images and masks as NIfTI"),
    (r".*\.mat", "", "MATLAB data", _AS_PNG),
    (r".*\.(shp|gpkg)", "", "a GIS vector layer", "burn it into a mask for each image with gdal_rasterize"),
    (r".*\.tfrecords?", "", "a TFRecord file", "export as COCO or as segmentation masks"),
)
_START = 65536  # bytes


def refuse_known_format(files: list[Path]) -> None:
    """Raise if one of `files`, none of which could be read as annotations, is in a known format."""
    for name, start, what, remedy in _FORMATS:
        for path in [path for path in files if re.fullmatch(name, path.name, re.IGNORECASE)][:20]:
            if not start or re.search(start, _start(path)):
                raise SegmenterError(f"{path}: cannot read {what}; {remedy}")


def _start(path: Path) -> str:
    with suppress(OSError), path.open("rb") as file:
        return file.read(_START).replace(b"\0", b"").decode("latin-1")
    return ""
