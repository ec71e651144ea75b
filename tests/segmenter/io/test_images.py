import struct
import subprocess
import sys

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps
from segmenter.io.decode import read_header

from segmenter.errors import SegmenterError
from segmenter.io.images import read_image, read_pixels

PICTURE = np.random.default_rng(1).integers(0, 256, (12, 16, 3), np.uint8)
GREY = PICTURE[..., 0]
OPAQUE = np.dstack([PICTURE, np.full_like(GREY, 255)])
DEEP = PICTURE.astype(np.uint16) * 257
SMOOTH = np.dstack(np.broadcast_arrays(np.arange(48)[:, None] * 5, np.arange(64) * 4, 90)).astype(np.uint8)


def pillow(array, **options):
    return lambda path: Image.fromarray(array).save(path, **options)


def tiff(array, **options):
    return lambda path: tifffile.imwrite(path, array, **options)


def png(array):
    return lambda path: path.write_bytes(imagecodecs.png_encode(np.ascontiguousarray(array)))


def palette(path):
    image = Image.fromarray(np.arange(GREY.size, dtype=np.uint8).reshape(GREY.shape))
    image.putpalette(PICTURE.tobytes())
    image.save(path)


def orientation_tag(orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    return exif


def distance(first, second):
    return np.abs(first.astype(int) - second).mean()


COLOUR_FILES = {
    "plain.png": pillow(PICTURE),
    "plain.bmp": pillow(PICTURE),
    "plain.ppm": pillow(PICTURE),
    "lossless.webp": pillow(PICTURE, lossless=True),
    "alpha.png": pillow(OPAQUE),
    "alpha.tif": pillow(OPAQUE),
    "palette.png": palette,
    "palette.gif": palette,
    "palette.tif": palette,
    "deep.png": png(DEEP),
    "deep alpha.png": png(OPAQUE.astype(np.uint16) * 257),
    "twelve bits.png": png(DEEP >> 4),
    "deep.tif": tiff(DEEP, compression="lzw"),
    "big-endian.tif": tiff(DEEP, byteorder=">", bigtiff=True),
    "planar.tif": tiff(np.moveaxis(PICTURE, 2, 0), photometric="rgb", planarconfig="separate"),
    "tiled.tif": tiff(PICTURE, tile=(16, 16), compression="zlib"),
    "unit.tif": tiff((PICTURE / 255).astype(np.float32), photometric="rgb"),
    "float.tif": tiff(PICTURE.astype(float), photometric="rgb"),
    "infrared.tif": tiff(np.dstack([PICTURE, GREY]), photometric="rgb", extrasamples=["unspecified"]),
    "wrong extension é.jpg": pillow(PICTURE, format="PNG"),
    "tiff.png": pillow(PICTURE, format="TIFF"),
    "srgb.png": pillow(
        PICTURE, icc_profile=ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    ),
}
GREY_FILES = {
    "plain.png": pillow(GREY),
    "alpha.png": pillow(OPAQUE[..., [0, 3]]),
    "deep.png": png(DEEP[..., 0]),
    "deep.pgm": pillow(DEEP[..., 0]),
    "twelve bits.tif": tiff(DEEP[..., 0] >> 4),
    "white is zero.tif": tiff(255 - GREY, photometric="miniswhite"),
}


@pytest.mark.parametrize("name", COLOUR_FILES)
def test_lossless_files_give_the_same_bytes(tmp_path, name):
    COLOUR_FILES[name](tmp_path / name)
    image = read_image(str(tmp_path / name))
    assert image.dtype == np.uint8 and image.flags.c_contiguous and image.flags.writeable
    assert np.array_equal(image, PICTURE)


@pytest.mark.parametrize("name", GREY_FILES)
def test_grey_files_give_the_same_bytes(tmp_path, name):
    GREY_FILES[name](tmp_path / name)
    assert np.array_equal(read_image(tmp_path / name), np.dstack([GREY] * 3))


@pytest.mark.parametrize("picture", [PICTURE, PICTURE // 20], ids=["bright", "dark"])
def test_arrays_of_any_type_give_the_same_bytes(picture):
    forms = [
        picture,
        picture.astype(int),
        picture.astype(np.uint16) * 257,
        picture / 255,
        picture.astype("f4"),
    ]
    for source in [*forms, np.asfortranarray(picture), Image.fromarray(picture), picture.tolist()]:
        image = read_image(source)
        assert np.array_equal(image, picture)
        assert image.flags.c_contiguous and not np.shares_memory(image, picture)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (np.array([False, True]), [0, 255]),
        (np.array([0, 2048, 4095], np.uint16), [0, 128, 255]),
        (np.array([0, 2048, 65535], np.uint16), [0, 128, 255]),
        (np.array([0, 32768, 60000], np.uint16), [0, 128, 234]),
        (np.array([-1000, 0, 3000], np.int16), [0, 64, 255]),
        (np.array([0, 2048, 4095], np.float32), [0, 128, 255]),
        (np.array([0, 2048, 4095]) / 65535, [0, 128, 255]),
        (np.array([-0.02, 0.2, 1.03]), [0, 51, 255]),
        (np.array([np.nan, 0, 0.2, 1, np.inf, -3e38]), [0, 0, 51, 255, 255, 0]),
        (np.array([0, 1.5, 7.5]), [0, 51, 255]),
        (np.zeros(2), [0, 0]),
    ],
)
def test_ranges_are_neither_clipped_nor_crushed(values, expected):
    assert read_image(values[None])[0, :, 0].tolist() == expected


def test_transparency_is_laid_over_white():
    image = read_image(np.array([[[10, 20, 30, 255], [10, 20, 30, 0], [0, 0, 0, 128]]], np.uint8))
    assert image.tolist() == [[[10, 20, 30], [255, 255, 255], [127, 127, 127]]]


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (1, 3), (3, 4)])
@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif"])
def test_tiny_sizes(tmp_path, shape, suffix):
    Image.fromarray(np.full(shape, 90, np.uint8)).save(tmp_path / f"tiny{suffix}")
    assert np.array_equal(read_image(tmp_path / f"tiny{suffix}"), np.full((*shape, 3), 90))


@pytest.mark.parametrize(
    ("name", "mode", "options"),
    [
        ("progressive.jpg", "RGB", {"progressive": True}),
        ("inks.jpg", "CMYK", {}),
        ("inks.tif", "CMYK", {}),
        ("jpeg.tif", "RGB", {"compression": "jpeg"}),
        ("ycbcr.tif", "YCbCr", {}),
        ("lab.tif", "LAB", {}),
        ("lossy.webp", "RGB", {}),
    ],
)
def test_lossy_files_and_other_colour_spaces(tmp_path, name, mode, options):
    Image.fromarray(SMOOTH).convert(mode).save(tmp_path / name, **options)
    assert distance(read_image(tmp_path / name), SMOOTH) < 3
    assert distance(read_pixels(tmp_path / name).array, SMOOTH) < 3


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp", ".tif"])
def test_orientations(tmp_path, orientation, suffix):
    path = tmp_path / f"turned{suffix}"
    stored = Image.fromarray(SMOOTH)
    stored.save(path, exif=orientation_tag(orientation))
    stored.info["exif"] = orientation_tag(orientation).tobytes()
    upright = np.asarray(ImageOps.exif_transpose(stored))
    assert distance(read_image(path), upright) < 3
    assert read_header(path).shape == upright.shape[:2]
    assert np.array_equal(read_image(stored), upright)


def test_embedded_profile_is_applied_to_images_but_not_to_masks(tmp_path):
    profile = bytearray(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes())
    red, blue = profile.index(b"rXYZ"), profile.index(b"bXYZ")
    profile[red : red + 4], profile[blue : blue + 4] = b"bXYZ", b"rXYZ"
    swapped = bytes(profile).replace("sRGB".encode("utf-16-be"), "swap".encode("utf-16-be"))
    Image.fromarray(PICTURE).save(tmp_path / "a.png", icc_profile=swapped)
    assert distance(read_image(tmp_path / "a.png"), PICTURE[..., ::-1]) < 1
    assert np.array_equal(read_pixels(tmp_path / "a.png").array, PICTURE)


def test_broken_profile_and_exif_are_passed_over(tmp_path, caplog):
    Image.fromarray(PICTURE).save(tmp_path / "a.png", icc_profile=b"rubbish", exif=b"Exif\0\0rubbish")
    assert np.array_equal(read_image(tmp_path / "a.png"), PICTURE)
    assert "colour profile" in caplog.text


def test_heic(tmp_path, monkeypatch):
    pillow_heif = pytest.importorskip("pillow_heif")
    pillow_heif.from_pillow(Image.fromarray(SMOOTH)).save(
        tmp_path / "a.heic", exif=orientation_tag(6).tobytes()
    )
    assert distance(read_image(tmp_path / "a.heic"), np.rot90(SMOOTH, -1)) < 5
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    with pytest.raises(SegmenterError, match="pip install pillow-heif"):
        read_image(tmp_path / "a.heic")


@pytest.mark.parametrize("suffix", [".tif", ".gif", ".png"])
def test_the_page_used_is_reported(tmp_path, caplog, suffix):
    path = tmp_path / f"pages{suffix}"
    Image.fromarray(GREY).save(path, save_all=True, append_images=[Image.fromarray(255 - GREY)])
    assert np.array_equal(read_image(path)[..., 0], GREY)
    assert [(r.name, r.levelname) for r in caplog.records] == [("segmenter", "WARNING")]
    assert "has 2 pages; using page 1" in caplog.text


@pytest.mark.parametrize(
    "name", ["plain.png", "deep.png", "plain.bmp", "deep.tif", "palette.gif", "lossless.webp", "a.jpg"]
)
@pytest.mark.parametrize("share", [0.03, 0.8])
def test_truncated_files(tmp_path, capfd, name, share):
    path = tmp_path / name
    COLOUR_FILES.get(name, pillow(SMOOTH))(path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(SegmenterError, match=f"{name}: .*damaged") as error:
        read_image(path)
    assert "\n" not in str(error.value)
    assert capfd.readouterr().err == ""


def test_files_that_are_no_images(tmp_path):
    (tmp_path / "empty.png").touch()
    (tmp_path / "text.png").write_text("some words")
    for name, cause in {
        "empty.png": "empty",
        "text.png": "not an image",
        "gone.png": "no such",
        "": "folder",
    }.items():
        with pytest.raises(SegmenterError, match=f"{name}: .*{cause}"):
            read_image(tmp_path / name)


@pytest.mark.parametrize(
    "source", [None, b"bytes", np.zeros(5), np.zeros((0, 4)), np.zeros((3, 8, 8)), [[1], []]]
)
def test_arrays_that_are_no_images(source):
    with pytest.raises(SegmenterError, match=r"^image: "):
        read_image(source)


def test_pixel_limit_is_checked_before_decoding(tmp_path):
    path = tmp_path / "huge.bmp"
    Image.fromarray(PICTURE).save(path)
    content = bytearray(path.read_bytes())
    content[18:26] = struct.pack("<ii", 20_000, 15_000)
    path.write_bytes(content)
    with pytest.raises(SegmenterError, match=r"300 megapixels, over the limit of 200.*--max-megapixels"):
        read_image(path)
    tifffile.imwrite(tmp_path / "a.tif", PICTURE)
    for source in (tmp_path / "a.tif", PICTURE, Image.fromarray(PICTURE)):
        with pytest.raises(SegmenterError, match="--max-megapixels"):
            read_image(source, max_pixels=100)


def test_our_limit_replaces_pillows(tmp_path, monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    Image.fromarray(PICTURE).save(tmp_path / "a.png")
    assert np.array_equal(read_image(tmp_path / "a.png"), PICTURE)
    assert Image.MAX_IMAGE_PIXELS == 10


def test_stored_values(tmp_path):
    palette(tmp_path / "indices.png")
    pixels = read_pixels(tmp_path / "indices.png")
    assert pixels.array[0, :3].tolist() == [0, 1, 2]
    assert np.array_equal(pixels.palette[pixels.array], OPAQUE)
    png(DEEP)(tmp_path / "deep.png")
    assert np.array_equal(read_pixels(tmp_path / "deep.png").array, DEEP)
    for name, options, lossy in [
        ("a.jpg", {}, True),
        ("a.webp", {}, True),
        ("b.webp", {"lossless": True}, False),
    ]:
        Image.fromarray(PICTURE).save(tmp_path / name, **options)
        assert read_pixels(tmp_path / name).lossy is lossy


def test_import_is_light():
    heavy = "{'tifffile', 'imagecodecs', 'skimage', 'scipy', 'charset_normalizer'}"
    code = f"import sys, segmenter.io.images, segmenter.io.dataset; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_png_suite(data):
    paths = sorted((data / "formats/png").glob("*.png"))
    assert paths
    for path in paths:
        image = read_image(path)
        assert image.shape == (*read_header(path).shape, 3)
        if path.name.startswith("basi"):  # the interlaced twin of a plain file
            assert np.array_equal(image, read_image(path.with_name(path.name.replace("basi", "basn"))))


def test_photograph_in_eight_orientations(data):
    first, *others = map(read_image, sorted((data / "formats/exif").glob("*.jpg")))
    assert len(others) == 7
    assert all(distance(first[::8, ::8], other[::8, ::8]) < 8 for other in others)
