import numpy as np
import pytest

from segmenter.classes import object_classes
from segmenter.io.colours import unpack, voc_colour
from segmenter.labelled.dataset import open_dataset

VOC_MAP = [unpack(voc_colour(index)) for index in range(256)]
VOID, GRASS, COW, SKY, HORSE = (0, 0, 0), (0, 128, 0), (0, 0, 128), (128, 128, 128), (128, 0, 128)


def voc(folder, values):
    for name in "abc":
        folder.photo(f"kit/2012/JPEGImages/{name}.jpg")
    for name in "ab":
        folder.save(f"kit/2012/SegmentationClass/{name}.png", folder.stripes(*values), palette=VOC_MAP)
        folder.save(f"kit/2012/SegmentationObject/{name}.png", folder.stripes(0, 1), palette=VOC_MAP)
        folder.write(f"kit/2012/Annotations/{name}.xml", "<annotation/>")
    for name, text in {
        "Segmentation/train": "a",
        "Segmentation/val": "b",
        "Segmentation/trainval": "a\nb",
        "Main/train": "b\nc",
    }.items():
        folder.write(f"kit/2012/ImageSets/{name}.txt", text)


def test_voc(folder):
    voc(folder, (0, 8, 15, 255))
    dataset = folder.open()
    assert {name: [s.image.stem for s in v] for name, v in dataset.splits.items()} == {
        "train": ["a"],
        "val": ["b"],
    }
    assert len(dataset.classes) == 21
    assert (dataset.classes[15].name, dataset.classes[15].colour) == ("person", (192, 128, 128))
    assert folder.reads_as(dataset, 0, 8, 15, -1)


def test_own_classes_in_voc_layout_do_not_get_its_names(folder):
    voc(folder, (0, 1, 2, 255))
    assert folder.names(folder.open()) == {0: "class 0", 1: "class 1", 2: "class 2"}


def test_msrc_as_downloaded(folder):
    for name, colours in {"1_1_s": (VOID, GRASS, COW, HORSE), "2_1_s": (VOID, SKY)}.items():
        folder.photo(f"Images/{name}.bmp")
        folder.save(f"GroundTruth/{name}_GT.bmp", folder.stripes(*colours))
    folder.write("Images/Thumbs.db", "clutter")
    dataset = folder.open()
    assert [label.number for label in dataset.classes] == list(range(21))
    assert folder.reads_as(dataset, -1, 1, 3, -1)
    assert folder.reads_as(dataset, -1, 5, position=1)
    assert "non-commercial" in folder.text(dataset)
    assert folder.names(folder.open(ignore=["none"]))[21] == "horse"

    folder.root = folder.root.with_name("elsewhere")
    folder.masks(folder.stripes(VOID, GRASS, COW))
    assert len(folder.open().classes) == 3
    assert folder.reads_as(folder.open(known=dataset.classes), -1, 1, 3)


@pytest.mark.parametrize("count", [3, 12, 21])
def test_own_classes_in_the_same_colours_are_not_msrc(folder, count):
    folder.masks(folder.stripes(*VOC_MAP[:count]))
    dataset = folder.open()
    assert dataset.legend.published is None
    assert folder.reads_as(dataset, *range(count))


def test_real_msrc(data):
    dataset = open_dataset(data / "msrc")
    assert {name: len(samples) for name, samples in dataset.splits.items()} == {
        "train": 276,
        "val": 59,
        "test": 256,
    }
    assert [dataset.classes[n].name for n in (0, 3, 20)] == ["building", "cow", "boat"]
    fine = open_dataset(images=data / "msrc/Images", masks=data / "msrc/SegmentationsGTHighQuality")
    assert fine.classes == dataset.classes
    assert len(fine.split("all")) == 16


@pytest.mark.parametrize(("name", "count", "values"), [("ecssd", 800, {0, 1}), ("grabcut", 22, {-1, 0, 1})])
def test_real_object_masks(data, name, count, values):
    dataset = open_dataset(data / name)
    assert dataset.classes == object_classes()
    assert len(dataset.split("all")) == count
    assert {value for s in dataset.split("all")[:22] for value in np.unique(dataset.load(s)[1])} == values
