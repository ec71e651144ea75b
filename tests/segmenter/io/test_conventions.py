"""Other tools' conventions for rough masks and strokes."""

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

import segmenter
from segmenter import SegmenterError
from segmenter.io.probabilities import read_probabilities
from segmenter.io.scribbles import read_scribbles

RADIUS = np.hypot(*(np.indices((64, 96)) - np.array([32, 40])[:, None, None]))
DISC = RADIUS < 18
PHOTO = np.where(DISC[..., None], np.uint8([210, 50, 40]), np.uint8([60, 130, 70]))
SIDES = np.where(RADIUS < 4, 1, np.where(np.indices(DISC.shape)[0] > 60, 0, -1))
TRIMAP = np.uint8([255, 128, 0])[np.digitize(RADIUS, [14, 22])]


@pytest.mark.parametrize(
    ("name", "option", "file"),
    [
        ("alpha-rough-mask", "--probabilities", "p.png"),
        ("colour-rough-mask", "--probabilities", "p.png"),
        ("ilastik-labels", "--probabilities", "p.png"),
        ("strokes-on-grey", "--scribbles", "strokes.png"),
        ("grabcut-mask", "--scribbles", "strokes.png"),
    ],
)
def test_the_cut_out_is_the_disc(cli, copy_case, name, option, file):
    folder = copy_case(name)
    assert cli(folder / "photo.png", option, folder / file, "--cutout")[0] == 0
    kept = np.array(Image.open(folder / "photo.cutout.png"))[..., 3] > 0
    assert np.array_equal(kept, np.array(Image.open(folder / "photo.png"))[..., 0] > 128)
    assert kept.sum() == 1005


def test_the_background_is_announced_and_can_be_chosen(cli, copy_case):
    folder = copy_case("ilastik-labels")
    words = folder / "photo.png", "--probabilities", folder / "p.png", "--cutout"
    assert "keeps class 1" in cli(*words)[2][0]
    assert cli(*words, "--background", 1)[2] == []
    assert np.count_nonzero(np.array(Image.open(folder / "photo.cutout.png"))[..., 3]) == 5139


def test_the_background_goes_by_name():
    from segmenter.outputs.files import cutout_picture

    result = segmenter.refine(PHOTO, ~DISC, classes=["cat", "background"])
    assert np.array_equal(np.array(cutout_picture(PHOTO, result))[..., 3] > 0, DISC)


def test_transparency_stays(cli, copy_case):
    photo = copy_case("already-transparent") / "photo.png"
    assert cli(photo, "--cutout")[0] == 0
    assert np.array_equal(Image.open(photo.with_name("photo.cutout.png")), Image.open(photo))


ROUGH = {
    "trimap.png": TRIMAP,
    "cut-out.png": np.dstack([PHOTO, np.uint8(255 * DISC)]),
    "black on nothing.png": np.dstack([0 * PHOTO, np.uint8(255 * DISC)]),
    "on white.png": np.where(DISC[..., None], np.uint8([0, 0, 255]), np.uint8(255)),
    "colours.jpg": np.where(DISC[..., None], np.uint8([255, 200, 0]), np.uint8([68, 1, 84])),
    "colours.tif": np.where(DISC[..., None], np.uint8([128, 0, 0]), np.uint8(0)),
    "void band.png": np.uint8([1, 255, 0])[np.digitize(RADIUS, [17, 19])],
}


@pytest.mark.parametrize("name", ROUGH)
def test_rough_masks(tmp_path, name):
    Image.fromarray(ROUGH[name]).save(tmp_path / name)
    result = segmenter.refine(PHOTO, tmp_path / name)
    assert result.classes == {0: "background", 1: "object"}
    assert np.array_equal(result.labels, DISC)


@pytest.mark.parametrize("peak", [9, 30, 100])
def test_a_faint_map_is_not_taken_for_classes(peak):
    faint = np.uint8(peak * ndimage.gaussian_filter(1.0 * DISC, 1.5))
    with pytest.raises(SegmenterError, match="--values"):
        read_probabilities(faint, DISC.shape)
    assert read_probabilities(faint, DISC.shape, kind="probabilities")[0][1].max() < 0.4


def test_faint_and_damaged_files(copy_case):
    with pytest.raises(SegmenterError, match="--values"):
        read_probabilities(copy_case("faint-probability-map") / "p.png", (128, 192))
    folder = copy_case("truncated-probabilities")
    for name in ("p.tif", "damaged.npz"):
        with pytest.raises(SegmenterError, match=f"{name}: .*damaged"):
            read_probabilities(folder / name, (64, 64))


def test_negative_labels_are_unknown():
    with pytest.raises(SegmenterError, match="--values"):
        read_probabilities(SIDES, DISC.shape)
    planes, numbers = read_probabilities(SIDES, DISC.shape, kind="labels")
    assert numbers == [0, 1] and np.array_equal(planes[1], np.array([0, 1, 0.5])[SIDES])


@pytest.mark.parametrize(
    "values",  # of the background, the object and the rest
    [
        (0, 1, -1),
        (-1, 1, 0),
        (2, 1, -1),
        (0, 1, 255),
        (0, 255, 127),
        (0, 1, 2),
        (0, 1, 3),
        (0, 1, np.nan),
        (0, 1, 0.5),
    ],
)
def test_strokes_on_any_canvas(tmp_path, values):
    np.save(tmp_path / "s.npy", np.array(values)[SIDES])
    assert np.array_equal(read_scribbles(tmp_path / "s.npy", PHOTO)[0], SIDES)


def test_a_trimap_as_strokes_and_greys_as_classes():
    assert np.array_equal(read_scribbles(TRIMAP, PHOTO)[0] < 0, TRIMAP == 128)
    assert [label.number for label in read_scribbles(np.uint8([128, 255, 0])[SIDES], PHOTO)[1]] == [128, 255]


@pytest.mark.parametrize(
    ("option", "name"),
    [*(("--probabilities", f"p.{e}") for e in ("npy", "npz", "tif", "png")), ("--scribbles", "p.png")],
)
def test_the_pixel_limit_covers_every_file(cli, tmp_path, option, name):
    Image.fromarray(PHOTO).save(tmp_path / "a.png")
    large = np.zeros((2, 640, 960), np.uint8)
    save = {"npy": np.save, "npz": np.savez, "tif": tifffile.imwrite}.get(name[2:])
    save(tmp_path / name, large) if save else Image.fromarray(large[0]).save(tmp_path / name)
    code, _, [line] = cli(tmp_path / "a.png", option, tmp_path / name, "--max-megapixels", 0.1)
    assert code == 1 and name in line and "--max-megapixels" in line
