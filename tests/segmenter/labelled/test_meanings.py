"""Mask values and mask files that are not what they first seem."""

import numpy as np
import pytest
import tifffile

from segmenter import SegmenterError
from segmenter.labelled.class_files import read_class_file


def dots(values, dtype=np.uint16):
    """A square of 3 x 3 for each value or colour."""
    mask = np.zeros((24, 48, *np.shape(values)[1:]), dtype)
    for n, value in enumerate(values):
        mask[4 * (n // 12) :, 4 * (n % 12) :][:3, :3] = value
    return mask


@pytest.mark.parametrize(
    "names",
    [
        "masks/{c}/{n}.png",
        "{c}_masks/{n}.png",
        "masks/{n}_{c}.png",
        "masks/{n}/{c}.png",
        "images/{n}_{c}_mask.png",
    ],
)
def test_a_file_for_each_class(folder, names):
    for n in "abc":
        folder.photo(f"images/{n}.jpg")
        folder.save(names.format(n=n, c="cat"), folder.stripes(0, 255, 0))
    folder.save(names.format(n="a", c="dog"), folder.stripes(0, 0, 1))
    dataset = folder.open()
    assert folder.names(dataset) == {0: "background", 1: "cat", 2: "dog"}
    assert folder.reads_as(dataset, 0, 1, 2) and folder.reads_as(dataset, 0, 1, 0, position=2)


@pytest.mark.parametrize("names", ["{n}/masks/f{k}e{k}.png", "masks/{n}_{k}.png"])
def test_a_file_for_each_object(folder, names):
    for n in "ab":
        folder.photo(f"{n}/images/{n}.jpg")
        for k in (1, 2):
            folder.save(names.format(n=n, k=k), folder.stripes(0, k == 1, k == 2))
    assert folder.reads_as(folder.open(), 0, 1, 1)


def test_two_peoples_masks_are_not_two_classes(folder):
    folder.photo("images/a.jpg")
    folder.save("masks/north/a.png", folder.stripes(0, 1, 1, 1))
    folder.save("masks/south/a.png", folder.stripes(0, 0, 1, 1))
    with pytest.raises(SegmenterError, match="two sets of masks"):
        folder.open()


def test_a_second_file_that_cannot_be_merged_is_an_error(folder):
    folder.masks(folder.stripes(0, 1, 2), folder.stripes(0, 1, 2))
    folder.save("masks/0_extra.png", folder.stripes(3, 0, 0))
    with pytest.raises(SegmenterError, match=r"two masks.*0_extra"):
        folder.open()


@pytest.mark.parametrize("form", ["pages", "bands", "npy"])
def test_a_plane_for_each_class_but_the_background(folder, form):
    folder.photo("images/a.jpg")
    planes = np.stack([folder.stripes(0, 1, 0), folder.stripes(0, 0, 1)])
    if form == "npy":
        np.save(folder.path("masks/a.npy"), planes.transpose(1, 2, 0).astype(bool))
    else:
        options = {"planarconfig": "separate"} if form == "bands" else {}
        tifffile.imwrite(folder.path("masks/a.tif"), planes, photometric="minisblack", **options)
    assert folder.reads_as(folder.open(), 0, 1, 2)


def test_pickled_masks_are_never_loaded(folder):
    folder.photo("a.jpg")
    np.save(folder.path("a_seg.npy"), {"masks": folder.stripes(0, 1)})
    with pytest.raises(SegmenterError, match="Cellpose"):
        folder.open()


def test_objects_numbered_through_the_whole_set(folder):
    folder.masks(dots(range(1, 15)), dots(range(15, 40)), dots(range(40, 52)))
    assert [(folder.numbers(folder.open(), n) == 1).sum() for n in range(3)] == [126, 225, 108]


@pytest.mark.parametrize(
    "masks",
    [
        [dots([7, 26000, 26001, 24000])] * 2,
        [dots(np.random.default_rng(n).integers(1, 256, (3, 3)), np.uint8) for n in range(3)],
    ],
)
def test_panoptic_ids_without_their_list_are_questioned(folder, masks):
    folder.masks(*masks)
    with pytest.raises(SegmenterError, match=r"panoptic.*--mask-values"):
        folder.open()


def test_many_classes_in_many_pieces_are_classes(folder):
    folder.masks(*(dots([*range(1, count)] * 2) for count in (12, 15, 20)))
    assert len(folder.open().classes) == 20


@pytest.mark.parametrize(
    "text",
    [
        "bg:0,0,0::\ngrade 1:9,0,0::\ngrade 2:0,9,0::",
        "bg 0 0 0\ngrade 1 9 0 0\ngrade 2 0 9 0",
        "bg,#000000\ngrade 1,#090000\ngrade 2,#000900",
    ],
)
def test_names_that_end_in_a_digit(folder, text):
    entries = read_class_file(folder.write("classes.txt", text))
    assert [(e.name, e.number, e.colour) for e in entries[1:]] == [
        ("grade 1", None, (9, 0, 0)),
        ("grade 2", None, (0, 9, 0)),
    ]


@pytest.mark.parametrize("name", ["labelmap.txt", "labels.txt", "label_colors.csv", "classes_v2.txt"])
def test_a_class_file_that_is_not_understood_is_an_error(folder, name):
    folder.masks(folder.stripes(0, 1))
    folder.write(name, "1 cat\n1 dog")
    with pytest.raises(SegmenterError, match=f"{name}.*--classes"):
        folder.open()


def test_a_mask_frame_that_cannot_apply_is_refused(folder):
    folder.photo("images/a.jpg", orientation=6)
    folder.save("masks/a.png", folder.stripes(0, 1))
    with pytest.raises(SegmenterError, match="--mask-frame upright cannot apply"):
        folder.open(mask_frame="upright")


def test_real_numbered_nuclei(data):
    from segmenter import open_dataset

    images = data / "domains/dsb_nuclei/train/images"
    dataset = open_dataset(images=images, masks=data / "nuclei_objects/train")
    assert [label.name for label in dataset.classes] == ["background", "object"]


def test_a_palette_follows_the_numbers_and_not_the_order_of_keys(folder):
    about = {"label_map": {"1": "cat", "0": "sky"}, "segmentation_colors": [[0, 0, 9], [9, 0, 0]]}
    entries = read_class_file(folder.write("dataset_meta.json", about))
    assert {entry.name: entry.colour for entry in entries} == {"sky": (0, 0, 9), "cat": (9, 0, 0)}
