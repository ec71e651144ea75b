"""The parts of the energy that adapt to the image: strength, learnt edges, purity and enlarging."""

import itertools

import numpy as np
import pytest
from scipy import ndimage

import segmenter
from segmenter.arrays.neighbours import grid_edges, near_boundary
from segmenter.arrays.resample import resize_labels
from segmenter.classes import numbered_classes
from segmenter.energy.grid import grid_weights
from segmenter.energy.problem import Belief, Problem
from segmenter.energy.regions import grow_regions, region_impurity
from segmenter.energy.upscale import upscale_labels
from segmenter.settings import Settings
from solver import Groups

GREY = np.full((120, 160, 3), 128, np.uint8)


def line_disc_and_speck():
    """Probabilities of a background, a line two pixels wide, and a wide disc whose class also has a speck."""
    y, x = np.indices(GREY.shape[:2])
    truth = np.zeros(y.shape, int)
    truth[5:-5, 20:22], truth[np.hypot(y - 60, x - 100) < 35] = 1, 2
    seen = truth.copy()
    seen[8:11, 140:143] = 2
    return truth, np.where(seen == np.arange(3)[:, None, None], 0.9, 0.05).astype(np.float32)


def test_refine_keeps_a_thin_class_and_still_cleans_a_wide_one():
    truth, planes = line_disc_and_speck()
    labels = segmenter.refine(GREY, planes).labels
    assert (labels[truth == 1] == 1).mean() > 0.97
    assert not labels[8:11, 140:143].any()
    assert (labels == truth).mean() > 0.99


def test_a_weight_that_is_given_holds_everywhere():
    _, planes = line_disc_and_speck()
    assert not (segmenter.refine(GREY, planes, grid_weight=12).labels == 1).any()
    assert (
        segmenter.refine(GREY, planes, grid_weight=0, region_weight=0).labels == planes.argmax(axis=0)
    ).all()


@pytest.mark.parametrize("seed", range(5))
def test_the_adapted_energy_is_still_solved_exactly(seed):
    rng = np.random.default_rng(seed)
    image, p = rng.integers(120, 130, (3, 4, 3), np.uint8), rng.random((3, 4), np.float32)
    settings = Settings(
        grid_weight=0.5, region_weight=1, full_support=3, learnt_edges=0.4, region_purity=5, colour_weight=0.5
    )
    belief = Belief(np.stack([1 - p, p]), numbered_classes([0, 1]), boundaries=rng.random((3, 4), np.float32))
    problem = Problem(image, belief, settings)
    energy = problem.two_label_energy()
    least = min(energy(np.array(mask)) for mask in itertools.product([False, True], repeat=12))
    assert energy(problem.labels().ravel() > 0) == pytest.approx(least)


def test_a_predicted_boundary_is_cheap_to_cut_and_texture_is_not():
    lab = np.random.default_rng(0).normal(50, 10, (20, 20, 3)).astype(np.float32)
    boundaries = np.zeros((20, 20), np.float32)
    boundaries[:, 9:11] = 0.9
    across = (grid_edges(lab.shape) % 20 == [9, 10]).all(axis=1)
    plain, learnt = grid_weights(lab), grid_weights(lab, boundaries=boundaries, learnt=0.4)
    assert learnt[across].max() < 0.1
    assert plain.min() < 0.1 < 0.4 < learnt[(grid_edges(lab.shape) % 20 < 8).all(axis=1)].min()


def test_regions_stop_at_a_predicted_boundary():
    image, boundaries = GREY.copy(), np.zeros(GREY.shape[:2], np.float32)
    image[:, 80:] += 14
    boundaries[:, 78:82] = 1

    def crossing(regions):
        return sum(len(set(region % 160 < 80)) == 2 for region in regions)

    assert crossing(grow_regions(image, Settings())) > 5
    assert crossing(grow_regions(image, Settings(), 0, boundaries)) == 0


def test_a_region_is_impure_if_its_pixels_disagree_not_if_they_are_unsure():
    p = np.float32([[0.5, 0.5, 1, 1, 0, 1]])
    impurity = region_impurity(Groups(np.arange(6), [0, 2, 4, 6]), np.stack([1 - p, p]), None)
    assert impurity == pytest.approx([0, 0, 0.25])


def test_an_enlarged_outline_is_smooth_in_texture_and_exact_at_an_edge():
    y, x = np.indices((320, 320))
    disc = np.hypot(y - 160, x - 160) < 110
    small = resize_labels(disc, (80, 80))
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 150, disc.shape), 2)
    texture, sharp = (
        np.dstack([plane] * 3).clip(0, 255).astype(np.uint8) for plane in (120 + grain, 60 + 120 * disc)
    )
    ragged, smooth = (
        near_boundary(upscale_labels(small, texture, s)).sum() / near_boundary(disc).sum() for s in (0, 1)
    )
    assert smooth < 1.08 < ragged
    assert (upscale_labels(small, sharp, 1) != disc).sum() < 20


def test_plain_contrast_needs_no_network(monkeypatch):
    monkeypatch.setattr("segmenter.backbones.runtime.Program.load", None)
    truth, planes = line_disc_and_speck()
    assert (segmenter.refine(GREY, planes, edges="contrast").labels == truth).mean() > 0.99
    with pytest.raises(segmenter.UsageError, match="edges"):
        segmenter.refine(GREY, planes, edges="canny")
