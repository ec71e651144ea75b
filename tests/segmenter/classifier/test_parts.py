import numpy as np
import pytest
from scipy import ndimage
from scipy.sparse import coo_array, csgraph

from segmenter.arrays.colour import to_lab
from segmenter.arrays.colour_model import ColourBins
from segmenter.arrays.neighbours import grid_edges
from segmenter.classifier import boosting
from segmenter.classifier.handmade.fit_scorer import EMPHASIS, Segments, choose_emphasis, fit_scorer
from segmenter.classifier.handmade.textons import DIMENSIONS, WORDS, fisher_codes, fit_vocabulary
from segmenter.classifier.layout import box_means, random_boxes
from segmenter.classifier.paths import barrier_distance, geodesic_distance, shortest_paths, step_changes
from segmenter.classifier.segments import partition
from segmenter.classifier.trees import DEPTH, Trees
from segmenter.support.progress import Step


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_box_means_match_plain_sums(rng):
    planes, boxes = rng.random((3, 9, 14), np.float32), random_boxes(np.arange(3), 60, rng)
    box_means(planes, boxes, found := np.empty((60, 9, 14), np.float32))
    padded = np.pad(planes, ((0, 0), (60, 60), (60, 60)))
    for means, (plane, top, left, bottom, right) in zip(
        found, boxes + np.array([0, 60, 60, 60, 60]), strict=True
    ):
        plain = [
            padded[plane, y + top : y + bottom, x + left : x + right].mean() for y, x in np.ndindex(9, 14)
        ]
        assert means.ravel() == pytest.approx(plain, abs=1e-4)


@pytest.mark.parametrize("count", [0, 5, 16, 19])
def test_trees_match_a_plain_walk(rng, count):
    table = rng.random((7, 700), np.float32)
    features, thresholds = (
        rng.integers(0, 7, (count, DEPTH), np.int32),
        rng.random((count, DEPTH), np.float32),
    )
    leaves = rng.normal(size=(count, 2**DEPTH, 3)).astype(np.float16)
    Trees(features, thresholds, leaves).add_scores(table, scores := np.zeros((700, 3), np.float32))
    reached = ((table[features] > thresholds[..., None]) << np.arange(DEPTH)[:, None]).sum(axis=1)
    assert scores == pytest.approx(
        leaves[np.arange(count)[:, None], reached].sum(axis=0, dtype=float), abs=1e-4
    )


def test_boosting_learns_an_interaction_among_noise(rng):
    table = rng.normal(size=(12, 9000)).astype(np.float32)
    labels = np.where(table[2] > 1, 2, (table[0] > 0) ^ (table[1] > 0.5))
    edges = boosting.bin_edges(table)
    rows = boosting.Rows(
        boosting.to_bins(table[:, :8000].copy(), edges), labels[:8000], np.zeros((8000, 3), np.float32)
    )
    trees = boosting.boost(rows, edges, np.full(12, 1 / 12), 40, Step(), rng)
    trees.add_scores(table[:, 8000:].copy(), scores := np.zeros((1000, 3), np.float32))
    assert (scores.argmax(axis=1) == labels[8000:]).mean() > 0.93


def test_segments_are_nested_connected_and_follow_colour(drawings):
    image, truth = drawings.make()
    levels = partition(to_lab(image).transpose(2, 0, 1))
    for finer, coarser in zip(levels, [*levels[1:], truth.ravel()], strict=True):
        assert len(set(zip(finer, coarser, strict=True))) == finer.max() + 1
    assert all(ndimage.label(levels[2].reshape(truth.shape) == n)[1] == 1 for n in range(levels[2].max() + 1))


def test_fisher_codes_match_their_definition(rng):
    descriptors = rng.normal(size=(500, 30)).astype(np.float32)
    words, offsets = fit_vocabulary(descriptors, 0).assign(descriptors)
    segments = rng.integers(0, 2, (1, 500))
    plain = np.zeros((WORDS, 2 * DIMENSIONS + 1))
    for word, offset in zip(words[segments[0] == 1], offsets[segments[0] == 1], strict=True):
        plain[word] += np.r_[offset, 0.7 * (offset**2 - 1), 1]
    plain = np.sign(plain) * np.sqrt(np.abs(plain) / np.abs(plain).sum())
    assert fisher_codes(words, offsets, segments)[1] == pytest.approx(plain.ravel(), abs=1e-3)


def test_path_lengths_match_dijkstra(rng):
    pairs = grid_edges((6, 7), 8)
    plane = rng.random((6, 7, 1), np.float32)
    lengths = np.abs(np.diff(plane.ravel()[pairs])).ravel()
    plain = csgraph.dijkstra(coo_array((lengths, pairs.T), (42, 42)), directed=False)
    assert shortest_paths(42, pairs, lengths) == pytest.approx(plain, abs=1e-5)
    seeds = (np.arange(42) == 9).reshape(6, 7)
    assert geodesic_distance(step_changes(plane), seeds).ravel() == pytest.approx(plain[9], abs=1e-5)


def test_barrier_distance_is_the_range_along_the_way():
    row = np.array([0, 2, 1, 5, -1, 0], np.float32).reshape(1, -1, 1)
    assert barrier_distance(row, np.arange(6)[None] == 0).tolist() == [[0, 2, 2, 5, 6, 6]]


def test_a_colour_model_spreads_values_over_one_colour(drawings):
    image, truth = drawings.make()
    half_of_disc = ((truth == 1) & (np.indices(truth.shape)[0] % 2 == 0)).reshape(-1, 1).astype(np.float32)
    spread = ColourBins(to_lab(image).reshape(-1, 3)).mean(half_of_disc).reshape(truth.shape)
    assert spread[truth == 1] == pytest.approx(0.5, abs=0.1)
    assert spread[truth != 1].max() < 0.01


def segments_of(points, labels):
    example = np.arange(len(points)) // 10
    width = points.shape[1]
    groups = dict.fromkeys(EMPHASIS, width // len(EMPHASIS))
    ones = np.ones(width, np.float32)
    return Segments(
        points.astype(np.float32), np.eye(2)[labels], np.ones(len(points)), example, 0 * ones, ones, groups
    )


def test_a_folds_scores_do_not_depend_on_its_labels(rng):
    points, labels, folds = rng.normal(size=(300, 5)), rng.integers(0, 2, 300), np.arange(30) % 3
    flipped = np.where(folds.repeat(10) == 1, 1 - labels, labels)
    first, second = (
        fit_scorer(segments_of(points, given), EMPHASIS, folds, 50, Step(), np.random.default_rng(0))[1]
        for given in (labels, flipped)
    )
    assert first[1] == pytest.approx(second[1], abs=1e-4)
    assert first[0] != pytest.approx(second[0], abs=1e-2)


def test_emphasis_goes_to_the_group_that_matters(rng):
    points = rng.normal(size=(400, 5))
    emphasis = choose_emphasis(
        segments_of(points, (np.sin(3 * points[:, 0]) > 0) * 1), np.arange(40) % 8, rng
    )
    assert emphasis["appearance"] > 10 * max(emphasis["code"], emphasis["place"])
