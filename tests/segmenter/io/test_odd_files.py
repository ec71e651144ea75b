"""Image files whose plain reading is wrong."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image
from segmenter.io.decode import read_header

from segmenter import SegmenterError
from segmenter.io.images import read_image
from segmenter.io.masks import read_mask


@pytest.fixture
def files(copy_case):
    return copy_case("image-files")


@pytest.mark.parametrize(
    ("name", "error"),
    [
        ("wide-gamut.png", 1),
        ("thumbnail-first.tif", 0),
        ("twelve-bits.ppm", 0),
        ("twelve-bits.jp2", 0),
        ("ycbcr.tif", 2),
    ],
)
def test_files_give_the_reference(files, name, error):
    assert np.abs(read_image(files / name).astype(int) - read_image(files / "reference.png")).mean() <= error


def test_other_cases(files):
    assert read_image(files / "premultiplied.tif").min() == 255
    assert (
        read_header(files / "late-exif.png").shape
        == read_image(files / "late-exif.png").shape[:2]
        == (160, 120)
    )
    assert read_mask(files / "mask.pgm", 100).values.tolist() == [[0, 1, 2]]
    assert read_image(files / "mask.pgm")[0, :, 0].tolist() == [0, 128, 255]
    assert np.count_nonzero(read_image(files / "group4.tif")[..., 0]) == 13352
    real = tifffile.imread(files / "nodata.tif") >= 0
    assert np.array_equal(
        read_image(files / "nodata.tif")[real, 0], read_image(files / "reference.png")[real, 1]
    )


@pytest.mark.parametrize(("dtype", "mark"), [(np.int16, -32768), (np.uint16, 60000), (np.float64, 9999)])
def test_no_data_does_not_set_the_range(tmp_path, dtype, mark):
    values = np.array([[mark, 0, 512, 1020]], dtype)
    tifffile.imwrite(tmp_path / "a.tif", values, extratags=[(42113, "s", 0, str(mark))])
    assert read_image(tmp_path / "a.tif")[0, :, 0].tolist() == [0, 0, 128, 255]


def test_declared_depths(tmp_path):
    (tmp_path / "a.pgm").write_text("P2\n# made by hand\n3 1\n1000\n0 200 1000\n")
    assert read_image(tmp_path / "a.pgm")[0, :, 0].tolist() == [0, 51, 255]
    values = np.tile(np.uint16([0, 1, 300, 4095]), (32, 8))
    (tmp_path / "a.jp2").write_bytes(imagecodecs.jpeg2k_encode(values, bitspersample=12, reversible=True))
    assert np.array_equal(read_mask(tmp_path / "a.jp2", 1e6).values, values)


def test_a_thumbnail_without_its_flag(tmp_path):
    Image.new("L", (8, 6)).save(tmp_path / "a.tif", save_all=True, append_images=[Image.new("L", (80, 60))])
    assert read_header(tmp_path / "a.tif").shape == read_image(tmp_path / "a.tif").shape[:2] == (60, 80)


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"compression": "zlib"}, {"ome": True}])
def test_a_truncated_stack_is_refused(tmp_path, options):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, np.random.default_rng(0).integers(0, 255, (5, 40, 40), np.uint8), **options)
    assert read_image(path).shape == (40, 40, 3)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(SegmenterError, match=r"a\.tif: .*truncated"):
        read_image(path)
