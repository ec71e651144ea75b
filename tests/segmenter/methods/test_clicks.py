"""Clicks, and boxes and scribbles with SAM. All but the first test encode at a quarter of the usual side."""

import json
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import data as photographs

import segmenter
from segmenter import SegmenterError, UsageError
from segmenter.arrays.resample import resample_plane
from segmenter.backbones.sam_decoder import Encoding
from segmenter.methods.sam import search
from segmenter.methods.sam.prompts import Click, Prompt
from segmenter.methods.sam.ranking import Answer
from segmenter.methods.sam.views import Views

SHAPE = (120, 160)
Y, X = np.indices(SHAPE)
LEFT, RIGHT = (np.hypot(Y - 60, X - x) < 26 for x in (42, 118))
NOISE = np.random.default_rng(0).normal(0, 5, (*SHAPE, 3))
DISCS = (np.array([[60, 90, 200], [230, 150, 40], [40, 170, 70]])[LEFT + 2 * RIGHT] + NOISE).astype(np.uint8)


@pytest.fixture
def encodings(sam_weights, monkeypatch):
    """Makes SAM quick, and lists the shapes of the pictures that it encodes."""
    seen, encode = [], Encoding.of
    monkeypatch.setattr("segmenter.methods.sam.views.SIDE", 256)
    monkeypatch.setattr("segmenter.methods.sam.views.CLOSE_SIDE", 256)
    monkeypatch.setattr(Encoding, "of", lambda picture, at: seen.append(picture.shape) or encode(picture, at))
    return seen


@pytest.fixture
def discs(tmp_path):
    Image.fromarray(DISCS).save(path := tmp_path / "discs.png")
    return path


def test_one_click_on_a_photograph_offers_parts_and_wholes(sam_weights):
    selection = segmenter.encode(photographs.coffee()).click(290, 145)  # on the coffee in the cup
    masks = [each.mask for each in (selection, *selection.alternatives)]
    assert all(mask[145, 290] for mask in masks)
    areas = sorted(mask.mean() for mask in masks)
    assert 0.02 < areas[0] < 0.08 and areas[-1] > 1.4 * areas[0]
    other = selection.alternatives[0].click(295, 150)
    assert (other.mask != masks[1]).sum() < (other.mask != masks[0]).sum()


def test_clicks_add_and_remove_on_one_encoding(encodings, drawings):
    image = segmenter.encode(DISCS)
    one = image.click(42, 60)
    both = one.click(118, 60)
    assert drawings.iou(both.mask, LEFT | RIGHT) > 0.95
    assert drawings.iou(both.click(118, 60, inside=False).mask, LEFT) > 0.95
    assert drawings.iou(one.mask, LEFT) > 0.97  # which the later clicks left as it was
    assert drawings.iou(image.box((85, 28, 150, 92)).mask, RIGHT) > 0.97
    assert encodings == [DISCS.shape]
    assert np.array_equal(segmenter.segment(DISCS, clicks=[(42, 60), (118, 60)]).labels == 1, both.mask)


@pytest.mark.parametrize("energy", ["unary", "regions"])
def test_a_clicked_pixel_keeps_its_label(encodings, energy):
    on, off = [(42, 60), (0, 0), (159, 119)], [(43, 60), (1, 0)]
    result = segmenter.segment(DISCS, clicks=on, clicks_outside=off, energy=energy, area=2000)
    assert [result.labels[y, x] for x, y in on + off] == [1, 1, 1, 0, 0]
    assert all(result.confidence[y, x] == 1 for x, y in on + off)


def test_a_box_bounds_the_object_until_a_click_widens_it(encodings, drawings):
    selection = segmenter.encode(DISCS).box((10, 28, 50, 92))
    assert selection.mask[60, 30] and not selection.mask[:, 50:].any()
    assert drawings.iou(selection.click(66, 60).mask, LEFT) > 0.9


def test_a_small_object_is_encoded_again_from_a_window(encodings, drawings):
    y, x = np.indices((1500, 2000))
    truth = np.hypot(y - 700, (x - 1203) / 1.3) < 14
    picture = np.random.default_rng(0).integers(40, 55, y.shape, np.uint8)
    picture[truth | (np.hypot(y - 700, x - 1245) < 14)] += 150
    image = segmenter.encode(picture)
    assert drawings.iou(image.click(1203, 700).mask, truth) > 0.85
    assert min(encodings)[0] <= 512
    assert drawings.iou(image.box((1180, 682, 1226, 718)).mask, truth) > 0.85


def test_one_slice_of_a_deep_stack_with_many_channels(encodings, drawings, tmp_path, cli):
    stack = np.random.default_rng(0).integers(1000, 1020, (3, 5, *SHAPE), np.uint16)
    stack[1, 4][LEFT] += 200
    tifffile.imwrite(path := tmp_path / "stack.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    assert drawings.iou(segmenter.encode(path, page=2).click(42, 60).mask, LEFT) > 0.93
    assert cli(path, "--click", "42,60", "--page", 2)[0] == 0
    assert drawings.iou(np.array(Image.open(tmp_path / "stack.mask.png")) == 1, LEFT) > 0.93
    code, _, errors = cli(path, "--click", "42,60", "--page", 4)
    assert code and errors[0].endswith("stack.tif: has no page 4; it holds 3")


def test_missing_pixels_stay_unlabelled_and_take_no_click(encodings):
    values = np.where(X < 150, DISCS[..., 0], np.nan).astype(np.float32)
    image = segmenter.encode(values)
    labels = image.click(42, 60).result.labels
    assert labels[60, 42] == 1 and (labels[:, 150:] == 255).all()
    assert not image.box((140, 0, 160, 120)).mask[:, 150:].any()
    with pytest.raises(SegmenterError, match="no data at the click 155,60"):
        image.click(155, 60)


@pytest.mark.parametrize("box", [None, (5, 20, 155, 100)])
@pytest.mark.parametrize("classes", [2, 3])
def test_scribbles_with_sam(encodings, drawings, classes, box):
    strokes = np.zeros(SHAPE, np.uint8)
    ground, left = (2, 1) if classes == 2 else (1, 2)
    strokes[25, 20:140], strokes[60, 30:55], strokes[60, 105:130] = ground, left, classes
    labels = segmenter.segment(DISCS, scribbles=strokes, box=box, sam=True).labels
    assert encodings and drawings.iou(labels == left, LEFT) > 0.95
    assert classes == 2 or drawings.iou(labels == 3, RIGHT) > 0.95


def test_the_command_writes_every_file(encodings, drawings, discs, cli):
    extras = "--cutout", "--report", "--save-probabilities", "--save-smoothed", "--measure", "--json"
    code, out, errors = cli(
        discs, "--box", "5,20,155,100", "--click", "42,60", "--click-outside", "118,60", *extras
    )
    record = json.loads(out[0])
    assert (code, errors, record["objects"]) == (0, [], 1)
    assert drawings.iou(np.array(Image.open(record["files"]["mask"])) == 1, LEFT) > 0.95
    assert drawings.iou(np.load(record["files"]["probabilities"])[..., 1] > 0.5, LEFT) > 0.9


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--click 160,5", "discs.png: the click 160,5 is outside the image of 160 x 120"),
        ("--click 5,5 --click-outside 5,-0.5", "discs.png: the click 5,-1 is outside"),
        ("--click 5", "two numbers, X,Y, not 5"),
        ("--click nan,5", "two numbers"),
        ("--click-outside 5,5", "needs a click on it, or a box"),
        ("--click 5,5 --click-outside 5,5", "both on the object and outside"),
        ("--click 5,5 --model scene", "--model does not go with --click"),
        ("--sam", "--sam needs --click, --box or --scribbles"),
        ("--box 200,0,300,50 --sam", "outside the image"),
    ],
)
def test_bad_clicks_get_one_line_before_any_download(words, message, discs, cli, monkeypatch):
    monkeypatch.setattr(Encoding, "of", None)
    code, _, errors = cli(discs, *words.split())
    assert code and len(errors) == 1 and message in errors[0]
    assert list(discs.parent.iterdir()) == [discs]


def test_bad_clicks_in_python(encodings):
    image = segmenter.encode(DISCS)
    with pytest.raises(SegmenterError, match="outside the image of 160 x 120"):
        image.click(42, 120)
    with pytest.raises(UsageError, match="only click on the object"):
        image.click(42, 60).click(42, 60, inside=False)
    with pytest.raises(UsageError, match="two numbers"):
        segmenter.segment(DISCS, clicks=(42, 60))


def test_a_plain_box_does_not_import_sam():
    code = "import sys, segmenter.methods.marked as m; m.from_marks((), (), False, box=(0, 0, 5, 5)); "
    code += "sys.exit('segmenter.methods.sam' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_marks_over_a_window():
    prompt = Prompt(box=(slice(2, 6), slice(2, 6))).with_click(Click(3, 3)).with_click(Click(5, 4, False))
    assert prompt.marks((slice(2, 8), slice(0, 8)), (3, 4)).tolist() == [
        [0, 1, -1, 0],
        [0, -1, 0, 0],
        [0] * 4,
    ]


def test_a_plane_moves_between_windows():
    ramp = np.tile(np.arange(10.0, 30, 2) + 1, (4, 1))  # each cell holds its middle's place
    moved = resample_plane(ramp, (slice(0, 8), slice(10, 30)), (slice(0, 8), slice(20, 40)), (8, 20), -1)
    np.testing.assert_allclose(moved[3, :9], np.arange(20, 29) + 0.5)
    assert (moved[:, 10:] == -1).all()


@pytest.mark.parametrize(("radius", "expected"), [(10, 9.7), (4, 2)])
def test_a_closer_look_only_refines_an_object_that_was_seen_clearly(monkeypatch, radius, expected):
    def disc(view, size):
        ys, xs = (
            part.start + (np.arange(count) + 0.5) * (part.stop - part.start) / count - 400
            for part, count in zip(view.window, view.shape, strict=True)
        )
        return Answer(view, (size - np.hypot(ys[:, None], xs)).astype(np.float32), 0.9)

    def answer(question):
        sizes = [radius] if question.view is views.whole else [radius / 2, radius - 0.3]
        return [disc(question.view, size) for size in sizes]

    views = Views(np.zeros((800, 800, 3), np.uint8))
    monkeypatch.setattr(search, "answer", answer)
    best = search.first_click(views, Prompt((Click(400, 400),)))[0]
    assert best.view is not views.whole
    assert best.view.step * np.sqrt((best.logits > 0).sum() / np.pi) == pytest.approx(expected, abs=0.4)
