import numpy as np
import pytest
import tifffile
from PIL import Image
from segmenter.io.decode import read_header

from segmenter import SegmenterError, UsageError
from segmenter.io.images import read_image
from segmenter.io.opening import Reading, read_source

GREY = {"photometric": "minisblack"}


def noise(*shape, dtype=np.uint16):
    return np.random.default_rng(0).integers(100, 250, shape).astype(dtype)


@pytest.mark.parametrize("channels", [2, 4, 6, 32])
@pytest.mark.parametrize(
    ("order", "options"),
    [
        ((2, 0, 1), {"imagej": True, "metadata": {"axes": "CYX"}}),
        ((2, 0, 1), {"ome": True, "metadata": {"axes": "CYX"}, **GREY}),
        ((2, 0, 1), {"metadata": {"axes": "CYX"}, **GREY}),
        ((2, 0, 1), {"planarconfig": "separate", "metadata": None, **GREY}),
        ((0, 1, 2), {"planarconfig": "contig", "metadata": None, **GREY}),
        ((0, 1, 2), {}),
    ],
)
def test_every_channel_is_read_however_it_was_saved(tmp_path, channels, order, options):
    values = noise(64, 96, channels)
    tifffile.imwrite(tmp_path / "a.tif", values.transpose(order), **options)
    assert np.array_equal(read_source(tmp_path / "a.tif", Reading()).values, values)
    assert read_header(tmp_path / "a.tif").shape == read_image(tmp_path / "a.tif").shape[:2] == (64, 96)


def test_a_hyperstack_has_time_then_depth_then_channels_last(tmp_path, caplog):
    values = noise(2, 5, 3, 16, 24)
    tifffile.imwrite(tmp_path / "a.tif", values, imagej=True, metadata={"axes": "TZCYX"})
    source = read_source(tmp_path / "a.tif", Reading(), stacked=True)
    assert source.page_axes == "TZ"
    assert np.array_equal(source.values, np.moveaxis(values, 2, -1))
    assert np.array_equal(read_source(tmp_path / "a.tif", Reading()).values, source.values[0, 0])
    assert "has 10 pages; using page 1 (--stack" in caplog.text


def test_unnamed_pages_are_channels_only_if_asked_for_or_expected(tmp_path):
    values, path = noise(5, 16, 24), tmp_path / "a.tif"
    for page in values:
        tifffile.imwrite(path, page, append=True)
    assert read_source(path, Reading()).values.shape == (16, 24, 1)
    assert read_source(path, Reading(), stacked=True).values.shape == (5, 16, 24, 1)
    for source in (read_source(path, Reading("cyx")), read_source(path, Reading(), channels=5)):
        assert np.array_equal(source.values, np.moveaxis(values, 0, -1))
    with pytest.raises(SegmenterError, match=r"a\.tif: has shape .* does not fit the axes ZCYX"):
        read_source(path, Reading("ZCYX"))
    with pytest.raises(UsageError, match="a letter for each axis"):
        read_source(path, Reading("ABC"))


def test_real_transparency_is_no_channel(tmp_path):
    values = noise(16, 24, 4, dtype=np.uint8)
    values[..., 3] = np.where(np.arange(24) < 12, 255, 0)
    tifffile.imwrite(tmp_path / "a.tif", values)
    Image.fromarray(values).save(tmp_path / "a.png")
    for source in (tmp_path / "a.tif", tmp_path / "a.png", values):
        source = read_source(source, Reading())
        assert source.is_picture
        assert np.array_equal(source.picture(), read_image(values))
        assert read_source(source, Reading("YXC")).channels == 4


def test_the_axes_of_arrays():
    def shape(array, *hints, axes=None):
        return read_source(array, Reading(axes), *hints).values.shape

    assert shape(noise(40, 50, 6)) == (40, 50, 6)
    assert shape(noise(6, 40, 50), 6) == shape(noise(6, 40, 50), axes="CYX") == (40, 50, 6)
    assert shape(noise(40, 50, 6), 1, True) == (40, 50, 6, 1)
    assert shape(noise(9, 40, 50, 3), 0, True) == (9, 40, 50, 3)
    with pytest.raises(SegmenterError, match="move the channels last"):
        shape(noise(6, 40, 50))
    with pytest.raises(SegmenterError, match="33 channels; at most 32"):
        shape(noise(9, 9, 33), axes="YXC")


def test_a_stack_is_measured_before_it_is_decoded(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noise(10, 20, 20))
    with pytest.raises(SegmenterError, match="over the limit"):
        read_source(tmp_path / "a.tif", Reading(max_pixels=1000), stacked=True)


def test_a_page_of_a_stack_looks_as_it_does_alone(tmp_path):
    colours, values = noise(3, 256) * 257, noise(5, 16, 24, dtype=np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", values, photometric="palette", colormap=colours)
    source = read_source(tmp_path / "a.tif", Reading(), stacked=True)
    assert np.array_equal(source.part((0,)).shown(), read_image(tmp_path / "a.tif"))


@pytest.mark.parametrize("odd", [noise(9, 9), noise(20, 30, dtype=np.uint8)])
def test_a_page_unlike_the_first_is_left_out_with_a_notice(tmp_path, caplog, odd):
    with tifffile.TiffWriter(path := tmp_path / "pages.tif") as file:
        for page in (noise(20, 30), odd, noise(20, 30)):
            file.write(page, metadata=None)
    assert read_source(path, Reading(), stacked=True).shape == (2, 20, 30)
    assert "pages.tif: leaving out 1 of 3 pages" in caplog.text
