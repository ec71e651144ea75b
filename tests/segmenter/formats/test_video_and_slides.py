"""Frames of a video, and windows of TIFF pages."""

from pathlib import Path

import av
import numpy as np
import pytest
import tifffile

from segmenter.io.opening import open_source
from segmenter.io.readers import open_file


def write_video(name, frames, codec, pixels="yuv420p", **options):
    with av.open(name, "w") as file:
        stream = file.add_stream(codec, 12, options)
        stream.height, stream.width, stream.pix_fmt = *frames[0].shape, pixels
        for frame in frames:
            file.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "gray")))
        file.mux(stream.encode())


@pytest.mark.parametrize(("name", "codec"), [("a.mp4", "libx264"), ("a.avi", "mpeg4"), ("a.webm", "libvpx")])
def test_frames_can_be_read_in_any_order(files, name, codec):
    write_video(name, [np.roll(files.box(1)[0][0], n, 1) for n in range(90)], codec, g="12", bf="2")
    with av.open(name) as file:
        frames = [frame.to_ndarray(format="rgb24") for frame in file.decode(video=0)]
    source = open_source(name)
    assert (source.pages, source.page_axes) == ((90,), "T")
    for number in (70, 3, 4, 89, 47, 0, 60):
        assert np.array_equal(source.part((number,)).values, frames[number])


def test_a_video_gives_a_mask_for_each_frame_and_an_overlay_video(files):
    values, inside = files.box()
    write_video("a.mkv", values, "ffv1", "gray")
    for _ in range(2):
        files.run(".")
    assert np.array_equal(tifffile.imread("a.mask.tif"), inside)
    assert [path.name for path in Path().glob("*.mp4")] == ["a.overlay.mp4"]
    with av.open("a.overlay.mp4") as file:
        assert file.streams.video[0].average_rate == 12
        frames = [frame.to_ndarray(format="rgb24").astype(int) for frame in file.decode(video=0)]
    assert [np.sum(np.ptp(frame[:40], axis=2) > 30) > 100 for frame in frames] == [True, True, True, False]


def test_a_turned_video_is_upright(files):
    write_video("a.mp4", files.box()[0], "libx264")
    plain, data = open_source("a.mp4").read(), bytearray(Path("a.mp4").read_bytes())
    matrix = data.index(b"tkhd") + 44
    data[matrix : matrix + 20] = np.array(
        [0, 2**16, 0, -(2**16), 0], ">i4"
    ).tobytes()  # as a phone held upright
    Path("b.mp4").write_bytes(data)
    assert np.array_equal(open_source("b.mp4").read(), np.rot90(plain, -1, (1, 2)))


@pytest.mark.parametrize(
    "options",
    [
        {"tile": (32, 48), "compression": "jpeg"},
        {"tile": (32, 32), "compression": "zlib", "predictor": True, "planarconfig": "separate"},
        {"rowsperstrip": 7, "compression": "lzw"},
        {"byteorder": ">"},
    ],
)
def test_a_window_decodes_only_its_tiles(tmp_path, options, monkeypatch):
    values = np.random.default_rng(0).integers(256, size=(100, 130, 3), dtype=np.uint8)
    values = values if "jpeg" in options.values() else values.astype(np.uint16) * 3
    values = np.moveaxis(values, 2, 0) if "planarconfig" in options else values
    tifffile.imwrite(tmp_path / "a.tif", values, photometric="rgb", **options)
    whole = (source := open_source(tmp_path / "a.tif")).read()
    monkeypatch.delattr(tifffile.TiffPage, "asarray")
    for window in (np.s_[5:70, 40:130], np.s_[99:, :1], np.s_[32:64, :]):
        assert np.array_equal(source.read(window), whole[window])


@pytest.mark.parametrize("kind", ["svs", "ome"])
def test_a_pyramid_is_one_image_at_full_size(tmp_path, kind):
    values = np.random.default_rng(0).integers(256, size=(256, 320, 3), dtype=np.uint8)
    with tifffile.TiffWriter(tmp_path / "a.tif", ome=kind == "ome") as file:
        if kind == "ome":
            file.write(values, tile=(64, 64), subifds=1, metadata={"PhysicalSizeX": 0.25})
            file.write(values[::2, ::2], tile=(64, 64), subfiletype=1)
        else:
            about = {"description": "Aperio Image Library|MPP = 0.25", "metadata": None}
            file.write(values, tile=(64, 64), **about)
            file.write(values[::8, ::8], **about)
            file.write(values[::2, ::2], tile=(64, 64), **about)
            file.write(values[:50, :50], subfiletype=1, description="Aperio\nlabel 50x50", metadata=None)
            file.write(values[:40, :90], subfiletype=9, description="Aperio\nmacro 90x40", metadata=None)
    [source] = open_file(tmp_path / "a.tif")
    assert np.array_equal(source.read(np.s_[60:200, 100:]), values[60:200, 100:])
    assert (source.chunk, str(source.scale().spacing())) == ((64, 64), "0.25 x 0.25 um")


def test_the_first_read_of_a_jpeg_slide_may_be_a_window(tmp_path):
    image = np.indices((64, 96, 3), np.uint8).sum(axis=0, dtype=np.uint8)
    tifffile.imwrite(path := tmp_path / "a.tif", image, tile=(32, 32), compression="jpeg")
    assert np.array_equal(open_source(path).read(np.s_[40:50, 5:70]), tifffile.imread(path)[40:50, 5:70])
