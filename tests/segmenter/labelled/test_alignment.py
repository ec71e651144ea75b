"""Photographs with an EXIF rotation line up with their masks and polygons."""

import numpy as np
import pytest
from PIL import Image

from segmenter.errors import SegmenterError
from segmenter.io.images import read_image


def add(folder, name, orientation, frame, form="mask"):
    """A photograph with one bright corner, which is labelled as a tool showing it in `frame` would."""
    stored = np.zeros((24, 48), np.uint8)
    stored[:8, :16] = 255
    exif = Image.Exif()
    exif[0x0112] = orientation
    path = folder.save(f"images/{name}.jpg", stored, exif=exif)
    shown = read_image(path)[..., 0] > 127 if frame == "upright" else stored > 127
    rows, columns = np.nonzero(shown)
    left, top, right, bottom = map(int, (columns.min(), rows.min(), columns.max(), rows.max()))
    height, width = shown.shape
    if form == "labelme":
        box = {"label": "a", "shape_type": "rectangle", "points": [[left, top], [right, bottom]]}
        folder.write(f"images/{name}.json", {"shapes": [box], "imageHeight": height, "imageWidth": width})
    elif form == "coco":
        outline = [left, top, right + 1, top, right + 1, bottom + 1, left, bottom + 1]
        document = {
            "images": [{"id": 1, "file_name": path.name, "height": height, "width": width}],
            "annotations": [{"image_id": 1, "category_id": 1, "segmentation": [outline]}],
            "categories": [{"id": 1, "name": "a"}],
        }
        folder.write(f"{name}.json", document)
    else:
        folder.save(f"masks/{name}.png", shown, **({"exif": exif} if frame == "tagged" else {}))


def lines_up(dataset):
    loaded = map(dataset.load, dataset.split("all"))
    return [np.array_equal(image[..., 0] > 127, truth) for image, truth in loaded]


@pytest.mark.parametrize("form", ["mask", "labelme", "coco"])
@pytest.mark.parametrize("frame", ["upright", "stored"])
def test_all_orientations(folder, form, frame):
    for orientation in range(1, 9):
        add(folder, orientation, orientation, frame, form)
    assert lines_up(folder.open()) == [True] * 8


def test_mask_with_its_own_tag_is_turned_once(folder):
    add(folder, "a", 3, "tagged")
    add(folder, "b", 6, "tagged")
    add(folder, "c", 6, "stored")
    assert lines_up(folder.open()) == [True] * 3


def test_half_turn_alone_is_reported(folder):
    add(folder, "a", 3, "stored")
    assert "--mask-frame stored" in folder.text(folder.open())
    assert lines_up(folder.open(mask_frame="stored")) == [True]


def test_mixed_frames_need_the_option(folder):
    add(folder, "a", 3, "upright")
    add(folder, "b", 6, "upright")
    add(folder, "c", 8, "stored")
    with pytest.raises(SegmenterError, match=r"a\.jpg: .*--mask-frame"):
        folder.open()
    assert lines_up(folder.open(mask_frame="upright")) == [True] * 3
