import numpy as np
import pytest
from skimage import data as photographs

import segmenter
from segmenter.arrays.turns import turn
from segmenter.classifier.network.banks import DINOV2
from segmenter.classifier.network.fit_perceptron import UNIT, Table
from segmenter.classifier.network.hypercolumns import grid_points
from segmenter.classifier.network.patches import GUIDE, Patches, find_patches
from segmenter.classifier.network.ridge import fit_ridge
from segmenter.classifier.network.stroke_points import Points
from segmenter.classifier.network.trials import choose_emphasis


def patches_of(values, guide):
    colours = guide.reshape(len(values), GUIDE, -1, GUIDE, 3).mean(axis=(1, 3))
    return Patches(values, guide, colours, np.eye(3)).stored_as(np.float32)


def enlarged(patches, shape):
    table = np.zeros((shape[0] * shape[1], patches.values.shape[2]), np.float32)
    patches.add(*(place + 0.5 for place in grid_points(shape, (1, 1))), table, 0)
    return table.reshape(*shape, -1)


def test_features_change_at_an_edge_of_the_image_and_not_of_the_patches():
    right = np.tile(np.arange(6 * GUIDE) >= 3 * GUIDE + 2, (4 * GUIDE, 1))
    values = np.tile(np.arange(6) >= 3, (4, 1))[..., None]
    guided, plain = (
        enlarged(patches_of(values, contrast * np.dstack([right] * 3)), right.shape)[..., 0] > 0.5
        for contrast in (5.0, 0.0)
    )
    assert np.array_equal(guided, right) and (plain != right).sum() == 2 * len(right)


@pytest.mark.parametrize("number", range(8))
def test_a_turned_part_reads_the_same_places(number):
    rng, window = np.random.default_rng(0), (slice(5, 25), slice(12, 42))
    patches = patches_of(rng.random((4, 6, 2)), rng.random((4 * GUIDE, 6 * GUIDE, 3)))
    expected = turn(enlarged(patches, (40, 60))[window], number)
    part = patches.cropped(window, (40, 60)).turned(number)
    np.testing.assert_allclose(enlarged(part, expected.shape[:2]), expected, atol=0.01)
    assert np.array_equal(patches.turned(number).cells(1), turn(patches.values[..., 1:], number))


def test_patches_of_a_turned_image_are_put_upright(weights):
    upright, turned = (
        find_patches(photographs.astronaut(), DINOV2.patches, 20_000, number).values.astype(float)
        for number in (0, 5)
    )
    distances = [np.abs(upright - turn(turned, number)).mean() for number in range(8)]
    assert np.argmin(distances) == 0


def telling(group, fine, width):
    """Twelve pictures, in which only the fine features or only the patches tell the class."""
    rng, labels = np.random.default_rng(0), np.arange(2400) // 100 % 2
    features = rng.normal(size=(2400, width)) + 0.5 * rng.normal(size=(24, width)).repeat(100, axis=0)
    features[:, slice(fine) if group == "fine" else slice(fine, None)] += 3 * labels[:, None]
    return (features * UNIT).astype(np.int16), labels, np.arange(2400) // 200


@pytest.mark.parametrize("group", ["fine", "patches"])
def test_patches_count_only_if_they_help_on_held_out_pictures(group):
    features, labels, pictures = telling(group, 20, 60)
    table = Table(features, labels, 0 * labels, pictures, [20, 40], 1)
    assert bool(choose_emphasis(table, 2, np.random.default_rng(0))) == (group == "patches")


@pytest.mark.parametrize("group", ["fine", "patches"])
@pytest.mark.parametrize("count", [1, 12])
def test_patches_count_only_if_they_help_on_held_out_strokes(group, count):
    widths = [10, 49, 49, 4, 64, 64, 128, 384, 384]
    features, labels, strokes = telling(group, 368, sum(widths))
    labels[::5] = -1
    images = [
        Points(features[rows], labels[rows], strokes[rows], widths)
        for rows in np.split(np.arange(2400), count)
    ]
    perceptron, share = fit_ridge(images, 2, DINOV2)
    assert (bool(share), len(perceptron.weights[0])) == ((False, 368) if group == "fine" else (True, 1136))


def test_a_format_3_model_opens_whole_and_scores_as_it_did(weights, tiny_model, tmp_path):
    path = tiny_model.with_name("format-3.model")
    model, recorded = segmenter.load_model(path), np.load(path.with_suffix(".npz"))
    assert model.classifier.first.bank.names == ["resnet18", "dinov2-small"]
    assert np.abs(model.classifier.predict(recorded["image"]) - recorded["probabilities"]).mean() < 0.01
    assert (segmenter.segment(recorded["image"], model).labels == recorded["labels"]).mean() > 0.98
    model.save(tmp_path / "again")
    assert segmenter.load_model(tmp_path / "again").classifier.first.bank == model.classifier.first.bank
