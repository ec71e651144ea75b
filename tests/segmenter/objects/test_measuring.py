import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.ndimage import gaussian_filter
from skimage.measure import regionprops

import segmenter
from segmenter import SegmenterError
from segmenter.arrays.spacing import Spacing, as_spacing
from segmenter.io.opening import open_source
from segmenter.objects.polygons import trace_polygons


def balls(shape, radius, *centres, spacing=1):
    places = np.moveaxis(np.indices(shape), 0, -1) * spacing
    return np.any([np.linalg.norm(places - centre, axis=-1) < radius for centre in centres], axis=0)


def test_a_row_has_the_objects_size_place_and_stored_values():
    labels = np.zeros((10, 12), int)
    labels[2:6, 3:9], labels[8:, :2], labels[0, 5] = 4, 7, 255
    image = np.arange(600, dtype=np.uint16).reshape(10, 12, 5) + 60000
    names = {0: "background", 4: "leaf", 7: "seed", 9: "weed"}
    found = segmenter.measure(labels, image, classes=names, confidence=labels / 8, pixel_size="0.5 µm")
    leaf, seed = found.rows
    assert leaf == {
        "object": 1,
        "class": "leaf",
        "class_number": 4,
        "area": 6,
        "perimeter": regionprops(1 * (labels == 4))[0].perimeter / 2,
        **{"centroid_x": 2.75, "centroid_y": 1.75},
        **{"bbox_min_x": 1.5, "bbox_min_y": 1, "bbox_max_x": 4.5, "bbox_max_y": 3},
        **{f"mean_intensity_{n + 1}": 60237.5 + n for n in range(5)},
        "mean_confidence": 0.5,
        "touches_edge": False,
        "unit": "um",
        "equivalent_diameter": pytest.approx((24 / np.pi) ** 0.5),
        "major_axis_length": pytest.approx(2 * (35 / 12) ** 0.5),
        "minor_axis_length": pytest.approx(2 * (15 / 12) ** 0.5),
        "eccentricity": pytest.approx((20 / 35) ** 0.5),
        "solidity": 1,
        "feret_diameter": pytest.approx(np.hypot(6, 3) / 2),
        **{f"min_intensity_{n + 1}": 60135 + n for n in range(5)},
        **{f"max_intensity_{n + 1}": 60340 + n for n in range(5)},
        **{f"total_intensity_{n + 1}": 24 * (60237.5 + n) for n in range(5)},
    }
    assert seed["touches_edge"] and np.array_equal(found.objects == 2, labels == 7)
    assert [(row["count"], row["area"]) for row in found.summary] == [(0, 22.75), (1, 6), (1, 1), (0, 0)]
    assert found.summary[1]["share"] == 0.2


@pytest.mark.parametrize("shape", [(60, 70), (14, 16, 18)])
def test_shapes_are_those_of_regionprops(shape):
    noise = np.random.default_rng(0).normal(size=shape)
    found = segmenter.measure(gaussian_filter(noise, 0.9) > 0.5 / len(shape), noise)
    names = {
        "equivalent_diameter": "equivalent_diameter_area",
        "major_axis_length": "axis_major_length",
        "minor_axis_length": "axis_minor_length",
        "solidity": "solidity",
        "feret_diameter": "feret_diameter_max",
        "min_intensity": "intensity_min",
        "max_intensity": "intensity_max",
    } | ({"eccentricity": "eccentricity", "perimeter": "perimeter"} if len(shape) == 2 else {})
    assert found.columns.index("equivalent_diameter") == found.columns.index("unit") + 1
    # In 3-D, regionprops has no hull for a flat object.
    regions = [
        r for r in regionprops(found.objects, noise) if len(shape) == 2 or r.area > 8 < 5 * min(r.image.shape)
    ]
    assert len(regions) > 3
    for region in regions:
        row = found.rows[region.label - 1]
        assert {name: row[name] for name in names} == pytest.approx(
            {name: region[theirs] for name, theirs in names.items()}, abs=1e-5
        )


def test_a_share_is_of_the_pixels_that_have_data():
    labels, image = np.zeros((10, 10), int), np.ones((10, 10))
    labels[:2], image[5:] = 1, np.nan
    assert [row["share"] for row in segmenter.measure(labels, image).summary] == [0.6, 0.4]


def test_sizes_follow_the_spacing_of_each_axis():
    [ball] = segmenter.measure(
        balls((15, 30, 30), 12, (14, 15, 15), spacing=(2, 1, 1)), pixel_size="2x1x1"
    ).rows
    assert ball["volume"] == pytest.approx(4 / 3 * np.pi * 12**3, rel=0.03)
    assert ball["surface_area"] == pytest.approx(4 * np.pi * 12**2, rel=0.2)
    assert (ball["centroid_z"], ball["centroid_x"]) == (14, 15)
    [disc] = segmenter.measure(balls((30, 60), 25, (30, 30), spacing=(2, 1)), pixel_size=(2, 1)).rows
    assert disc["perimeter"] == pytest.approx(2 * np.pi * 25, rel=0.1)


@pytest.mark.parametrize("radius", [5, 14, 60])
def test_touching_discs_of_any_size_are_split_and_others_stay_whole(radius):
    centres = radius * np.array([(1.5, 1.5), (1.5, 3.2), (3.2, 3.2), (2, 6)])
    mask = balls((5 * radius, 8 * radius), radius, *centres)
    objects = segmenter.split_touching(mask)
    assert len(segmenter.measure(mask).rows) == 2
    assert sorted(objects[tuple(centres.astype(int).T)]) == [1, 2, 3, 4] and objects.max() == 4
    assert np.array_equal(objects > 0, mask)


def test_splitting_a_volume_respects_its_spacing():
    mask = balls((16, 30, 30), 11, (13, 15, 15), (31, 15, 15), spacing=(3, 1, 1))
    objects = segmenter.split_touching(mask, pixel_size=(3, 1, 1))
    assert (objects.max(), {objects[4, 15, 15], objects[10, 15, 15]}) == (2, {1, 2})
    features = segmenter.outlines(mask)["features"]
    assert [item["geometry"]["plane"]["z"] for item in features] == np.flatnonzero(mask.any((1, 2))).tolist()


@pytest.mark.parametrize("fill", [False, True])
def test_an_image_of_one_class(fill):
    found = segmenter.measure(np.full((4, 5), fill), split_touching=True)
    assert [row["area"] for row in found.rows] == [20] * fill


def test_polygons_have_the_masks_area_and_never_touch_themselves():
    mask = np.random.default_rng(0).random((40, 40)) < 0.65
    polygons, total = trace_polygons(mask), 0
    for rings in polygons:
        for position, ring in enumerate(rings):
            x, y = np.array(ring).T
            area = (x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
            assert ring[0] == ring[-1] and len(set(map(tuple, ring))) == len(ring) - 1
            assert (area > 0) == (position == 0)  # as GeoJSON asks, holes wind the other way
            total += area
    assert total == mask.sum() and max(map(len, polygons)) > 1


@pytest.mark.parametrize("background", [0, 5])
def test_outlines_read_back_as_the_same_mask(folder, background):
    labels = np.random.default_rng(1).choice([background, 3, 300], folder.shape, p=[0.2, 0.6, 0.2])
    names = {background: "background", 3: "zona pellucida", 300: "=café"}
    folder.photo("a.png")
    folder.write("a.geojson", segmenter.outlines(labels, classes=names, split_touching=True))
    assert np.array_equal(folder.numbers(folder.open()), labels)
    assert folder.names(folder.open()) == names


GEO_KEYS = (34735, "H", 12, (1, 1, 0, 2, 1024, 0, 1, 1, 3076, 0, 1, 9001))


@pytest.mark.parametrize(
    ("options", "spacing"),
    [
        ({"imagej": True, "resolution": (4, 2), "metadata": {"unit": "micron"}}, Spacing((0.5, 0.25), "um")),
        ({"ome": True, "metadata": {"PhysicalSizeX": 0.2, "PhysicalSizeY": 0.3}}, Spacing((0.3, 0.2), "um")),
        ({"resolution": (20000, 20000), "resolutionunit": "CENTIMETER"}, Spacing((0.5, 0.5), "um")),
        ({"extratags": [(33550, "d", 3, (0.1, 0.1, 0)), GEO_KEYS]}, Spacing((0.1, 0.1), "m")),
        ({"description": "Aperio|MPP = 0.25|"}, Spacing((0.25, 0.25), "um")),
        ({"resolution": (300, 300), "resolutionunit": "INCH"}, None),
        ({"imagej": True}, None),
        ({}, None),
    ],
)
def test_the_pixel_size_of_a_file(tmp_path, options, spacing):
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((4, 5), np.uint8), **options)
    assert open_source(tmp_path / "a.tif").scale().spacing() == spacing


@pytest.mark.parametrize("size", ["0", "-1", "1,5", "0,65um", "big", "nan", "1x2x3x4", "", float("inf")])
def test_a_wrong_pixel_size_is_refused(size):
    with pytest.raises(SegmenterError, match="--pixel-size"):
        as_spacing(size)


def test_arrays_that_do_not_fit_are_refused():
    with pytest.raises(SegmenterError, match="image: has shape"):
        segmenter.measure(np.eye(4, dtype=int), Image.new("L", (5, 5)))
    with pytest.raises(SegmenterError, match="whole numbers"):
        segmenter.measure(np.eye(4) / 2)


def disc(y, x, radius):
    return np.hypot(*(np.indices((120, 120)) - np.reshape((y, x), (2, 1, 1)))) < radius


@pytest.mark.parametrize(
    ("mask", "count"),
    [
        (disc(60, 60, 40) & ~disc(60, 60, 28), 1),
        (disc(60, 60, 40) & ~disc(45, 60, 6) & ~disc(75, 50, 3) & ~disc(70, 80, 1), 1),
        (disc(60, 60, 40) & ~(disc(60, 60, 20) & ~disc(60, 70, 18)), 1),
        ((disc(60, 35, 25) | disc(60, 80, 25)) & ~disc(60, 35, 6) & ~disc(55, 85, 4), 2),
        (
            np.any([disc(60 + 34 * np.sin(a), 60 + 34 * np.cos(a), 18) for a in np.arange(6) * np.pi / 3], 0),
            6,
        ),
        (np.any([disc(y, x, 21) for y in (40, 80) for x in (40, 80)], 0), 4),
    ],
    ids=["ring", "several holes", "crescent", "two with holes", "six around a gap", "four around a gap"],
)
def test_objects_are_split_at_necks_and_gaps_but_not_at_holes(mask, count):
    objects = segmenter.split_touching(mask)
    assert objects.max() == count and np.array_equal(objects > 0, mask)


def test_a_ball_is_not_split_at_a_cavity_or_a_tunnel():
    z, y, x = np.indices((41, 41, 51)) - np.reshape((20, 20, 25), (3, 1, 1, 1))
    ball = z**2 + y**2 + (x / 1.3) ** 2 < 17**2
    for hollow in (z**2 + y**2 + x**2 < 25, z**2 + x**2 < 12):
        assert segmenter.split_touching(ball & ~hollow).max() == 1
