import pytest

from segmenter.errors import SegmenterError
from segmenter.labelled.dataset import NoDatasetError, open_dataset


def build(folder, image, mask, splits=("",), count=3):
    """Each mask holds a value of its own, by which a wrong pairing shows. Gives the value by image."""
    values = {}
    for split in splits:
        for n in range(1, count + 1):
            value = len(values) + 1
            values[folder.photo(image.format(s=split, n=n))] = value
            folder.save(mask.format(s=split, n=n), folder.stripes(0, value))
    return values


def found(dataset):
    return {s.image: dataset.classes[dataset.load(s)[1].max()].number for s in dataset.split("all")}


def stems(dataset):
    return {name: [sample.image.stem for sample in samples] for name, samples in dataset.splits.items()}


@pytest.mark.parametrize(
    ("image", "mask"),
    [
        ("images/{n}.jpg", "masks/{n}.png"),
        ("Images/Photo é {n}.JPG", "LABELS/photo e\u0301 {n}.PNG"),
        ("img/a{n}.tif", "annotations/a{n}_mask.bmp"),
        ("Images/1_{n}_s.bmp", "Ground Truth/1_{n}_s_GT.bmp"),
        ("data/imgs/{n}.jpg", "data/gt/{n}.jpg.png"),
        ("images/image{n}.png", "masks/mask{n}.png"),
        ("raw/img_{n}.png", "seg/seg_{n}.png"),
        ("images/{n}_training.tif", "1st_manual/{n}_manual1.png"),
        ("701_StillsRaw_full/e_{n}.png", "LabeledApproved_full/e_{n}_L.png"),
        ("images/face_mask_{n}.jpg", "masks/face_mask_{n}.png"),
        ("images/{n}.jpg", "masks/{n}.mask.png"),
        ("images/town{n}/a.jpg", "masks/town{n}/a.png"),
        ("tile {n}/images/part.jpg", "tile {n}/masks/part.png"),
        ("case{n}/image.png", "case{n}/mask.png"),
        ("{n}.jpg", "masks/{n}.png"),
        ("cell{n}.png", "cell{n}_mask.png"),
        ("cell{n}.png", "mask-cell{n}.png"),
        ("{n}_sat.jpg", "{n}_mask.png"),
        ("segmentation/{n}.jpg", "segmentation/{n}_GT.png"),
        ("{n}.jpg", "{n}.png"),
        ("{n}.png", "{n}_L.png"),
    ],
)
def test_pairs(folder, image, mask):
    values = build(folder, image, mask)
    dataset = folder.open()
    assert found(dataset) == values
    assert list(dataset.splits) == ["train"]


@pytest.mark.parametrize(
    ("image", "mask"),
    [
        ("images/{s}/{n}.jpg", "masks/{s}/{n}.png"),
        ("{s}/images/{n}.jpg", "{s}/labels/{n}.png"),
        ("{s}/{n}.png", "{s}annot/{n}.png"),
        ("{s}/{n}.png", "{s}_labels/{n}_L.png"),
        ("{s}_images/{n}.jpg", "{s}_masks/{n}.png"),
        ("img_dir/{s}/{n}.jpg", "ann_dir/{s}/{n}.png"),
        ("{s}/{n}.jpg", "{s}/{n}_mask.png"),
        ("leftImg8bit/{s}/ulm/ulm_{n}_leftImg8bit.png", "gtFine/{s}/ulm/ulm_{n}_gtFine_labelIds.png"),
    ],
)
@pytest.mark.parametrize("splits", [("train", "val", "test"), ("Training", "Validation", "Testing")])
def test_splits_in_folders(folder, image, mask, splits):
    values = build(folder, image, mask, splits, count=2)
    dataset = folder.open()
    assert found(dataset) == values
    assert [[values[s.image] for s in dataset.splits[n]] for n in ("train", "val", "test")] == [
        [1, 2],
        [3, 4],
        [5, 6],
    ]
    assert len({sample.name for sample in dataset.split("all")}) == 6


@pytest.mark.parametrize(
    "line",
    [
        "a {n}",
        "A {n}.JPG",
        "./images/a {n}.jpg",
        "C:\\set\\images\\a {n}.jpg",
        "images/a {n}.jpg masks/a {n}.png",
        '"a {n}.jpg","a {n}.png"',
    ],
)
@pytest.mark.parametrize("place", ["{s}.txt", "splits/{s}_list.csv"])
def test_splits_in_lists(folder, line, place):
    build(folder, "images/a {n}.jpg", "masks/a {n}.png", count=5)
    for split, members in {"train": (1, 2, 9), "valid": (3,), "test": (4,)}.items():
        folder.write(place.format(s=split), "\r\n".join(line.format(n=n) for n in members), "utf-16")
    dataset = folder.open()
    assert stems(dataset) == {"train": ["a 1", "a 2"], "val": ["a 3"], "test": ["a 4"]}
    assert "has 1 name without an image" in folder.text(dataset)
    assert "In no split list, not used (1 file): images/a 5.jpg" in folder.text(dataset)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("split.csv", "file;split\n1.jpg;train\n2.jpg;Test\n3.jpg;train"),
        ("splits.txt", "1 train\n2 test\n3 train"),
        ("splits.json", {"train": [1, "3.jpg"], "test": ["images/2.jpg"], "seed": 0}),
    ],
)
def test_splits_in_one_file(folder, name, content):
    build(folder, "images/{n}.jpg", "masks/{n}.png")
    folder.write(name, content)
    assert stems(folder.open()) == {"train": ["1", "3"], "test": ["2"]}


def test_pairs_inside_a_folder_called_labelled(folder):
    values = build(folder, "labelled/{n}.jpg", "labelled/{n}_mask.png")
    folder.photo("to do/4.jpg")
    assert found(folder.open()) == values


def test_held_out_images_are_not_trained_on(folder):
    build(folder, "images/{n}.jpg", "masks/{n}.png")
    folder.write("val.txt", "2")
    assert stems(folder.open()) == {"train": ["1", "3"], "val": ["2"]}
    folder.write("trainval.txt", "1\n2")
    assert stems(folder.open()) == {"train": ["1"], "val": ["2"]}


def test_lists_of_other_images(folder):
    build(folder, "images/{n}.jpg", "masks/{n}.png")
    folder.write("train.txt", "other")
    with pytest.raises(SegmenterError, match="split lists name none"):
        folder.open()
    folder.write("train.txt", "")
    with pytest.raises(SegmenterError, match="lists no images"):
        folder.open()


def test_list_that_a_spreadsheet_has_changed(folder):
    build(folder, "images/00{n}.jpg", "masks/00{n}.png")
    folder.write("test.csv", "name;\n2;\n\xa0003\xa0;")
    assert stems(folder.open()) == {"train": ["001"], "test": ["002", "003"]}


def test_clutter_and_files_without_a_partner(folder):
    values = build(folder, "images/{n}.jpg", "masks/{n}.png")
    for name in ("images/Thumbs.db", "masks/._1.png", "__MACOSX/images/1.jpg", "README.txt", "notes.json"):
        folder.write(name, "clutter")
    for kind in ("mask", "confidence", "overlay", "cutout", "smoothed"):
        folder.photo(f"images/1.{kind}.png")
    lone = [folder.photo("images/lone.jpg"), folder.photo("masks/stray.png")]
    (folder.root / "images/loop").symlink_to(folder.root)
    dataset = folder.open()
    assert found(dataset) == values
    assert "Images without a mask (1 file): images/lone.jpg" in dataset.describe()
    assert "Masks without an image (1 file): masks/stray.png" in dataset.describe()
    assert set(lone) <= set(dataset.files())


def test_a_mask_never_takes_the_image_of_another_folder(folder):
    folder.photo("images/north/1.jpg")
    folder.photo("images/south/2.jpg")
    folder.save("masks/south/1.png", folder.stripes(0, 1))
    folder.save("masks/south/2.png", folder.stripes(0, 1))
    assert stems(folder.open()) == {"train": ["2"]}


@pytest.mark.parametrize(
    "other", ["masks_color/{n}.png", "masks_old/{n}.png", "masks/{n}_instance.png", "seg/{n}.mask.png"]
)
def test_the_plain_set_of_masks_is_chosen(folder, other):
    values = build(folder, "images/{n}.jpg", "masks/{n}.png")
    for n in (1, 2, 3):
        folder.save(other.format(n=n), folder.stripes(0, 9))
    assert found(folder.open()) == values


def test_two_equal_sets_of_masks_need_an_option(folder):
    values = build(folder, "images/{n}.jpg", "masks/{n}.png")
    build(folder, "images/{n}.jpg", "labels/{n}.png")
    with pytest.raises(SegmenterError, match=r"two sets of masks.*--masks"):
        folder.open()
    assert found(folder.open(masks="labels")) == values


def test_two_images_for_a_mask(folder):
    build(folder, "images/{n}.jpg", "masks/{n}.png")
    folder.photo("images/1.png")
    with pytest.raises(SegmenterError, match=r"1\.png: fits both"):
        folder.open()


@pytest.mark.parametrize(
    ("images", "masks"), [("fotos", "bemalt"), ("a", "a/b"), ("a/b", "a"), ("labels", "rgb")]
)
def test_named_folders(folder, images, masks):
    values = build(folder, images + "/{n}.jpg", masks + "/{n}_x.png")
    folder.write("classes.txt", "a\nb\nc\nd")
    dataset = open_dataset(
        images=folder.root / images, masks=folder.root / masks, classes=folder.root / "classes.txt"
    )
    assert found(dataset) == values
    assert dataset.split("all")[0].name == "1.jpg"
    assert found(folder.open(images=images, masks=masks)) == values


@pytest.mark.parametrize(
    "names",
    [
        ["a.jpg", "b.jpg"],
        ["a.jpg", "a.mask.png"],
        ["a.jpg", "a.png"],
        ["a.jpg", "face_mask.jpg"],
        ["masks/a.png"],
    ],
)
def test_plain_photographs_are_no_dataset(folder, names):
    for name in names:
        folder.photo(name)
    with pytest.raises(NoDatasetError):
        folder.open()


def test_missing_folder(folder):
    with pytest.raises(SegmenterError, match="set: no such file or folder"):
        folder.open()
    with pytest.raises(SegmenterError, match="both --images and --masks"):
        open_dataset(images=folder.root)


def test_mask_of_another_size_is_named(folder):
    build(folder, "images/{n}.jpg", "masks/{n}.png")
    folder.photo("images/2.jpg", (10, 20))
    with pytest.raises(
        SegmenterError, match=r"masks/2\.png: the mask is 48 x 24 but its image .*2\.jpg is 20 x 10"
    ):
        folder.open()
