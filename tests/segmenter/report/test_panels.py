import numpy as np
import pytest

import solver
from segmenter.arrays.neighbours import near_boundary
from segmenter.outputs.overlay import outlines, tint
from segmenter.report import layers
from segmenter.report.plan import ReportPlan
from segmenter.report.sheet import Composer
from segmenter.report.tags import place_tags


def test_a_class_layer_has_the_tint_and_line_of_the_overlay(worked, decode):
    """The overlay also greys the photograph, and darkens the sides of the line."""
    indices = worked.halves(0, 2)
    grey = np.random.default_rng(0).integers(0, 256, (20, 40, 1), np.uint8).repeat(3, axis=2)
    photograph = layers.encode_photograph(grey, 90)
    shown = layers.flatten(photograph, layers.encode_layer(layers.class_layer(indices, worked.classes)))
    differences = np.abs(np.array(shown, int) - tint(decode(photograph), indices, worked.classes))
    assert differences[outlines(indices) | ~near_boundary(outlines(indices))].max() <= 3


def test_only_scored_pixels_are_shown_as_errors(worked):
    truth = worked.halves(0, 1)
    truth[:5] = -1
    wrong = (layers.error_layer(truth, worked.halves(0, 1, 24))[..., :3] == layers.WRONG).all(axis=2)
    assert wrong[5:, 20:24].all() and wrong.sum() == 15 * 4


def test_confidence_spans_the_legends_ramp():
    colours = layers.confidence_layer(np.linspace(0, 1, 5)[None])[0, :, :3]
    assert np.array_equal(colours, layers.CONFIDENCE_RAMP)


def test_the_larger_of_two_regions_is_on_top():
    layer = layers.regions_layer(solver.Groups.pack([[1, 2, 3], [0, 1]]), (1, 5), (1, 5))[0].tolist()
    assert layer[0] != layer[1] == layer[2] == layer[3]
    assert layer[4][3] == 0


def test_tags_lie_within_their_classes():
    indices = np.zeros((200, 300), np.int16)
    indices[20:180, 40:200], indices[0, 0], indices[190:] = 4, 2, -1
    tags = place_tags(indices)
    assert sorted(tag.label for tag in tags) == [0, 4]
    assert all(indices[int(tag.y * 200), int(tag.x * 300)] == tag.label for tag in tags)


@pytest.mark.parametrize("shape", [(600, 900), (1, 1), (2, 20_000)])
def test_panels_are_reduced_but_scores_are_not(worked, decode, shape):
    truth = np.zeros(shape, np.int16)
    plan = ReportPlan.of({"": worked.classes}, ["tool"])
    composer = Composer("a", np.zeros((*shape, 3), np.uint8), truth, plan, 40_000, 80)
    composer.add_mask(3, truth)
    sheet = composer.sheet
    pictures = [sheet.photograph, *(panel.layer for panel in sheet.panels[1:])]
    assert {decode(picture).shape[:2] for picture in pictures} == {sheet.shape}
    assert np.prod(sheet.shape) < 41_000
    assert sheet.entries[3].scores.counts[0, 0] == truth.size
