import numpy as np
import pytest
import tifffile
from PIL import Image

import segmenter
from segmenter import SegmenterError
from segmenter.arrays.resample import blur, resize_labels, resize_planes
from segmenter.io.probabilities import read_probabilities

SHAPE = 96, 128


@pytest.fixture(scope="module")
def case(drawings):
    """An image, its truth, and probabilities that are blurred and three pixels out."""
    image, truth = drawings.make(shape=SHAPE)
    planes = (np.roll(truth, 3, axis=1) == np.arange(3)[:, None, None]).astype(np.float32)
    return image, truth, 0.97 * blur(planes, 4) + 0.01


FORMS = {
    "first": lambda p: p,
    "last": lambda p: p.transpose(1, 2, 0),
    "batch": lambda p: p[None],
    "half": lambda p: p.astype(np.float16),
    "fortran double": lambda p: np.asfortranarray(p, dtype=">f8"),
    "logits": lambda p: np.log(p) + 2,
    "log": np.log,
    "bytes": lambda p: np.rint(255 * p).astype(np.uint8),
    "coarse": lambda p: resize_planes(p, (24, 32)),
    "hard": lambda p: p.argmax(axis=0),
    "coarse hard": lambda p: resize_labels(p.argmax(axis=0), (24, 32)),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_is_fitted_to_the_edges(case, form):
    image, truth, planes = case
    given = FORMS[form](planes)
    before = given.copy()
    assert (segmenter.refine(image, given).labels != truth).sum() < (planes.argmax(axis=0) != truth).sum() / 5
    assert np.array_equal(given, before)


@pytest.mark.parametrize(
    "form", [lambda p: p, lambda p: p[..., None], lambda p: np.log(p / (1 - p)), lambda p: p > 0.5]
)
def test_one_plane_is_the_object(drawings, case, form):
    image, truth, planes = case
    assert drawings.iou(segmenter.refine(image, form(planes[1])).labels == 1, truth == 1) > 0.97


def test_files(case, tmp_path):
    planes = case[2]
    np.save(tmp_path / "p.npy", planes)
    np.savez(tmp_path / "p.npz", probs=planes, names=["a", "b", "c"])
    tifffile.imwrite(tmp_path / "p.tif", planes, photometric="minisblack")
    for plane in planes:
        tifffile.imwrite(tmp_path / "pages.tif", plane, append=True)
    for name in ("p.npy", "p.npz", "p.tif", "pages.tif"):
        assert read_probabilities(tmp_path / name, SHAPE)[0] == pytest.approx(planes, abs=1e-5)
    for dtype in (np.uint8, np.uint16):
        Image.fromarray(np.rint(planes[1] * np.iinfo(dtype).max).astype(dtype)).save(tmp_path / "p.png")
        assert read_probabilities(tmp_path / "p.png", SHAPE)[0][1] == pytest.approx(planes[1], abs=0.003)


def test_a_hard_mask_keeps_its_numbers_and_takes_names(case):
    image, truth, _ = case
    result = segmenter.refine(image, np.array([2, 5, 300])[truth], classes=["sky", "sun", "grass"])
    assert result.classes == {2: "sky", 5: "sun", 300: "grass"}
    assert set(np.unique(result.labels)) == {2, 5, 300}


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.full((2, 8, 8), np.nan), "NaN"),
        (np.full((2, 8, 8), np.inf), "infinite"),
        (np.full((2, 8, 30), 0.5), "aspect ratio"),
        (np.full((8, 8, 8), 1 / 8), "--class-axis"),
        (np.full((2, 8, 8), 3.5), "--values"),
        (np.zeros((2, 2, 8, 8)), "expected H x W"),
        (np.array([["a"]]), "numbers"),
    ],
)
def test_what_cannot_be_read_is_named(array, message):
    with pytest.raises(SegmenterError, match=message):
        segmenter.refine(np.zeros((8, 8, 3), np.uint8), array)


def test_options_settle_what_is_ambiguous():
    scores = np.ones((8, 8, 8))
    scores[..., 5] = 9
    result = segmenter.refine(np.zeros((8, 8, 3), np.uint8), scores, class_axis="last", values="logits")
    assert (result.labels == 5).all()
