"""Pixel sizes: on maps, from instruments, and those that cannot be used."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile

import segmenter
from segmenter.io.images import read_image
from segmenter.io.opening import open_source

ONES = np.ones((40, 50), np.uint8)


def write_map(path, crs, transform, values=ONES[None], **options):
    count, height, width = values.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, count, crs, transform, values.dtype, **options
    ) as file:
        file.write(values)
    return path


def band_area(south, north, degrees):
    """Between two parallels of WGS 84, over so many degrees of longitude."""
    e, sines = 0.0818191908426, np.sin(np.radians([south, north]))
    zones = (1 - e**2) * (sines / (1 - (e * sines) ** 2) + np.arctanh(e * sines) / e)
    return 6378137**2 * np.radians(degrees) * np.diff(zones)[0] / 2


@pytest.mark.parametrize(
    ("crs", "transform", "area", "unit"),
    [
        ("EPSG:32633", rasterio.Affine(3, 4, 5e5, 4, -3, 5e6), 25, "m"),  # turned
        ("EPSG:32633", rasterio.Affine(2, 1, 5e5, 0, -2, 5e6), 4, "m"),  # sheared
        ("EPSG:2263", rasterio.Affine(2, 0, 1e6, 0, -2, 2e5), 4, "ft"),
        (
            "+proj=utm +zone=33 +datum=WGS84 +units=km",
            rasterio.Affine(0.01, 0, 500, 0, -0.01, 5000),
            100,
            "m",
        ),
        ("EPSG:6933", rasterio.Affine(10, 0, 0, 0, -10, 6e6), 100, "m"),  # true in area, but not in length
        ("EPSG:4326", rasterio.Affine(1e-4, 0, 10, 0, -1e-4, 60), band_area(59.9979, 59.998, 1e-4), "m"),
        (
            "+proj=merc +lat_ts=60 +datum=WGS84",
            rasterio.Affine(1, 0, 9, 0, -1, 20),
            (6378137 / 3197104.6) ** 2,
            "m",
        ),
        ("EPSG:3413", rasterio.Affine(1, 0, 100, 0, -1, 100), 1 / 0.969858**2, "m"),  # at the pole
    ],
)
def test_a_pixel_of_a_map_has_its_area_on_the_ground(tmp_path, crs, transform, area, unit):
    [row] = segmenter.measure(ONES, write_map(tmp_path / "a.tif", crs, transform)).rows
    assert (row["area"] / ONES.size, row["unit"]) == (pytest.approx(area, rel=1e-4), unit)


def test_each_object_of_a_wide_map_has_the_scale_of_its_own_latitude(tmp_path):
    path = write_map(tmp_path / "a.tif", "EPSG:4326", rasterio.Affine(1, 0, 0, 0, -2, 80))
    labels = np.zeros_like(ONES)
    labels[2:5, :10] = labels[35:38, :10] = 1
    found = segmenter.measure(labels, path)
    areas = [band_area(70, 76, 10), band_area(4, 10, 10)]
    assert [row["area"] for row in found.rows] == pytest.approx(areas, rel=1e-3)
    assert sum(row["area"] for row in found.summary) == pytest.approx(band_area(0, 80, 50), rel=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ome": True, "metadata": {"PhysicalSizeX": "wide"}}, "cannot be read"),
        ({"ome": True, "metadata": {"PhysicalSizeX": 0}}, "not a positive length"),
        ({"ome": True, "metadata": {"PhysicalSizeY": 1}}, "no pixel size along x"),
        ({"imagej": True, "metadata": {"unit": "um", "yunit": "sec"}}, "not a positive length"),
        ({"resolution": (300, 300), "resolutionunit": "INCH"}, "300 dpi"),
        (
            {"extratags": [(33550, "d", 3, (2, 2, 0)), (33922, "d", 6, (0, 0, 0, 5, 5, 0))]},
            "no known coordinate",
        ),
    ],
)
def test_a_size_that_cannot_be_used_gets_a_notice(tmp_path, caplog, options, cause):
    tifffile.imwrite(tmp_path / "a.tif", ONES, **options)
    [row] = segmenter.measure(ONES, tmp_path / "a.tif").rows
    assert (row["area"], row["unit"]) == (ONES.size, "px")
    assert cause in caplog.text and "--pixel-size" in caplog.text


def test_a_volume_with_only_a_resolution_is_in_voxels(tmp_path, caplog):
    volume = np.ones((5, 8, 8), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", volume, resolution=(2e4, 2e4), resolutionunit="CENTIMETER")
    assert segmenter.measure(volume, tmp_path / "a.tif").rows[0]["volume"] == volume.size
    assert "no z size" in caplog.text


def test_a_zeiss_micrograph(tmp_path):
    notes = "0\r\n0\r\n0\r\n1e-9\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 1.25 µm\r\n".encode("latin-1")
    tifffile.imwrite(tmp_path / "a.tif", ONES, extratags=[(34118, "B", len(notes), notes, True)])
    assert str(open_source(tmp_path / "a.tif").scale().spacing()) == "1.25 x 1.25 um"


def test_a_file_that_imagej_wrote_with_two_units_and_an_inverting_table():
    path = Path(__file__).parents[2] / "fixtures/imagej/inverted.tif"
    [row] = segmenter.measure((read_image(path)[..., 0] < 128).astype(int), path).rows
    assert (row["area"], row["unit"], row["mean_intensity"]) == (
        pytest.approx(600 * 2 * 30, rel=1e-5),
        "Å",
        180,
    )
