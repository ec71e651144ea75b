import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import distance_transform_edt, gaussian_filter, label

import segmenter
from segmenter.arrays.colour import to_lab
from segmenter.classifier.network.banks import NETWORK
from segmenter.classifier.network.stroke_points import Points
from segmenter.classifier.network.views import make_views, view_scores
from segmenter.methods.quick import ALL_WAYS, MIRRORED, QuickPlan
from segmenter.training.quick import is_sparse


def stroked(drawings, folder, count=3, whole=0):
    """A dataset of which all but the first `whole` masks keep only two columns."""
    drawings.write_dataset(folder, count, numbers=(0, 1, 2))
    for number in range(whole, count):
        mask = np.array(Image.open(path := folder / f"masks/{number}.png")).astype(np.uint8)
        mask[:, :31] = mask[:, 33:] = 255
        Image.fromarray(mask).save(path)
    return folder


@pytest.fixture(scope="module")
def strokes(drawings, tmp_path_factory):
    return stroked(drawings, tmp_path_factory.mktemp("strokes"))


@pytest.fixture(scope="module")
def model(strokes):
    return segmenter.train(strokes, quick=True)


def test_the_command_writes_an_ordinary_model(cli, drawings, strokes, tmp_path):
    code, out, _ = cli("train", strokes, "--quick", "-o", tmp_path / "m")
    assert code == 0 and "Pairs: 3 (3 train)" in out
    image, truth = drawings.make(9)
    labels = segmenter.segment(image, tmp_path / "m").labels
    assert min(drawings.iou(labels == n, truth == n) for n in range(3)) > 0.9


def test_full_training_on_strokes_gives_the_quick_model(drawings, strokes, model):
    image = drawings.make(9)[0]
    assert np.array_equal(segmenter.train(strokes).classifier.predict(image), model.classifier.predict(image))


@pytest.mark.parametrize(("count", "whole", "sparse"), [(1, 1, False), (5, 1, True), (8, 3, False)])
def test_a_few_whole_masks_are_enough_for_full_training(drawings, tmp_path, count, whole, sparse):
    assert is_sparse(segmenter.open_dataset(stroked(drawings, tmp_path, count, whole))) == sparse


def test_a_class_without_strokes_is_never_found(drawings, tmp_path):
    (stroked(drawings, tmp_path, 1) / "classes.txt").write_text("sky\ndisc\nbar\nunseen\n")
    model = segmenter.train(tmp_path, quick=True, keep_scale=True)
    assert [label.name for label in model.classes][-1] == "unseen"
    assert np.unique(segmenter.segment(drawings.make(9)[0], model).labels).tolist() == [0, 1, 2]


def test_quick_training_needs_the_network(strokes):
    with pytest.raises(segmenter.UsageError, match="network"):
        segmenter.train(strokes, quick=True, features="textons")


def test_kept_views_score_as_the_model_does(drawings, model):
    image, first = drawings.make(9)[0], model.classifier.first
    scores = view_scores(
        make_views(image, first.bank, first.area, first.turns), first.perceptron, to_lab(image)
    )
    np.testing.assert_allclose(scores.probabilities, first.scores(image).probabilities, atol=1e-4)


@pytest.mark.parametrize("turn", range(8))
def test_a_turned_view_is_read_at_upright_places(turn):
    image = np.random.default_rng(0).integers(256, size=(40, 60, 3), dtype=np.uint8)
    [view] = make_views(image, NETWORK, 2400, (turn,))
    features = view.at(np.array([7.5 / 40]), np.array([50.5 / 60]))
    np.testing.assert_allclose(features[0, :9].reshape(3, 3)[:, 0], image[7, 50] / 4, atol=0.1)


@pytest.mark.parametrize(("blur", "turns"), [((3, 3), ALL_WAYS), ((1, 9), MIRRORED)])
def test_only_images_without_a_direction_are_turned(blur, turns):
    noise = gaussian_filter(np.random.default_rng(0).normal(size=(3, 200, 200)), (0, *blur))
    images = [np.dstack([np.clip(128 + 400 * plane, 0, 255).astype(np.uint8)] * 3) for plane in noise]
    assert QuickPlan.of(images, 40_000, NETWORK) == (40_000, turns, False, NETWORK)


def test_thinning_keeps_rare_classes():
    labels = np.repeat([-1, 0, 1], [500, 1000, 4])
    thin = Points(labels[:, None], labels, labels, [1]).thinned(104)
    assert np.bincount(thin.labels + 1).tolist() == [50, 50, 4]
    assert np.array_equal(thin.features[:, 0], thin.labels)


def test_everywhere_finds_the_unmarked_objects(cli, copy_case):
    case = copy_case("unmarked-objects")
    assert cli(case / "photo.png", "--scribbles", case / "strokes.png", "--everywhere")[0] == 0
    mask = np.array(Image.open(case / "photo.mask.png"))
    assert label(mask)[1] == 24 and abs(int(mask.sum()) - 3480) < 35
    result = segmenter.segment(case / "photo.png", scribbles=case / "strokes.png", everywhere=True)
    assert np.array_equal(result.labels, mask)


def test_short_strokes_inside_nuclei_do_not_give_fat_masks(data, weights):
    dataset = segmenter.open_dataset(data / "domains/dsb_nuclei")
    image, truth = dataset.load(dataset.split("train")[4])
    marks = np.zeros(truth.shape, np.uint8)
    for value, inside in ((1, truth == 1), (2, truth == 0)):
        depth = distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
        for y, x in np.random.default_rng(0).choice(np.argwhere(depth > 7), 2):
            marks[y - 1 : y + 2, x - 4 : x + 5] = value
    found = segmenter.segment(image, scribbles=marks, everywhere=True).labels == 1
    assert (found & (truth == 1)).sum() / (found | (truth == 1)).sum() > 0.75


def test_everywhere_needs_scribbles_and_no_box(cli):
    for words in ((), ("--scribbles", "s.png", "--box", "0,0,5,5")):
        code, _, [message] = cli("photo.png", "--everywhere", *words)
        assert code == 2 and "--everywhere needs --scribbles" in message
    with pytest.raises(segmenter.UsageError, match="needs scribbles"):
        segmenter.segment("photo.png", everywhere=True)
