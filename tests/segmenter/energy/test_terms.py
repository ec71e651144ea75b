import numpy as np
import pytest
from scipy import ndimage
from skimage.color import rgb2lab

from segmenter.arrays.colour import to_hsv_cone, to_lab
from segmenter.arrays.neighbours import grid_edges
from segmenter.energy.grid import grid_weights
from segmenter.energy.regions import grow_regions
from segmenter.settings import Settings


def test_lab_matches_scikit_image():
    image = np.random.default_rng(0).integers(0, 256, (9, 11, 3), np.uint8)
    assert to_lab(image) == pytest.approx(rgb2lab(image), abs=0.02)


def test_hue_is_an_angle_and_means_nothing_in_the_dark():
    def distance(first, second):
        return np.linalg.norm(np.diff(to_hsv_cone(np.array([[first, second]], np.uint8)), axis=1))

    assert distance((200, 0, 4), (200, 4, 0)) < 0.1
    assert distance((2, 0, 0), (0, 2, 0)) < 0.1
    assert distance((200, 0, 0), (0, 200, 0)) > 1


@pytest.mark.parametrize(("connectivity", "reach"), [(4, 1), (8, 2)])
def test_the_grid_joins_each_pair_of_neighbours_once(connectivity, reach):
    places = list(np.ndindex(4, 5))
    near = [
        (a, b)
        for b in range(20)
        for a in range(b)
        if ((np.subtract(places[a], places[b])) ** 2).sum() <= reach
    ]
    assert sorted(map(tuple, np.sort(grid_edges((4, 5), connectivity)).tolist())) == sorted(near)


@pytest.mark.parametrize("connectivity", [4, 8])
def test_cutting_along_an_edge_is_cheap(drawings, connectivity):
    image, truth = drawings.make()
    ends = truth.ravel()[grid_edges(image.shape, connectivity)]
    weights, across = grid_weights(to_lab(image), connectivity), ends[:, 0] != ends[:, 1]
    assert weights[across].max() < 0.2 * np.median(weights[~across])


def test_regions_are_connected_cover_the_image_and_respect_its_edges(drawings):
    image, truth = drawings.make()
    regions = grow_regions(image, Settings(region_tolerance=0.2))
    for region in regions:
        member = np.isin(np.arange(truth.size), region).reshape(truth.shape)
        assert member.sum() == len(region)
        assert ndimage.label(member, np.ones((3, 3)))[1] == 1
        assert len(set(truth[member])) == 1
    cover = np.bincount(regions.indices, minlength=truth.size)
    assert (cover > 0).mean() > 0.98
    assert cover.mean() == pytest.approx(3, abs=0.5)


def test_regions_follow_their_seed(drawings):
    image, _ = drawings.make()
    first, again, other = (grow_regions(image, Settings(), seed).indices for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
