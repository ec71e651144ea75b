import numpy as np
import pytest
from sklearn import metrics as reference

from segmenter.classes import numbered_classes
from segmenter.scoring.metrics import boundary_distance, score, summary, total


@pytest.mark.parametrize("seed", range(4))
def test_agrees_with_scikit_learn_with_ignored_pixels_and_an_absent_class(seed):
    rng = np.random.default_rng(seed)
    truths = rng.choice([-1, 0, 1, 3], (2, 20, 30))
    labels = np.where(rng.random(truths.shape) < 0.6, truths.clip(0), rng.choice([0, 1, 3], truths.shape))
    confidence = np.rint(255 * (rng.random(truths.shape) + (labels == truths)) / 2) / 255
    scores = total(score(*image, 4, sure) for *image, sure in zip(truths, labels, confidence, strict=True))
    true, found, sure = (values[truths >= 0] for values in (truths, labels, confidence))
    assert scores.global_accuracy == pytest.approx(reference.accuracy_score(true, found))
    assert scores.class_accuracy == pytest.approx(reference.balanced_accuracy_score(true, found))
    assert scores.mean_iou == pytest.approx(reference.jaccard_score(true, found, average="macro"))
    assert scores.auroc == pytest.approx(reference.roc_auc_score(true == found, sure))
    assert (scores.counts[:, :4] == reference.confusion_matrix(true, found, labels=range(4))).all()
    absent = summary(scores, numbered_classes(range(4)))["per_class"]["class 2"]
    assert (absent["iou"], absent["accuracy"], absent["pixels"]) == (None, None, 0)


def halves(split):
    return np.tile(np.arange(20) >= split, (4, 1)).astype(int)


def test_boundary_iou_of_an_edge_one_pixel_out():
    # Each class has a band of three columns; two of them are shared, of four in all.
    scores = score(halves(10), halves(11), 2)
    assert scores.boundary_iou == scores.object_boundary_iou == 0.5
    assert scores.accuracy_by_distance[:2].tolist() == [0.5, 1]


def test_the_rim_of_an_unscored_area_is_no_boundary():
    truth = halves(10)
    truth[:, :3] = -1
    assert score(truth, halves(10), 2).boundary_iou == 1


def test_a_plain_image_has_no_boundary():
    assert np.isinf(boundary_distance(np.zeros((3, 3), int))).all()


def test_object_iou_counts_each_image_alike():
    scores = score(halves(18), halves(19), 2) + score(halves(2), halves(2), 2)
    assert scores.object_iou == 0.75
    assert scores.iou_by_class[1] == 19 / 20


def test_calibration_error_by_hand():
    truth, labels = np.zeros((1, 8), int), np.array([[0, 0, 0, 1, 0, 0, 0, 0]])
    confidence = np.array([[1, 1, 1, 1, 0.6, 0.6, 0.6, 0.6]])
    assert score(truth, labels, 2, confidence).calibration_error == pytest.approx((0.25 + 0.4) / 2)


def test_a_pixel_without_a_label_is_wrong():
    assert score(np.array([[0, 1]]), np.array([[0, -1]]), 2).global_accuracy == 0.5
