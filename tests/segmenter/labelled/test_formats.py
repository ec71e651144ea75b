"""What the formats of shapes can hold beyond plain polygons."""

import numpy as np
import pytest
from roifile import ROI_TYPE, ImagejRoi, roiwrite

from segmenter import SegmenterError, open_dataset


def square(left, top, side):
    return [[left, top], [left + side, top], [left + side, top + side], [left, top + side], [left, top]]


def named(folder, **options):
    """The class name at each pixel of the first image, with "" where it is ignored."""
    dataset = folder.open(**options)
    return np.array([label.name for label in dataset.classes] + [""])[
        dataset.load(dataset.split("all")[0])[1]
    ]


def test_cvat_masks_rotation_depth_and_subsets(folder):
    folder.photo("images/a.jpg")
    path = folder.write(
        "annotations.xml",
        """<?xml version="1.0" encoding="utf-8"?><annotations>
        <image name="a.jpg" subset="Validation" width="48" height="24">
        <mask label="seed" rle="1, 2, 1, 1, 1" left="40" top="2" width="3" height="2"/>
        <box label="top" xtl="0" ytl="4" xbr="12" ybr="8" rotation="90" z_order="2"/>
        <polygon label="under" points="4,0;6,0;6,2;4,2" z_order="1"/>
        <ellipse label="egg" cx="24" cy="12" rx="8" ry="2" rotation="45"/>
        <points label="dot" points="42,20"/><tag label="day"/></image></annotations>""",
    )
    names = named(folder)
    assert np.argwhere(names == "seed").tolist() == [[2, 41], [2, 42], [3, 41]]
    assert (names[:12, 4:8] == "top").all() and (names == "top").sum() == 48
    assert (names[16, 28], names[8, 28], names[20, 42]) == ("egg", "background", "")
    assert list(open_dataset(path).splits) == ["val"]


def test_via_projects_with_other_shapes_and_attributes(folder):
    folder.photo("a.jpg")
    shapes = (
        {"name": "rect", "x": 2, "y": 2, "width": 4, "height": 3},
        {"name": "circle", "cx": 20, "cy": 12, "r": 6},
    )
    regions = {
        n: {"shape_attributes": s, "region_attributes": {"kind": {f"k{n}": True}}}
        for n, s in enumerate(shapes)
    }
    project = {"_via_img_metadata": {"a": {"filename": "a.jpg", "regions": regions}}}
    folder.write("project.json", project)
    assert ((named(folder) == "k0").sum(), (named(folder) == "k1").sum()) == (12, 112)
    regions[0]["region_attributes"]["quality"] = "good"
    folder.write("project.json", project)
    with pytest.raises(SegmenterError, match="kind, quality"):
        folder.open()


def test_geojson_holes_parts_and_unclassified_features(folder):
    def feature(name, *polygons):
        geometry = {"type": "MultiPolygon", "coordinates": polygons}
        return {
            "type": "Feature",
            "geometry": geometry,
            "properties": name and {"classification": {"name": name}},
        }

    folder.photo("images/a.ome.tif")
    ring = feature("tumour", [square(0, 0, 10), square(2, 2, 4)], [square(20, 0, 2)])
    folder.write(
        "shapes/a.ome.geojson",
        [ring, feature(None, [square(30, 0, 3)]), feature("Ignore*", [square(40, 0, 2)])],
    )
    names = named(folder)
    assert ((names == "tumour").sum(), (names == "").sum(), names[3, 3]) == (88, 13, "background")
    folder.write("shapes/a.ome.geojson", feature("field", [square(500_000, 4_000_000, 30)]))
    with pytest.raises(SegmenterError, match="coordinates in its pixels"):
        folder.open()


def test_imagej_names_ovals_and_composites(folder):
    folder.photo("a.png")
    path = [
        part
        for ring in (square(20, 0, 8), square(22, 2, 2))
        for n, p in enumerate(ring)
        for part in (n > 0, *p)
    ]
    rois = [
        ImagejRoi.frompoints(np.array(square(0, 0, 4)), name="cell"),
        ImagejRoi(roitype=ROI_TYPE.OVAL, left=0, top=10, right=12, bottom=22, name="cell-1"),
        ImagejRoi(
            roitype=ROI_TYPE.RECT, multi_coordinates=np.float32(path), shape_roi_size=len(path), name="pore"
        ),
    ]
    roiwrite(folder.path("a_RoiSet.zip"), rois)
    names = named(folder)
    assert ((names == "cell").sum(), (names == "pore").sum()) == (16 + 112, 60)


def test_yolo_splits_names_boxes_and_missing_files(folder):
    for name in ("images/north/a.jpg", "images/north/b.jpg", "images/south/c.jpg"):
        folder.photo(name)
    folder.write("labels/north/a.txt", "1 0 0 .5 0 .5 .5 0 .5\n0 .75 .75 .5 .5\n")
    folder.write("labels/south/c.txt", "")
    settings = folder.write(
        "set.yaml", "train: ../images/north\nval: [images/south]\nnames:\n  0: yes\n  1: no"
    )
    dataset = open_dataset(settings)
    assert {split: len(samples) for split, samples in dataset.splits.items()} == {"train": 2, "val": 1}
    assert folder.names(dataset) == {0: "background", 2: "no"}
    assert ((named(folder) == "no").sum(), (named(folder) == "").sum()) == (288, 288)
    settings.unlink()
    folder.write("classes.txt", "cat\ndog")
    assert (named(folder) == "dog").sum() == 288


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("labels/a.txt", "0 .5 .5 .2 .2", "boxes"),
        ("labels/a.txt", "0 1 1 20 1 20 20", "line 1.*0 to 1"),
        ("annotations.xml", "<annotations><image", "not valid XML"),
        ("annotations.xml", '<annotations><track id="0"/></annotations>', "CVAT for video"),
        ("a.xml", "<annotation><object><bndbox></bndbox></object></annotation>", "VOC XML"),
        ("a.roi", "Iout", "damaged"),
        ("masks/a.nrrd", "x", "NRRD"),
    ],
)
def test_what_cannot_be_drawn_is_named(folder, name, text, message):
    folder.photo("images/a.jpg")
    folder.write(name, text)
    with pytest.raises(SegmenterError, match=f"{name}: .*{message}"):
        folder.open()


def test_nnunet_regions_and_channels(folder):
    folder.photo("imagesTr/x_1_0000.png")
    folder.save("labelsTr/x_1.png", folder.stripes(0, 1, 2))
    folder.write("dataset.json", {"labels": {"background": 0, "kidney": [1, 2], "tumour": 2}})
    assert folder.names(folder.open()) == {0: "background", 1: "kidney", 2: "tumour"}
    folder.photo("imagesTr/x_1_0001.png")
    with pytest.raises(
        SegmenterError, match=r"x_1_0001\.png: is a channel that channel_names .* does not list"
    ):
        folder.open()
