from itertools import product

import numpy as np
import pytest
from scipy.special import expit

from segmenter.arrays.resample import resize_labels, shrink_marks
from segmenter.arrays.rows import softmax
from segmenter.classes import numbered_classes
from segmenter.energy.confidence import FEATURES, Calibration, fit_calibration
from segmenter.energy.problem import Belief, Problem
from segmenter.energy.upscale import upscale_labels
from segmenter.settings import Settings


def noisy_belief(truth, classes=3, marks=None):
    logits = 1.5 * (truth == np.arange(classes)[:, None, None]) + np.random.default_rng(0).normal(
        size=(classes, *truth.shape)
    )
    return Belief(softmax(logits).astype(np.float32), numbered_classes(range(classes)), marks)


@pytest.mark.parametrize("changes", [{"grid_weight": 0, "region_tolerance": 0.2}, {"region_weight": 0}, {}])
def test_each_term_cleans_up_noise(drawings, changes):
    image, truth = drawings.make()
    problem = Problem(image, noisy_belief(truth), Settings().changed(**changes))
    assert (problem.solve("unary").indices == problem.belief.probabilities.argmax(axis=0)).all()
    assert (problem.solve("unary").indices == truth).mean() < 0.85
    result = problem.solve()
    assert (result.indices == truth).mean() > 0.98
    assert result.outcome.certified is None


def test_two_classes_reach_the_minimum_of_all_labellings():
    rng = np.random.default_rng(3)
    image = rng.integers(100, 110, (3, 4, 3), np.uint8)
    problem = Problem(
        image, noisy_belief(rng.integers(0, 2, (3, 4)), 2), Settings(grid_weight=0.5, region_weight=0.5)
    )
    energy, result = problem.two_label_energy(), problem.solve()
    assert len(problem.regions)
    assert 0 < result.indices.sum() < 12
    assert result.outcome.certified
    assert energy(result.indices.ravel() == 1) == pytest.approx(
        min(energy(np.array(m)) for m in product([False, True], repeat=12))
    )


@pytest.mark.parametrize("area", [500, 10_000])
def test_a_marked_pixel_keeps_its_class_against_all_evidence(drawings, area):
    image, truth = drawings.make()
    marks = np.full(truth.shape, -1, np.int16)
    marks[3, 3] = 2
    result = Problem(image, noisy_belief(truth, marks=marks), Settings(area)).solve()
    assert (result.indices[3, 3], result.confidence[3, 3], result.indices[3, 30]) == (2, 1, 0)


def test_a_thin_stroke_survives_shrinking():
    marks = np.full((100, 100), -1, np.int16)
    marks[11] = 4
    assert (shrink_marks(marks, (10, 10))[1] == 4).all()


def test_enlarged_edges_follow_the_large_image(drawings):
    image, truth = drawings.make(shape=(480, 640))
    small = resize_labels(truth, (60, 80))
    blocks = (resize_labels(small, truth.shape) != truth).sum()
    assert (upscale_labels(small, image) != truth).sum() < blocks / 10


def test_calibration_recovers_the_true_odds():
    rng = np.random.default_rng(0)
    features, weights = rng.normal(size=(FEATURES, 40_000)).astype(np.float32), rng.normal(size=FEATURES)
    fitted = fit_calibration(features, rng.random(40_000) < expit(weights @ features), images=1000)
    assert fitted.weights == pytest.approx(weights, abs=0.06)


def test_without_calibration_confidence_is_the_labels_probability(drawings):
    image, truth = drawings.make()
    belief = noisy_belief(truth)
    result = Problem(image, belief, Settings(), {"regions": Calibration()}).solve("unary")
    assert result.confidence == pytest.approx(belief.probabilities.max(axis=0), abs=0.002)
