import numpy as np
import pytest
from PIL import Image, ImageDraw
from skimage import data as photographs

import segmenter
from segmenter import SegmenterError
from segmenter.io.scribbles import read_scribbles

SHAPE = 120, 160
LINES = {1: (70, 48, 95, 50), 2: (8, 8, 150, 12), 3: (20, 112, 140, 112)}
PAINTS = {1: (255, 0, 0), 2: (255, 255, 255), 3: (0, 0, 0)}


def painted(canvas, paints, kinds=(1, 2), zoom=1):
    for kind in kinds:
        ImageDraw.Draw(canvas).line([zoom * end for end in LINES[kind]], paints[kind], 5 * zoom)
    return canvas


def numbered(*kinds):
    return np.array(painted(Image.new("L", SHAPE[::-1]), {kind: kind for kind in kinds}, kinds))


@pytest.fixture(scope="module")
def disc(drawings):
    return drawings.make(shape=SHAPE, bar=False)


def palette_image(image):
    picture = Image.fromarray(numbered(1, 2))
    picture.putpalette([0, 0, 0, 255, 255, 207, 219, 0, 0])
    return picture


def soft_layer(image):
    return painted(Image.new("RGBA", (640, 480)), PAINTS, zoom=4).resize(
        SHAPE[::-1], Image.Resampling.BILINEAR
    )


FORMS = {
    "grey.png": lambda image: Image.fromarray(numbered(1, 2)),
    "palette.png": palette_image,
    "layer.png": lambda image: painted(Image.new("RGBA", SHAPE[::-1]), PAINTS),
    "soft layer.png": soft_layer,
    "on black.png": lambda image: painted(Image.new("RGB", SHAPE[::-1]), PAINTS),
    "copy.png": lambda image: painted(Image.fromarray(image), PAINTS),
    "copy.jpg": lambda image: painted(Image.fromarray(image), PAINTS),
    "soft copy.png": lambda image: Image.alpha_composite(
        Image.fromarray(image).convert("RGBA"), soft_layer(image)
    ),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_of_scribbles_finds_the_object(drawings, disc, tmp_path, name):
    image, truth = disc
    FORMS[name](image).save(tmp_path / name)
    result = segmenter.segment(image, scribbles=tmp_path / name)
    assert result.classes == {0: "background", 1: "object"}
    assert drawings.iou(result.labels == 1, truth == 1) > 0.97


def test_three_classes_keep_their_numbers_or_colours(drawings):
    image, truth = drawings.make(shape=SHAPE)
    assert (
        segmenter.segment(image, scribbles=numbered(1, 2, 3)).labels == np.array([2, 1, 3])[truth]
    ).mean() > 0.99
    result = segmenter.segment(image, scribbles=painted(Image.fromarray(image), PAINTS, (1, 2, 3)))
    names = np.array([label.name for label in result.legend])[result.indices]
    assert (names == np.array(["#ffffff", "#ff0000", "#000000"])[truth]).mean() > 0.99


def test_the_user_may_call_the_surroundings_the_object(drawings, disc):
    image, truth = disc
    assert (
        drawings.iou(
            segmenter.segment(image, scribbles=np.array([0, 2, 1])[numbered(1, 2)]).labels == 1, truth == 0
        )
        > 0.97
    )


def test_marked_pixels_keep_their_label(disc):
    strokes = numbered(1, 2)
    strokes[100, 10] = 1
    labels = segmenter.segment(disc[0], scribbles=strokes).labels
    assert (labels[strokes == 1] == 1).all()
    assert (labels[strokes == 2] == 0).all()


@pytest.mark.parametrize("kinds", [None, (1,), (2,), (1, 2)])
@pytest.mark.parametrize("box", [(35, 12, 130, 88), (-5, -5, 500, 500)])
def test_a_box_alone_or_with_strokes(drawings, disc, kinds, box):
    image, truth = disc
    labels = segmenter.segment(image, box=box, scribbles=kinds and numbered(*kinds)).labels
    assert drawings.iou(labels == 1, truth == 1) > 0.97


def test_a_box_finds_something_however_dear_its_outline(disc):
    assert segmenter.segment(disc[0], box=(65, 35, 90, 65), grid_weight=1000).labels.any()


def test_nothing_outside_the_box_is_object(disc):
    labels = segmenter.segment(disc[0], box=(35, 12, 90, 88)).labels
    assert labels[:, :90].any()
    assert not labels[:, 90:].any()


def test_a_small_object_in_a_large_image(drawings, disc):
    image, truth = (
        np.pad(array, [(700, 300), (200, 1200), (0, 0)][: array.ndim], mode="edge") for array in disc
    )
    labels = segmenter.segment(image, box=(235, 712, 330, 788)).labels
    assert drawings.iou(labels == 1, truth == 1) > 0.95


def test_a_box_around_a_saucer_takes_it_and_one_around_the_cup_does_not():
    saucer = np.s_[220:250, 110:150]
    assert segmenter.segment(photographs.coffee(), box=(70, 10, 490, 395)).labels[saucer].all()
    labels = segmenter.segment(photographs.coffee(), box=(160, 10, 420, 315)).labels
    assert labels[80:160, 220:360].all()
    assert not labels[230:260, 165:180].any()


def test_a_box_finds_a_dim_nucleus(drawings):
    y, x = np.indices((300, 400))
    distance = np.hypot((y - 100) / 12, (x - 200) / 16)
    image = (
        10
        + 30 / (1 + np.exp(np.minimum(15 * (distance - 1), 50)))
        + np.random.default_rng(0).normal(0, 1, y.shape)
    )
    labels = segmenter.segment(image.astype(np.uint8), box=(180, 84, 221, 117)).labels
    assert drawings.iou(labels == 1, distance < 1) > 0.85


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        ({"scribbles": numbered(1)}, "one class only"),
        ({"scribbles": numbered()}, "no strokes"),
        ({"scribbles": numbered(1, 2)[:50]}, "is 160 x 50"),
        ({"scribbles": np.random.default_rng(0).integers(0, 256, (*SHAPE, 3), np.uint8)}, "neither"),
        ({"box": (50, 50, 20, 80)}, "empty"),
        ({"box": (500, 0, 600, 50)}, "outside"),
        ({"box": (1, 2, 3)}, "four numbers"),
    ],
)
def test_useless_marks_are_refused(disc, marks, message):
    with pytest.raises(SegmenterError, match=message):
        segmenter.segment(disc[0], **marks)


def test_grey_strokes_on_a_grey_photograph(disc):
    grey = np.array(Image.fromarray(disc[0]).convert("L").convert("RGB"))
    marks, _ = read_scribbles(painted(Image.fromarray(grey[..., 0]), {1: 255, 2: 0}), grey)
    assert np.array_equal(marks, np.array([-1, 1, 0])[numbered(1, 2)])
