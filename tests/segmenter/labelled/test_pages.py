"""Annotations of volumes and series, the shapes of ImageJ, and the splits that a dataset names."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
import tifffile
from roifile import ROI_TYPE, ImagejRoi, roiwrite

import segmenter
from segmenter import SegmenterError

IMAGEJ = Path(__file__).parents[2] / "fixtures/imagej"
NUMBERS = np.zeros((6, 20, 24), np.uint8)
NUMBERS[1:4, 2:10, 2:10], NUMBERS[3:6, 12:18, 12:22] = 1, 2
COLOURS = np.array([[0, 0, 0], [0, 0, 255], [255, 0, 0]], np.uint8)
ONE_HOT = np.eye(3, dtype=np.uint8)[NUMBERS]
GREY = {"photometric": "minisblack"}


AS_COLOURS = {"photometric": "rgb", "planarconfig": "separate"}  # tifffile's default for three or four planes


def stack(folder, name, shape, axes=None):
    values = np.random.default_rng(0).integers(0, 255, shape, np.uint8)
    tifffile.imwrite(
        folder.path(name), values, **({"imagej": True, "metadata": {"axes": axes}} if axes else {})
    )


def truth(folder, **options):
    dataset = folder.open(**options)
    return dataset.read(dataset.split("all")[0])[1]


def box(**position):
    return ImagejRoi(roitype=ROI_TYPE.RECT, left=2, top=2, right=6, bottom=6, **position)


@pytest.mark.parametrize("name", np.load(IMAGEJ / "filled.npz").files)
def test_a_shape_is_filled_as_imagej_fills_it(folder, name):
    folder.photo("a.png", (64, 64))
    folder.path("a.roi").write_bytes(zipfile.ZipFile(IMAGEJ / "rois.zip").read(f"{name}.roi"))
    wrong = (truth(folder) == 1) != np.load(IMAGEJ / "filled.npz")[name]
    assert wrong.sum() <= 2 * name.startswith("spline")


@pytest.mark.parametrize(
    ("position", "pages"),
    [
        ({"c_position": 2, "z_position": 3, "t_position": 2}, [[1, 2]]),
        ({"position": 10}, [[1, 1]]),
        ({"name": "0010-0004-0004"}, [[1, 1]]),
        ({"t_position": 2}, [[1, 0], [1, 1], [1, 2]]),
    ],
)
def test_a_roi_in_a_hyperstack(folder, position, pages):
    stack(folder, "a.tif", (2, 3, 2, 20, 24), "TZCYX")
    roiwrite(folder.path("a.roi"), box(**position))
    assert np.argwhere(truth(folder)[..., 3, 3] == 1).tolist() == pages


def test_rois_on_unnamed_pages_that_are_channels(folder):
    stack(folder, "a.tif", (2, 20, 24))
    roiwrite(folder.path("a.zip"), [box(position=1, name="a"), box(position=2, name="b")])
    assert "if they are channels, use --axes CYX" in folder.text(folder.open())
    assert truth(folder, axes="CYX").shape == (20, 24)


def test_a_roi_beyond_its_stack_is_refused(folder):
    stack(folder, "a.tif", (5, 20, 24), "ZYX")
    roiwrite(folder.path("a.roi"), box(position=6))
    with pytest.raises(SegmenterError, match=r"a\.roi: has a shape on a slice .* 5 pages.*--axes"):
        folder.open()


def test_shapes_that_name_no_page_are_on_the_first_with_a_note(folder):
    stack(folder, "a.tif", (5, 20, 24), "ZYX")
    roiwrite(folder.path("a.roi"), box())
    assert truth(folder).shape == (20, 24)
    assert "Only the first page is labelled" in folder.text(folder.open())


@pytest.mark.parametrize("axes", ["ZYX", "TYX", None])
def test_the_outlines_of_a_volume_read_back(folder, axes):
    stack(folder, "a.tif", NUMBERS.shape, axes)
    folder.write("a.geojson", segmenter.outlines(NUMBERS))
    assert np.array_equal(truth(folder), NUMBERS)


def tiff(array, **options):
    return lambda folder: tifffile.imwrite(folder.path("masks/a.tif"), array, **options)


def a_file_for_each_class(folder):
    for number, name in ((1, "cat"), (2, "dog")):
        tifffile.imwrite(folder.path(f"masks/{name}/a.tif"), (number == NUMBERS) * np.uint8(255))


PALETTE = np.zeros((3, 256), np.uint16)
PALETTE[:, :3] = COLOURS.T.astype(np.uint16) * 257
STACK_MASKS = {
    "palette": tiff(NUMBERS, imagej=True, colormap=PALETTE, metadata={"axes": "ZYX"}),
    "inverting table": tiff(
        NUMBERS, imagej=True, colormap=np.tile(np.arange(255, -1, -1, dtype="u2") * 257, (3, 1))
    ),
    "colours": tiff(COLOURS[NUMBERS]),
    "planar colours": tiff(np.moveaxis(COLOURS[NUMBERS], 3, 1), **AS_COLOURS),
    "floats": tiff(NUMBERS.astype(np.float32)),
    "class planes first": tiff(np.moveaxis(ONE_HOT, 3, 0), **GREY),
    "class channels": tiff(np.moveaxis(255 * ONE_HOT, 3, 1), imagej=True, metadata={"axes": "ZCYX"}),
    "class planes last": lambda folder: np.save(folder.path("masks/a.npy"), ONE_HOT),
    "archive": lambda folder: np.savez_compressed(folder.path("masks/a.npz"), NUMBERS[None]),
    "a file for each class": a_file_for_each_class,
}


@pytest.mark.parametrize("kind", STACK_MASKS)
def test_the_mask_of_a_volume_can_be_of_any_kind(folder, kind):
    stack(folder, "images/a.tif", NUMBERS.shape)
    STACK_MASKS[kind](folder)
    assert np.array_equal(truth(folder), NUMBERS)


@pytest.mark.parametrize("depth", [3, 4])
def test_a_thin_volume_is_no_colour_image(folder, depth):
    tifffile.imwrite(folder.path("images/a.tif"), 50 + NUMBERS[:depth], **AS_COLOURS)
    tiff(NUMBERS[2 : 2 + depth], **AS_COLOURS)(folder)
    assert np.array_equal(truth(folder), NUMBERS[2 : 2 + depth])


def test_colours_first_with_class_planes_are_no_volume(folder):
    tifffile.imwrite(folder.path("images/a.tif"), 50 + NUMBERS[:3], **AS_COLOURS)
    tiff(np.moveaxis(ONE_HOT[3], 2, 0), **GREY)(folder)
    assert np.array_equal(truth(folder), NUMBERS[3])


@pytest.mark.parametrize(
    ("settings", "splits"),
    [
        ("train: [images/x, images/y]\nval: images/z", {"train": "abc", "val": "d"}),
        ("path: ../elsewhere\ntrain: ../x\nvalid: C:\\data\\images\\y", {"train": "ab", "val": "c"}),
        ("path: images\ntrain: x\ntest: z/", {"train": "ab", "test": "d"}),
        ("train: images\nval: lists/one.txt", {"train": "abd", "val": "c"}),
        ("train: [lists/one.txt, images/z]\nval: /old/lists/two.txt", {"train": "cd", "val": "ab"}),
        ("train: images/x\nval: images/y\ntest: gone.txt", {"train": "ab", "val": "c"}),
        ("train: images\nval: images", {"train": "abcd"}),
        ("train: images/x\nval:\ntest: ''", {"train": "ab"}),
    ],
)
def test_every_way_in_which_yolo_names_a_split(folder, settings, splits):
    for name in ("x/a", "x/deeper/b", "y/c", "z/d"):
        folder.photo(f"images/{name}.png")
        folder.write(f"labels/{name}.txt", "0 0.1 0.1 0.9 0.1 0.5 0.9")
    folder.write("lists/one.txt", "../images/y/c.png\r\n")
    folder.write("lists/two.txt", "/old/images/x/a.png\n\n/old/images/x/deeper/b.png")
    folder.write("data.yaml", f"{settings}\nnames: [cat]")
    found = folder.open().splits
    assert ("lead to no image: test: gone.txt" in folder.text(folder.open())) == ("gone" in settings)
    assert {split: "".join(sample.image.stem for sample in found[split]) for split in found} == splits


def test_the_first_fold_of_nnunet(copy_case):
    root = copy_case("nnunet") / "data"
    (root / "splits_final.json").write_text('[{"train": ["case_001"], "val": ["case_003"]}]')
    found = segmenter.open_dataset(root).splits
    assert {split: [s.annotation.path.stem for s in found[split]] for split in found} == {
        "train": ["case_001"],
        "val": ["case_003"],
    }
