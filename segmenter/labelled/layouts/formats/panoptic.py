"""COCO panoptic: PNG files whose colours are segment ids, and a JSON file with the class of each segment."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.colours import pack_array
from segmenter.io.mask_pages import mask_page
from segmenter.io.masks import Mask, Runs
from segmenter.labelled.layouts.formats.drawing import Collection
from segmenter.labelled.layouts.formats.shapes import identity, json_documents, well_formed
from segmenter.labelled.layouts.image_index import ImageIndex
from segmenter.labelled.layouts.layout import UNLABELLED, Layout
from segmenter.labelled.layouts.names import role, split_of


@dataclass(frozen=True, eq=False)
class Segments:
    """The PNG file of one image. A segment's id is R + 256 G + 65536 B, and 0 is unlabelled."""

    path: Path
    name: str
    values: dict[int, int]  # by id

    def read(self, shape: tuple[int, ...], max_pixels: float) -> Mask:
        page = mask_page(self.path, max_pixels)
        colours = page.display.looked_up(page.values)
        runs = Runs(colours[..., 0] if colours.shape[2] == 1 else pack_array(colours[..., 2::-1]))
        if unlisted := set(runs.values.tolist()) - {0, *self.values}:
            raise SegmenterError(f"{self.path}: has the segment {min(unlisted)}, which segments_info lacks")
        values = np.array([self.values.get(n, UNLABELLED) for n in runs.values.tolist()], np.int32)
        return Mask(runs.replace(values), objects=runs.replace(runs.values))


def panoptic_layout(files: list[Path], images: ImageIndex, root: Path) -> Layout:
    """Pair the images of the panoptic JSON files among `files` with their PNG files."""
    found = Collection("COCO panoptic", images, root)
    sources = []
    for path, document in json_documents(files, '"segments_info"'):
        sources.append(path)
        split = split_of([path.stem]) or images.split(path)
        with well_formed(path, "the panoptic data"):
            names = {identity(image["id"]): image["file_name"] for image in document["images"]}
            classes = {identity(category["id"]): category["name"] for category in document["categories"]}
            folder = _png_folder(path, [item["file_name"] for item in document["annotations"]])
            for item in document["annotations"]:
                ids = {int(s["id"]): identity(s["category_id"]) for s in item["segments_info"]}
                values = {
                    n: found.value(classes[c], int(c) if c.isdecimal() else None) for n, c in ids.items()
                }
                segments = Segments(folder / item["file_name"], names[identity(item["image_id"])], values)
                image = images.find(segments.name, path, split)
                found.add(segments, None if image == segments.path else image, split)
    layout = found.layout()
    layout.files += sources
    return layout


def _png_folder(path: Path, names: list[str]) -> Path:
    """By the format's rule it is named like the JSON file. Else it is the one such folder nearby."""
    if (usual := path.with_suffix("")).is_dir() or not names:
        return usual
    folders = {
        f for f in (path.parent, *path.parent.glob("*"), *path.parent.glob("*/*")) if (f / names[0]).is_file()
    }
    folders = {f for f in folders if role(f.name) == "masks" or "panoptic" in f.name.lower()}
    if len(folders) != 1:
        raise SegmenterError(
            f"{path}: is COCO panoptic; put its PNG files in the folder {usual.name} beside it"
        )
    return folders.pop()
