"""The exports of other tools, from fixtures/cases."""

import numpy as np
import pytest

from segmenter import SegmenterError, open_dataset

USUAL = {"background": 1184, "cat": 192, "dog": 160}
CAT, DOG = {"background": 1344, "cat": 192}, {"background": 1376, "dog": 160}
NAMELESS = {"class 0": 1184, "class 1": 192, "class 2": 160}


def objects(*areas):
    return [{"background": 1536 - area, "object": area} for area in areas]


def pixels(dataset):
    truths = (dataset.load(sample)[1] for sample in dataset.split("all"))
    return [
        {label.name: (truth == n).sum() for n, label in enumerate(dataset.classes) if n in truth}
        for truth in truths
    ]


RIGHT = {
    "instances-with-gap": objects(192, 320, 240),
    "coco-panoptic": [{"cat": 192, "dog": 160}] * 3,
    "labelme-per-image-numbers": [USUAL, DOG, CAT],
    "rare-class-folder": [USUAL, USUAL, CAT, CAT],
    "second-mask-file": objects(352, 192, 192),
    "one-hot-pages": [NAMELESS] * 3,
    "npy-masks": [NAMELESS] * 3,
    "cvat-ending-in-digit": [{"background": 1184, "grade 1": 192, "grade 2": 160}] * 3,
    "dataset-meta": [{"cat": 192, "dog": 160}] * 3,
    "nnunet": [{"background": 992, "cat": 192, "dog": 160}] * 3,
    "pets-lists": [{"class 1": 192, "class 2": 1216, "class 3": 128}] * 4,
    "imagej-rois": objects(352, 352, 352),
} | {
    name: [USUAL] * 3 for name in ("supervisely-masks", "yolo-polygons", "cvat-xml", "via", "qupath-geojson")
}


@pytest.mark.parametrize("name", RIGHT)
def test_every_class_has_its_pixels(copy_case, name):
    assert pixels(open_dataset(copy_case(name) / "data")) == RIGHT[name]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("ade20k", "ADE20K"),
        ("supervisely", "Supervisely.*masks"),
        ("kaggle-rle", "run-length.*PNG"),
        ("label-studio-brush", "Label Studio.*COCO"),
    ],
)
def test_other_formats_are_refused_by_name(copy_case, name, message):
    with pytest.raises(SegmenterError, match=message):
        open_dataset(copy_case(name) / "data")


@pytest.mark.parametrize(
    ("name", "flag", "options", "right"),
    [
        ("instances-few", "--mask-values objects", {"mask_values": "objects"}, objects(64, 96, 144)),
        ("coco-unlabelled-images", "--skip-empty", {"skip_empty": True}, [USUAL] * 2),
    ],
)
def test_a_doubtful_reading_names_its_option(cli, copy_case, name, flag, options, right):
    root = copy_case(name) / "data"
    doubted, chosen = (cli("train", root, "--dry-run", *more)[1] for more in ([], flag.split()))
    assert flag in "".join(doubted) and flag not in "".join(chosen)
    assert pixels(open_dataset(root, **options)) == right


def test_numbered_objects_can_be_classes_or_have_a_name(copy_case):
    root = copy_case("instances-with-gap") / "data"
    assert len(open_dataset(root, mask_values="classes").classes) == 21
    (root / "classes.txt").write_text("background\nnucleus")
    assert pixels(open_dataset(root))[0] == {"background": 1344, "nucleus": 192}


def test_split_lists_with_further_columns(copy_case):
    dataset = open_dataset(copy_case("pets-lists") / "data")
    assert (len(dataset.split("train")), [s.image.stem for s in dataset.split("test")]) == (3, ["collie_2"])


def test_label_studio_polygons_are_scaled_and_not_turned(copy_case):
    root = copy_case("label-studio-exif") / "data"
    upright, stored = (
        (dataset := open_dataset(root, mask_frame=frame)).load(dataset.split("all")[0])[1] == 0
        for frame in (None, "stored")
    )
    assert upright[4:16, 4:20].all() and upright.sum() == 192
    assert not np.array_equal(upright, stored)


def test_a_class_file_numbers_the_classes_of_per_folder_lists(copy_case):
    root = copy_case("labelme-per-image-numbers") / "data"
    assert pixels(open_dataset(root, classes=root / "a_json/label_names.txt"))[1] == {
        "_background_": 1376,
        "dog": 160,
    }
