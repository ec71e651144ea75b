import numpy as np
import pytest
import tifffile
from PIL import Image, ImageFilter

from segmenter.classes import object_classes
from segmenter.errors import SegmenterError, UsageError

BLACK, WHITE, RED, GREEN, BLUE = (0, 0, 0), (255, 255, 255), (255, 0, 0), (0, 255, 0), (0, 0, 255)


def disc():
    y, x = np.ogrid[:64, :80]
    return np.hypot(y - 30, x - 35)


@pytest.mark.parametrize(
    ("values", "numbers"),
    [
        ((0, 1, 2), (0, 1, 2)),
        ((0, 3, 7), (0, 3, 7)),
        ((1, 2), (1, 2)),
        ((0, 7), (0, 7)),
        ((0, 1), (0, 1)),
        ((0, 255), (0, 1)),
        ((0, 1, 255), (0, 1, -1)),
        ((1, 2, 255), (1, 2, -1)),
        ((0, 10, 20, 255), (0, 10, 20, -1)),
        ((0, 128, 255), (0, 128, 255)),
        ((0, 85, 170, 255), (0, 85, 170, 255)),
        ((0, 100, 200, 255), (0, 100, 200, 255)),
    ],
)
@pytest.mark.parametrize("mode", ["L", "RGB", "RGBA"])
def test_grey_values(folder, values, numbers, mode):
    folder.masks(np.asarray(Image.fromarray(folder.stripes(*values)).convert(mode)))
    assert folder.reads_as(folder.open(), *numbers)


@pytest.mark.parametrize(
    ("values", "dtype", "numbers"),
    [
        ((0, 255, 300, 4000), "u2", (0, 255, 300, 4000)),
        ((0, 1000, 2000, 65535), "u2", (0, 1000, 2000, -1)),
        ((0, 65535), "u2", (0, 1)),
        ((-1, 0, 5), "i4", (-1, 0, 5)),
        ((0, 2, np.nan), "f4", (0, 2, -1)),
        ((False, True), "?", (0, 1)),
    ],
)
def test_other_depths(folder, values, dtype, numbers):
    folder.photo("images/a.jpg")
    tifffile.imwrite(folder.path("masks/a.tif"), folder.stripes(*values, dtype=dtype))
    assert folder.reads_as(folder.open(), *numbers)
    if dtype in ("u2", "?"):
        folder.path("masks/a.tif").unlink()
        folder.save("masks/a.png", folder.stripes(*values, dtype=dtype))
        assert folder.reads_as(folder.open(), *numbers)


def test_255_is_judged_over_the_whole_dataset(folder):
    folder.masks(folder.stripes(0, 255), folder.stripes(0, 1, 2))
    assert folder.reads_as(folder.open(), 0, -1)
    assert "Ignored: 25.0%, value 255" in folder.text(folder.open())
    assert folder.reads_as(folder.open(ignore=["none"]), 0, 255)


def test_two_kinds_of_white_need_an_option(folder):
    folder.masks(folder.stripes(0, 255), folder.stripes(0, 1))
    with pytest.raises(SegmenterError, match="--ignore none or --ignore 255"):
        folder.open()
    assert folder.reads_as(folder.open(ignore=["255"]), 0, -1)
    assert folder.reads_as(folder.open(ignore=["none"]), 0, 1)


def test_band_round_an_object_is_not_scored(folder):
    mask = np.select([disc() < 20, disc() < 22], [255, 128]).astype(np.uint8)
    folder.masks(mask)
    assert folder.open().classes == object_classes()
    assert np.array_equal(folder.numbers(folder.open()) == -1, mask == 128)
    assert list(folder.names(folder.open(ignore=["none"]))) == [0, 128, 255]


@pytest.mark.parametrize(
    ("suffix", "blur", "mode"),
    [(".jpg", 0, "L"), (".jpg", 2, "RGB"), (".png", 1, "L"), (".png", 5, "L"), (".gif", 1, "L")],
)
def test_soft_and_jpeg_black_and_white(folder, suffix, blur, mode):
    soft = Image.fromarray(np.uint8(255) * (disc() < 22)).filter(ImageFilter.GaussianBlur(blur))
    folder.masks(np.asarray(soft.convert(mode)), suffix=suffix)
    dataset = folder.open()
    assert dataset.classes == object_classes()
    stored = np.asarray(Image.open(folder.root / f"masks/0{suffix}").convert("L"))
    assert np.array_equal(folder.numbers(dataset), stored > 127)


@pytest.mark.parametrize("form", ["jpeg", "resized", "grey jpeg"])
def test_noisy_edges_between_several_classes_are_ignored(folder, form):
    truth = (disc() < 26).astype(int) + (disc() < 14)
    shades = np.array([0, 120, 255] if form == "grey jpeg" else [BLACK, BLUE, GREEN], np.uint8)
    mask = Image.fromarray(shades[truth])
    if form == "resized":
        mask = mask.resize((200, 150), Image.Resampling.BILINEAR).resize(mask.size, Image.Resampling.BILINEAR)
    folder.masks(np.asarray(mask), suffix=".png" if form == "resized" else ".jpg")
    dataset = folder.open()
    found = dataset.load(dataset.split("all")[0])[1]
    assert len(dataset.classes) == 3
    assert (found >= 0).mean() > 0.8
    assert (found == truth)[found >= 0].mean() > 0.99


def test_class_numbers_in_a_jpeg_are_refused(folder):
    folder.masks(folder.stripes(0, 1, 2), suffix=".jpg")
    with pytest.raises(SegmenterError, match="save the masks as PNG"):
        folder.open()


def test_palette_indices_are_the_numbers(folder):
    folder.masks(
        folder.stripes(0, 2, 3, 255), palette=[BLUE, BLACK, RED, GREEN] + [WHITE] * 252, transparency=0
    )
    dataset = folder.open()
    assert folder.reads_as(dataset, 0, 2, 3, -1)
    assert [label.colour for label in dataset.classes[1:]] == [RED, GREEN]


def test_palettes_that_differ_go_by_colour(folder):
    folder.masks(folder.stripes(0, 1), folder.stripes(0, 1), palette=[BLACK, RED])
    folder.save("masks/1.png", folder.stripes(0, 1, 2), palette=[RED, GREEN, BLACK])
    dataset = folder.open()
    assert folder.reads_as(dataset, 0, 2)
    assert folder.reads_as(dataset, 2, 1, 0, position=1)


def test_grey_palettes_go_by_level(folder):
    folder.masks(folder.stripes(0, 1), palette=[WHITE, BLACK])
    assert folder.reads_as(folder.open(), 1, 0)
    folder.masks(folder.stripes(0, 1, 2, 3), palette=[BLACK, (3, 3, 3), (7, 7, 7), WHITE])
    assert folder.reads_as(folder.open(), 0, 3, 7, -1)


def test_colours(folder):
    folder.masks(folder.stripes(RED, BLACK, BLUE), folder.stripes(BLACK, WHITE))
    dataset = folder.open()
    assert [label.colour for label in dataset.classes] == [BLACK, BLUE, RED, WHITE]
    assert folder.reads_as(dataset, 2, 0, 1)
    assert folder.reads_as(dataset, 0, 3, position=1)
    assert folder.reads_as(folder.open(ignore=["0,0,0"]), 1, -1, 0)


@pytest.mark.parametrize(("paper", "paint"), [(BLACK, RED), (WHITE, RED)])
def test_one_colour_is_an_object(folder, paper, paint):
    folder.masks(folder.stripes(paper, paint, paper))
    assert folder.names(folder.open()) == {0: "background", 1: "object"}
    assert folder.reads_as(folder.open(), 0, 1, 0)


@pytest.mark.parametrize("speck", [2, 254])
def test_specks_in_black_and_white(folder, speck):
    mask = np.uint8(255) * (disc() < 28)
    mask[3, 3] = speck
    folder.masks(mask)
    assert np.array_equal(folder.numbers(folder.open()), mask > 127)


def test_enlarged_soft_mask(folder):
    soft = np.clip(20 * (26 - disc()), 0, 255).astype(np.uint8).repeat(4, 0).repeat(4, 1)
    folder.masks(soft)
    assert np.array_equal(folder.numbers(folder.open()), soft > 127)


@pytest.mark.parametrize(("suffix", "cause"), [(".jpg", "lossy compression"), (".png", "nearest neighbour")])
def test_blurred_class_numbers_are_not_taken_for_black_and_white(folder, suffix, cause):
    numbers = np.select([disc() < 16, np.arange(80) < 40], [255, 7]).astype(np.uint8)
    folder.masks(np.asarray(Image.fromarray(numbers).resize((150, 130))), suffix=suffix)
    with pytest.raises(SegmenterError, match=cause):
        folder.open()


def test_a_class_one_pixel_wide_is_kept(folder):
    mask = folder.stripes(BLACK, (200, 0, 0))
    mask[:, 24] = (100, 0, 0)
    folder.masks(mask)
    assert (folder.numbers(folder.open())[:, 24] == 1).all()


def test_transparency(folder):
    clear = (9, 9, 9, 0)
    for paint in (RED, BLACK, WHITE):
        folder.masks(folder.stripes(clear, (*paint, 128)))
        assert folder.reads_as(folder.open(), 0, 1)
    folder.masks(folder.stripes(clear, (*BLUE, 255), (*RED, 255)))
    assert folder.reads_as(folder.open(), -1, 0, 1)
    assert folder.reads_as(folder.open(ignore=["none"]), 0, 1, 2)


def test_cut_outs(folder):
    folder.masks(np.dstack([np.asarray(Image.open(folder.photo("images/0.jpg"))), folder.stripes(0, 255)]))
    assert folder.reads_as(folder.open(), 0, 1)


def test_one_odd_file_among_good_masks_is_named(folder):
    folder.masks(*[folder.stripes(0, 255)] * 9, suffix=".jpg")
    folder.photo("masks/4.jpg")
    with pytest.raises(SegmenterError, match=r"4\.jpg: .*like a photograph"):
        folder.open()
    folder.path("masks/4.jpg").unlink()
    folder.save("masks/4.png", folder.stripes(0, 1))
    with pytest.raises(SegmenterError, match=r"4\.png: holds class numbers"):
        folder.open()


def test_a_hundred_classes(folder):
    mask = np.arange(100, dtype=np.uint8).reshape(10, 10).repeat(3, 0).repeat(3, 1)
    folder.masks(mask, np.full_like(mask, 255))
    dataset = folder.open()
    assert np.array_equal(folder.numbers(dataset), mask)
    assert len({label.colour for label in dataset.classes}) == len(dataset.classes) == 100


def test_numbered_objects_need_a_class_file(folder):
    folder.masks(*(folder.stripes(*range(count)) for count in (4, 9, 12)))
    with pytest.raises(SegmenterError, match="1-65535 object"):
        folder.open()
    folder.write("classes.txt", "1-65535 object")
    assert folder.open().classes == object_classes()
    assert folder.reads_as(folder.open(), 0, 1, 1, 1)


def test_masks_that_cannot_be_used(folder):
    folder.masks(np.asarray(Image.open(folder.photo("images/0.jpg"))))
    with pytest.raises(SegmenterError, match=r"0\.png: .*like a photograph"):
        folder.open()
    folder.masks(folder.stripes(0))
    with pytest.raises(SegmenterError, match="only one class"):
        folder.open()
    folder.masks(folder.stripes(0, 1, 2), folder.stripes(RED, BLUE))
    with pytest.raises(SegmenterError, match=r"0\.png: holds class numbers, but .*1\.png holds colours"):
        folder.open()


@pytest.mark.parametrize(
    ("text", "values", "names", "numbers"),
    [
        ("sky\nroad\ncar", (0, 2, 255), {0: "sky", 1: "road", 2: "car"}, (0, 2, -1)),
        ("sky\nroad", (1, 2), {1: "sky", 2: "road"}, (1, 2)),
        ("sky\nroad\ncar", (0, 128, 255), {0: "sky", 128: "road", 255: "car"}, (0, 128, 255)),
        ("sky\nroad\nUnlabelled", (0, 1, 2), {0: "sky", 1: "road"}, (0, 1, -1)),
        ("__ignore__\n_background_\ncat\ndog", (0, 2), {0: "_background_", 1: "cat", 2: "dog"}, (0, 2)),
        ("soil\nleaf", (0, 255), {0: "soil", 1: "leaf"}, (0, 1)),
        ("soil\nleaf", (0, 1, 255), {0: "soil", 1: "leaf"}, (0, 1, -1)),
        ("leaf", (0, 1), {0: "background", 1: "leaf"}, (0, 1)),
        ("255 leaf\n0 soil", (0, 255), {0: "soil", 1: "leaf"}, (0, 1)),
        ("0 unlabeled\n1 leaf", (0, 1), {0: "background", 1: "leaf"}, (0, 1)),
        ("0 a\n1 b\n255 c", (0, 1, 255), {0: "a", 1: "b", 255: "c"}, (0, 1, 255)),
        ("3 cat\n7 dog", (0, 3, 7), {0: "background", 3: "cat", 7: "dog"}, (0, 3, 7)),
        ("0 sky\n1 car\n2 car", (0, 1, 2), {0: "sky", 1: "car"}, (0, 1, 1)),
        ("sky 0 0 255\ncar 255 0 0\nVoid 0 0 0", (RED, BLUE, BLACK), {0: "sky", 1: "car"}, (1, 0, -1)),
        ("sky #0000ff\ncar #ff0000", (RED, BLUE, BLACK), {0: "background", 1: "sky", 2: "car"}, (2, 1, 0)),
        ("4 sky #0000ff\n9 car #ff0000", (RED, BLUE), {4: "sky", 9: "car"}, (9, 4)),
        ("0 soil #000000\n5 leaf #00ff00", (BLACK, GREEN), {0: "soil", 5: "leaf"}, (0, 5)),
        ("a #0000ff\nb #ff0000\nc #00ff00", (0, 1, 2), {0: "a", 1: "b", 2: "c"}, (0, 1, 2)),
        ("a #000000\nb #808080\nc #ffffff", (0, 128, 255), {0: "a", 1: "b", 2: "c"}, (0, 1, 2)),
        ("leaf #000000\nsoil #ffffff", (0, 255), {0: "leaf", 1: "soil"}, (0, 1)),
        ("background #ffffff\ncrack #000000", (0, 255), {0: "background", 1: "crack"}, (1, 0)),
        ("0 crack\n255 background", (0, 255), {0: "background", 1: "crack"}, (1, 0)),
        ("a\nb\nc", (BLACK, (0, 128, 0), (128, 0, 0)), {0: "a", 1: "b", 2: "c"}, (0, 2, 1)),
    ],
)
def test_class_file(folder, text, values, names, numbers):
    folder.masks(folder.stripes(*values))
    folder.write("classes.txt", text)
    dataset = folder.open()
    assert folder.names(dataset) == names
    assert folder.reads_as(dataset, *numbers)


@pytest.mark.parametrize(
    ("text", "values", "message"),
    [
        ("cat\ndog", (0, 1, 2), "first line 'background'.*--ignore 2"),
        ("0 sky\n1 car", (0, 1, 5), r"0\.png: has the value 5.*--ignore 5"),
        ("sky #0000ff\ncar #ff0000", (RED, BLUE, GREEN), "colour #00ff00.*--ignore 00ff00"),
        ("sky\ncar\nsea", (RED, BLUE, GREEN), "gives no colours"),
    ],
)
def test_class_file_that_does_not_fit(folder, text, values, message):
    folder.masks(folder.stripes(*values))
    folder.write("classes.txt", text)
    with pytest.raises(SegmenterError, match=message) as error:
        folder.open()
    if "--ignore" in message:
        advice = str(error.value).split("--ignore ")[1].split()[0]
        assert (folder.numbers(folder.open(ignore=[advice]))[:, -1] == -1).all()


def test_which_class_file(folder):
    folder.masks(folder.stripes(0, 1))
    folder.write("labels.csv", "0.jpg,cat")
    assert folder.open().classes == object_classes()
    folder.write("Classes.TXT", "a\nb")
    chosen = folder.write("classes.json", {"c": "#101010", "d": "#101010"})
    with pytest.raises(SegmenterError, match="--classes"):
        folder.open()
    dataset = folder.open(classes=chosen)
    assert folder.names(dataset) == {0: "c", 1: "d"}
    assert dataset.classes[0].colour != dataset.classes[1].colour
    assert chosen in dataset.files()


@pytest.mark.parametrize("item", ["2", "Dog", "#0000ff", "0,0,255", "2,9"])
def test_ignore(folder, item):
    folder.masks(folder.stripes(0, 1, 2, 255))
    folder.write("classes.txt", "0 grass #00ff00\n1 cat #ff0000\n2 dog #0000ff")
    dataset = folder.open(ignore=[item])
    assert folder.names(dataset) == {0: "grass", 1: "cat"}
    assert folder.reads_as(dataset, 0, 1, -1, -1)
    with pytest.raises(UsageError, match=r"--ignore dgo: .*grass, cat, dog"):
        folder.open(ignore=["dgo"])


def test_partly_labelled_with_zero(folder):
    folder.masks(folder.stripes(0, 1, 2), folder.stripes(0))
    dataset = folder.open(ignore=["0"])
    assert folder.reads_as(dataset, -1, 1, 2)
    assert folder.reads_as(dataset, -1, position=1)
