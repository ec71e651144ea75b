import numpy as np
import pytest
from skimage.draw import disk

from segmenter.objects.crops import targets
from segmenter.objects.decoding import decode
from segmenter.objects.flows import flows_of
from segmenter.objects.matching import Matching
from segmenter.objects.network import CONTACT, DOWN, INSIDE, RIM, Pass, weight_shapes
from segmenter.objects.scores import ObjectScores


def test_the_gradients_are_those_of_finite_differences():
    rng = np.random.default_rng(0)
    features = [rng.normal(size=(2, 8 >> n, 16 >> n, 3)).astype(np.float32) for n in range(3)]
    weights = {
        name: rng.normal(0, 0.7 / shape[0] ** 0.5, shape).astype(np.float32)
        for name, shape in weight_shapes([3, 3, 3]).items()
    }
    run = Pass(weights)
    gradients = run.backward(run.forward(features))
    assert gradients.keys() == weights.keys()
    for name, gradient in gradients.items():
        step = 2e-3 * gradient / np.linalg.norm(gradient)
        up, down = (
            Pass(weights | {name: weights[name] + s}).forward(features).astype(float) for s in (step, -step)
        )
        assert (np.square(up) - np.square(down)).sum() / 4 == pytest.approx(
            (gradient * step).sum(), rel=0.05
        ), name


def decoded(objects, flows, joining=0.05):
    """From a perfect network's fields, with a cell for each pixel."""
    wanted = targets(objects.repeat(2, axis=0).repeat(2, axis=1))[0]
    fields = np.dstack([20 * wanted[..., :DOWN] - 10, np.zeros(objects.shape), flows]).astype(np.float32)[
        None
    ]
    return decode(fields, objects[None] > 0, objects[None] > 0, 4, joining)[0][0]


def test_touching_round_long_and_branched_objects_come_back_from_their_flows():
    objects = np.zeros((70, 260), np.int32)
    objects[disk((12, 12), 9)], objects[disk((12, 26), 8)] = 1, 2
    objects[40:45, 2:258], objects[45:50, 2:258] = 3, 4  # far longer than a point follows the flow
    objects[10:40, 100:105] = objects[10:15, 80:130] = 3
    matching = Matching.of(decoded(objects, flows_of(objects)), objects)
    assert (matching.iou > 0.95).sum() == len(matching.found_sizes) - 1 == 4


def test_basins_are_joined_only_where_nothing_touches():
    halves = np.zeros((12, 60), np.int32)
    halves[2:10, 2:30], halves[2:10, 30:58] = 1, 2
    assert decoded(halves, flows_of(halves)).max() == 2
    assert decoded(halves.clip(0, 1), flows_of(halves)).max() == 1


def test_an_object_among_unlabelled_pixels_teaches_its_rim_and_nothing_around_it():
    objects = np.full((32, 32), -1)
    objects[8:24, 8:24] = 1
    wanted, weights = targets(objects)
    assert not weights[:4].any() and weights[4:12, 4:12].all()
    assert wanted[4, 8, [INSIDE, RIM, CONTACT]].all() and wanted[4, 8, DOWN] > 0.9


def test_each_kind_of_fault_is_counted_once():
    true = np.repeat([1, 2, 3, 4, 4, 4, 5, 0, 6, -1, 7], 10)
    found = np.repeat([1, 2, 2, 3, 4, 5, 0, 6, 7, 8, 9], 10)
    found[:3] = 0
    matching = Matching.of(found, true, np.array([1, 1, 1, 1, 1, 1, 2, 1, 1]), np.ones(7, int))
    faults = {name: numbers.tolist() for name, numbers in matching.faults().items()}
    assert faults == {"missed": [5, 6], "false": [6, 7], "merged": [2], "split": [4]}
    scores = ObjectScores.of(matching)
    figures = (scores + scores).summary()
    assert (figures["true_objects"], figures["found_objects"]) == (14, 16)  # the one on unlabelled is not
    assert [figures[key] for key in ("object_f1", "object_f1_75", "panoptic_quality", "count_error")] == (
        pytest.approx([4 / 15, 2 / 15, 2 * 1.7 / 15, 1 / 7], abs=1e-6)
    )
