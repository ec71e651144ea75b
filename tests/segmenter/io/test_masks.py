import numpy as np
import pytest

from segmenter.classes import Label, object_classes
from segmenter.errors import SegmenterError
from segmenter.io.masks import read_prediction

BLACK, WHITE, GREY, RED, GREEN = (0, 0, 0), (255, 255, 255), (128, 128, 128), (255, 0, 0), (0, 255, 0)
SCENE = (Label(0, "sky", GREY), Label(1, "grass", GREEN), Label(5, "car", RED))
OBJECT = object_classes()


@pytest.mark.parametrize(
    ("classes", "values", "palette", "indices"),
    [
        (SCENE, (0, 5, 9, 255), None, (0, 2, -1, -1)),
        (SCENE, (RED, GREY, WHITE), None, (2, 0, -1)),
        (SCENE, (GREY,), None, (0,)),
        (SCENE, (0, 1), [RED, GREY] + [BLACK] * 254, (0, 1)),
        (SCENE, (0, 1), [RED, GREY], (2, 0)),
        (OBJECT, (0, 1), None, (0, 1)),
        (OBJECT, (0, 255), None, (0, 1)),
        (OBJECT, (0, 1, 255), None, (0, 1, -1)),
        (OBJECT, (0, 1, 100, 200), None, (0, 0, 0, 1)),
        (OBJECT, (0,), None, (0,)),
        (OBJECT, (BLACK, GREEN), None, (0, 1)),
        (OBJECT, (0, 1), [WHITE, BLACK], (1, 0)),
        (OBJECT, (0, 1), [label.colour for label in OBJECT], (0, 1)),
    ],
)
def test_predictions(folder, classes, values, palette, indices):
    found = read_prediction(folder.save("a.png", folder.stripes(*values), palette), classes, folder.shape)
    assert found.dtype == np.int16
    assert np.array_equal(found, folder.stripes(*indices, dtype=int))


def test_prediction_as_jpeg(folder):
    found = read_prediction(folder.save("a.jpg", folder.stripes(RED, GREEN)), SCENE, folder.shape)
    assert (found == folder.stripes(2, 1)).mean() > 0.9


def test_prediction_of_another_size(folder):
    with pytest.raises(SegmenterError, match=r"a\.png: the mask is 48 x 24 but its image is 5 x 4"):
        read_prediction(folder.save("a.png", folder.stripes(0)), SCENE, (4, 5))
