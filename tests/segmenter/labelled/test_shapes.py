"""LabelMe and COCO."""

import base64
import pickle

import numpy as np
import pytest
from skimage.draw import polygon2mask

from segmenter.errors import SegmenterError
from segmenter.labelled.dataset import open_dataset

SQUARE = [10, 4, 20, 4, 20, 14, 10, 14]


def shape(label, points, kind="polygon", **more):
    return {"label": label, "points": np.reshape(points, (-1, 2)).tolist(), "shape_type": kind, **more}


def labelme(*shapes, image="a.jpg", **more):
    return {
        "shapes": shapes,
        "imagePath": image,
        "imageData": None,
        "imageHeight": 24,
        "imageWidth": 48,
        **more,
    }


def coco(*segmentations, image="a.jpg", categories=((3, "cat"), (17, "dog"))):
    return {
        "images": [{"id": 5, "file_name": image, "height": 24, "width": 48}],
        "categories": [{"id": number, "name": name} for number, name in categories],
        "annotations": [{"image_id": 5, "category_id": n, "segmentation": s} for n, s in segmentations],
    }


def encoded(path):
    return base64.b64encode(path.read_bytes()).decode()


def test_labelme_shapes(folder):
    folder.photo("a.jpg")
    patch = encoded(folder.save("../patch.png", np.eye(3, dtype=np.uint8)))
    shapes = [
        shape("dog", SQUARE),
        shape("Cat", [18, 12, 14, 8], "rectangle"),
        shape("cat", [30, 10, 33, 10], "circle"),
        shape("__ignore__", [0, 0, 2, 2], "rectangle"),
        shape("dog", [40, 0, 42, 2], "mask", mask=patch),
        shape("dog", [0, 23, 20, 23], "line"),
        shape("dog", [47, 23], "point"),
        shape("dog", [5, 10]),
    ]
    folder.write("a.json", labelme(*shapes), "utf-8-sig")
    dataset = pickle.loads(pickle.dumps(folder.open()))
    assert folder.names(dataset) == {0: "background", 1: "Cat", 2: "dog"}
    expected = {
        (5, 11): 2,
        (10, 16): 1,
        (8, 30): 1,
        (1, 1): -1,
        (1, 41): 2,
        (0, 42): 0,
        (21, 5): 2,
        (21, 46): 2,
        (10, 5): 0,
    }
    assert {at: folder.numbers(dataset)[at] for at in expected} == expected


@pytest.mark.parametrize(
    ("image", "document", "written"),
    [
        ("images/a.jpg", "annotations/a.json", "..\\images\\a.jpg"),
        ("renamed.png", "renamed.json", "D:/old/a.jpg"),
        ("a.jpg", "labels/first.json", "a.jpg"),
        ("annotations/a.jpg", "annotations/a.json", "a.jpg"),
    ],
)
def test_labelme_finds_its_image(folder, image, document, written):
    path = folder.photo(image)
    folder.write(document, labelme(shape("dog", SQUARE), image=written))
    assert [sample.image for sample in folder.open().split("all")] == [path]


def test_labelme_with_the_image_inside(folder):
    folder.write("a.json", labelme(shape("dog", SQUARE), imageData=encoded(folder.photo("../a.png"))))
    dataset = folder.open()
    image, truth = dataset.load(dataset.split("all")[0])
    assert image.shape == (24, 48, 3) and image.std() > 50
    assert truth[8, 15] == 1


def test_labelme_with_splits_and_a_class_file(folder):
    for split, label in {"train": "dog", "test": "cat"}.items():
        folder.photo(f"{split}/a.jpg")
        folder.write(f"{split}/a.json", labelme(shape(label, SQUARE)))
    folder.write("labels.txt", "__ignore__\n_background_\ndog\ncat")
    dataset = folder.open()
    assert list(dataset.splits) == ["train", "test"]
    assert [folder.numbers(dataset, n)[8, 15] for n in (0, 1)] == [1, 2]
    folder.write("labels.txt", "dog")
    with pytest.raises(SegmenterError, match="does not list the label 'cat'"):
        folder.open()
    assert folder.names(folder.open(ignore=["cat"])) == {0: "background", 1: "dog"}


def test_coco_polygons_follow_pixel_centres(folder):
    folder.photo("images/a.jpg")
    star = np.random.default_rng(0).uniform(-5, 50, (9, 2))
    folder.write("annotations/instances.json", coco((3, [SQUARE]), (17, [star.ravel().tolist()])))
    dataset = folder.open()
    expected = 17 * polygon2mask((24, 48), star[:, ::-1] - 0.5)
    expected[4:14, 10:20] = 3
    assert folder.names(dataset) == {0: "background", 3: "cat", 17: "dog"}
    assert np.array_equal(folder.numbers(dataset), expected)


@pytest.mark.parametrize("counts", [[50, 6, 18, 4, 1074], "b16b0NPQ1"])
def test_coco_run_lengths(folder, counts):
    folder.photo("a.jpg")
    path = folder.write("coco.json", coco((3, {"size": [24, 48], "counts": counts})))
    expected = np.zeros((24, 48))
    expected[2:8, 2] = expected[2:6, 3] = 3
    assert np.array_equal(folder.numbers(open_dataset(path)), expected)


@pytest.mark.parametrize(
    ("image", "document"),
    [("{s}2017/a.jpg", "annotations/instances_{s}2017.json"), ("{s}/a.jpg", "{s}/_annotations.coco.json")],
)
def test_coco_splits(folder, image, document):
    categories = ((0, "animals"), (1, "cat"), (2, "dog"))
    for number, split in enumerate(("train", "valid"), 1):
        folder.photo(image.format(s=split))
        folder.write(document.format(s=split), coco((number, [SQUARE]), categories=categories))
    folder.write("annotations/captions_train2017.json", {"images": [], "annotations": []})
    dataset = folder.open()
    assert folder.names(dataset) == {0: "background", 1: "cat", 2: "dog"}
    assert [samples[0].image for samples in dataset.splits.values()] == [
        folder.root / image.format(s=s) for s in ("train", "valid")
    ]
    assert [folder.numbers(dataset, n).max() for n in (0, 1)] == [1, 2]


def test_coco_category_zero_keeps_its_number(folder):
    folder.photo("a.jpg")
    folder.write("a.json", coco((0, [SQUARE]), categories=[(0, "cat")]))
    assert folder.names(folder.open()) == {0: "cat", 1: "background"}


def test_coco_boxes_are_not_background(folder):
    folder.photo("a.jpg")
    document = coco((3, [SQUARE]), (17, []))
    document["annotations"][1]["bbox"] = [15, 0, 20, 10]
    folder.write("a.json", document)
    assert folder.numbers(folder.open())[5, [5, 17, 30]].tolist() == [0, 3, -1]


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ('{"shapes": [{"label": "a", ', "not valid JSON"),
        (labelme({"label": "a"}), "shape 1 lacks 'points'"),
        (labelme(shape("a", SQUARE, "spiral")), "unknown shape_type"),
        (labelme(shape("a", SQUARE), imageWidth=96), "the mask is 96 x 24"),
        (labelme(shape("a", SQUARE), imageWidth=10**9), "--max-megapixels"),
        (coco((3, [])), "boxes are not enough"),
        (coco((4, [SQUARE])), "category_id 4"),
        (coco((3, [[1, 2, 3]])), "malformed"),
        (coco((3, {"size": [24, 48], "counts": [5, 5]})), "do not add up"),
    ],
)
def test_errors(folder, document, cause):
    folder.photo("a.jpg")
    folder.write("a.json", document)
    with pytest.raises(SegmenterError, match=rf"a\.json: .*{cause}"):
        folder.open()
