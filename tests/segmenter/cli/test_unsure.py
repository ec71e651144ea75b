import json

import numpy as np
import pytest
from PIL import Image
from skimage import data as photographs

import segmenter
from segmenter.classes import numbered_classes, object_classes
from segmenter.outputs.files import mask_picture
from segmenter.outputs.overlay import tint
from segmenter.result import Outcome, Result


def test_an_unknown_subject_is_said_to_be_unsure_and_can_be_left_unlabelled(cli, tmp_path):
    Image.fromarray(photographs.coffee()).save(path := tmp_path / "coffee.png")
    assert any("is unsure" in line for line in cli(path, "--model", "scene")[1])
    record = json.loads(cli(path, "--model", "scene", "--min-confidence", 0.5, "--json")[1][0])
    mask, confidence = (np.array(Image.open(record["files"][kind])) for kind in ("mask", "confidence"))
    assert ((mask == 255) == (confidence < 128)).all()
    assert record["unlabelled"] == pytest.approx((mask == 255).mean(), abs=1e-4)
    assert record["unlabelled"] > 0.2
    assert (segmenter.segment(path, min_confidence=0.5).labels == mask).all()


def test_a_known_subject_is_named_with_confidence():
    result = segmenter.segment(photographs.chelsea())
    assert result.legend[next(iter(result.shares))].name == "cat"
    assert result.confidence.mean() > 0.7


def test_unlabelled_pixels_never_take_a_classs_number():
    result = Result(
        np.array([[0, 1]]), np.float32([[0.2, 0.9]]), numbered_classes([0, 255]), "unary", Outcome(0), {}
    )
    assert np.array(mask_picture(result.above(0.5))).tolist() == [[65535, 255]]
    with pytest.raises(segmenter.UsageError):
        result.above(50)


@pytest.mark.parametrize("colour", [(230, 25, 75), (255, 255, 255), (0, 0, 0), (20, 200, 40)])
def test_the_tint_and_the_outline_show_on_any_colour(colour):
    indices = (np.indices((20, 20))[1] >= 10).astype(int)
    row = tint(np.full((20, 20, 3), colour, np.uint8), indices, object_classes())[5].astype(int)
    assert np.ptp(row[2]) == 0
    assert np.ptp(row[17]) > 80
    assert row[10].min() - row[9].max() > 150
