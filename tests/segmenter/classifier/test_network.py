import numpy as np
import pytest
from skimage import data as photographs

from segmenter.arrays.integral import box_means_at, integral_image
from segmenter.arrays.turns import turn, turn_back
from segmenter.classifier.network.banks import BANKS, NETWORK
from segmenter.classifier.network.fit_perceptron import UNIT, Table, fit_perceptron, table_logits
from segmenter.classifier.network.hypercolumns import grid_points
from segmenter.classifier.network.sampling import Example
from segmenter.classifier.network.trials import Trials
from segmenter.classifier.network.views import make_views
from segmenter.support.progress import Step


@pytest.mark.parametrize("features", BANKS)
@pytest.mark.parametrize("shape", [(1, 1), (5, 70), (77, 131)])
@pytest.mark.parametrize("outputs", [4, 40])
def test_multiplying_each_layer_first_changes_nothing(shape, outputs, features, request):
    if features == "dinov2":
        request.getfixturevalue("weights")
    rng = np.random.default_rng(0)
    image = photographs.astronaut()[: shape[0], : shape[1]]
    [(columns, _)] = make_views(image, BANKS[features], shape[0] * shape[1], [0])
    matrix, points = (
        rng.normal(size=(sum(columns.widths), outputs)).astype(np.float32),
        grid_points((23, 31), shape),
    )
    np.testing.assert_allclose(columns.times(matrix)(*points), columns.at(*points) @ matrix, atol=0.02)


def test_box_means_are_those_of_the_part_inside_the_image():
    planes = np.random.default_rng(0).random((9, 12, 2), np.float32)
    boxes = np.array([[1, -2, -1, 3, 2], [0, 20, 0, 22, 1]], np.int32)
    means = box_means_at(integral_image(planes), boxes, np.int32([4, 0]), np.int32([5, 11]))
    expected = [[planes[2:7, 4:7, 1].mean(), planes[:3, 10:, 1].mean()], planes[8, [5, 11], 0]]
    np.testing.assert_allclose(means, expected, rtol=1e-5)


def test_turns_differ_and_can_be_undone():
    image = np.arange(6).reshape(2, 3)
    assert len({str(turn(image, number)) for number in range(8)}) == 8
    assert all((turn_back(turn(image, number), number) == image).all() for number in range(8))


def test_the_perceptron_learns_what_no_line_separates():
    rng = np.random.default_rng(0)
    points = rng.uniform(-5, 5, (4000, 2))
    labels, beside = (points.prod(axis=1) > 0).astype(np.int16), np.abs(points).min(axis=1) < 1
    table = Table(((points.repeat(8, axis=1) + 50) * UNIT).astype(np.int16), labels, beside, 0 * labels, [16])
    logits = table_logits(fit_perceptron(table, np.arange(3000), 2, 400, Step(), rng), table.features[3000:])
    assert (logits[:, :2].argmax(axis=1) == labels[3000:]).mean() > 0.95
    assert ((logits[:, 2] > 0) == beside[3000:]).mean() > 0.9


def test_a_turn_that_swaps_the_classes_is_not_used():
    """Each half of a bright disc is a class, so mirroring misleads and flipping does not."""
    rng, (y, x), examples = np.random.default_rng(0), np.indices((96, 96)), []
    for row, column in rng.uniform(35, 60, (8, 2)):
        disc = np.hypot(y - row, x - column) < 28
        image = (60 + 120 * disc[..., None] + rng.normal(0, 5, (96, 96, 3))).astype(np.uint8)
        examples.append(Example(image, (disc * (1 + (x > column))).astype(np.int16)))
    assert Trials(examples, NETWORK, 96 * 96, np.ones(3), rng).choose_turns(96 * 96) == [0, 2]
