import numpy as np
import pytest
import roifile

import segmenter
from segmenter.labelled.objects import object_truth

NAMES = {0: "background", 3: "zona pellucida", 7: "=café"}


@pytest.mark.parametrize("form", ["geojson", "coco", "imagej"])
def test_outlines_read_back_as_the_same_objects(folder, form):
    labels = np.random.default_rng(1).choice([0, 3, 7], folder.shape, p=[0.2, 0.6, 0.2])
    found, written = (
        segmenter.measure(labels, classes=NAMES),
        segmenter.outlines(labels, classes=NAMES, outline_format=form),
    )
    folder.photo("image.png")
    if form == "imagej":
        roifile.roiwrite(folder.path("image.zip"), written)
    else:
        folder.write("image.json" if form == "coco" else "image.geojson", written)
    if form == "coco":
        assert [own["area"] for own in written["annotations"]] == [row["area"] for row in found.rows]
        assert {type(own["segmentation"]) for own in written["annotations"]} == {list, dict}
    dataset = folder.open()
    truth = object_truth(dataset, dataset.split("all")[0], folder.shape, False)
    pairs = np.unique([found.objects.ravel(), truth.numbers.ravel()], axis=1)
    assert pairs.shape[1] == len(found.rows) + 1 == len(truth.kinds) + 1
    assert [dataset.classes[truth.kinds[n - 1]].name for n in pairs[1, 1:]] == [
        r["class"] for r in found.rows
    ]


def test_a_volume_has_rois_on_its_slices_but_no_coco():
    volume = np.zeros((4, 8, 8), int)
    volume[1:3, 2:5, 2:5] = 1
    assert [roi.z_position for roi in segmenter.outlines(volume, outline_format="imagej")] == [2, 3]
    with pytest.raises(segmenter.UsageError, match="COCO has no stacks"):
        segmenter.outlines(volume, outline_format="coco")


def test_few_numbered_objects_are_told_from_classes_that_keep_their_places(folder):
    rng, counts = np.random.default_rng(0), (5, 6, 7, 8, 6, 7, 5, 8)
    folder.masks(*(folder.stripes(*rng.permutation(count) + 1, *[0] * (12 - count)) for count in counts))
    assert folder.open().legend.numbers_objects
    folder.masks(*(folder.stripes(*range(1, count + 1), *[0] * (12 - count)) for count in counts))
    assert not folder.open().legend.numbers_objects and len(folder.open().classes) == 9


def test_labelme_shapes_are_objects_unless_they_share_a_group(folder):
    shapes = [
        {"label": "cell", "shape_type": "rectangle", "points": [[x, 2], [x + 9, 9]], "group_id": group}
        for x, group in ((0, None), (10, None), (20, 1), (35, 1))
    ]
    folder.photo("a.png")
    folder.write("a.json", {"imagePath": "a.png", "shapes": shapes})
    dataset = folder.open()
    truth = object_truth(dataset, dataset.split("all")[0], folder.shape, False)
    assert truth.numbers[5, [5, 15, 25, 32, 40]].tolist() == [1, 2, 3, 0, 3]
