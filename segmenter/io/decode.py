"""Opening an image file by its content, with one-line errors for files that cannot be read."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image, ImageSequence, PngImagePlugin, UnidentifiedImageError

from segmenter.errors import SegmenterError
from segmenter.io.deep import decode_deep
from segmenter.io.pixels import (
    Header,
    Pixels,
    check_size,
    full_palette,
    notice_pages,
    turn_upright,
    valid_orientation,
)

TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PNG_MAGIC = b"\x89PNG\r\n\x1a\n"
_HEIF_BRANDS = (b"heic", b"heix", b"hevc", b"heim", b"heis", b"mif1", b"msf1")
_LOSSY_FORMATS = ("JPEG", "MPO", "HEIF", "AVIF")
_STORED_MODES = ("L", "LA", "P", "RGB", "RGBA", "CMYK", "I", "F", "I;16", "I;16L", "I;16B", "I;16N")
_ORIENTATION_TAG = 0x0112
_pillow_limit = threading.Lock()

# A damaged file gets our one-line error, without the decoder's own remarks on standard error.
for _decoder in ("tifffile", "imagecodecs"):
    logging.getLogger(_decoder).addHandler(logging.NullHandler())


def read_header(path: Path) -> Header:
    """Size and orientation of an image file, without decoding it."""
    with explained(path):
        start = _first_bytes(path)
        if start.startswith(TIFF_MAGIC):
            from segmenter.io.tiff import tiff_header

            return tiff_header(path)
        with _open(path, start) as image:
            return pillow_header(image)


def pillow_header(image: Image.Image) -> Header:
    """Size and orientation of an open Pillow image."""
    return Header((image.height, image.width), _orientation(image))


def decode_file(path: Path, max_pixels: float) -> Pixels:
    """The upright stored values of the first page of an image file."""
    with explained(path):
        start = _first_bytes(path)
        if start.startswith(TIFF_MAGIC):
            from segmenter.io.tiff import decode_tiff

            if decoded := decode_tiff(path, max_pixels):
                return _upright(*decoded)
        with _open(path, start) as image:
            if image.format == "TIFF":
                from segmenter.io.tiff import main_page_number

                image.seek(main_page_number(path))
            check_size(path, (image.height, image.width), max_pixels)
            # The further pictures in a phone's JPEG are previews and depth maps, not pages.
            if image.format not in ("MPO", "TIFF") and (pages := getattr(image, "n_frames", 1)) > 1:
                notice_pages(path, pages, image.tell() + 1)
            if deep := decode_deep(path, image, start):
                return _upright(deep, _orientation(image))
            lossy = image.format in _LOSSY_FORMATS or (image.format == "WEBP" and _is_lossy_webp(path))
            return replace(decode_pillow(image), lossy=lossy)


def is_tiff(path: Path) -> bool:
    """By its content."""
    with explained(path):
        return _first_bytes(path).startswith(TIFF_MAGIC)


def decode_frames(path: Path, max_pixels: float) -> np.ndarray | None:
    """The frames of a GIF or another animation, as N x H x W x 3 bytes; None if it has only one."""
    with explained(path), _open(path, _first_bytes(path)) as image:
        if image.format == "MPO" or (count := getattr(image, "n_frames", 1)) == 1:
            return None
        check_size(path, (count * image.height, image.width), max_pixels)
        return np.stack([np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(image)])


def decode_pillow(image: Image.Image) -> Pixels:
    """The upright values of a Pillow image, which is left as it is."""
    image.load()
    orientation = _orientation(image)
    profile = image.info.get("icc_profile")
    if image.mode == "LAB":
        image, profile = image.convert("RGB"), None
    elif image.mode in ("1", "L", "RGB") and "transparency" in image.info:
        image = image.convert("RGBA" if image.mode == "RGB" else "LA")
    elif image.mode not in _STORED_MODES:
        image = image.convert({"1": "L", "La": "LA", "PA": "RGBA", "RGBa": "RGBA"}.get(image.mode, "RGB"))
    array = np.asarray(image)
    palette = None
    if image.mode == "P":
        palette = full_palette(np.array(image.getpalette("RGBA") or [], np.uint8).reshape(-1, 4), array)
        clear = image.info.get("transparency")
        if isinstance(clear, bytes):
            palette[: len(clear), 3] = np.frombuffer(clear, np.uint8)[: len(palette)]
        elif isinstance(clear, int) and clear < len(palette):
            palette[clear, 3] = 0
    return _upright(Pixels(array, palette, profile=profile, cmyk=image.mode == "CMYK"), orientation)


@contextmanager
def explained(name: object, what: str = "image") -> Iterator[None]:
    """Turn a decoder's failure into one line. Decoders raise nearly every type on damaged data."""
    try:
        yield
    except SegmenterError:
        raise
    except FileNotFoundError as error:
        raise SegmenterError(f"{name}: no such file") from error
    except UnidentifiedImageError as error:
        raise SegmenterError(f"{name}: not an image in a known format, or its header is damaged") from error
    except MemoryError as error:
        raise SegmenterError(f"{name}: not enough memory to read the {what}") from error
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise SegmenterError(f"{name}: cannot read: {error.strerror}") from error
        detail = " ".join(str(error).split()) or type(error).__name__
        raise SegmenterError(f"{name}: the {what} is truncated or damaged ({detail})") from error


def _first_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise SegmenterError(f"{path}: is a folder, not an image")
    with path.open("rb") as file:
        start = file.read(32)
    if not start:
        raise SegmenterError(f"{path}: the file is empty")
    return start


def _open(path: Path, start: bytes) -> Image.Image:
    if start[4:8] == b"ftyp" and start[8:12] in _HEIF_BRANDS:
        try:
            import pillow_heif
        except ImportError:
            raise SegmenterError(
                f"{path}: reading HEIC needs the heic extra: pip install pillow-heif"
            ) from None
        pillow_heif.register_heif_opener()
    # Our own limit replaces Pillow's, which is a global and so is put back for the rest of the program.
    with _pillow_limit:
        limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            image = Image.open(path)
        finally:
            Image.MAX_IMAGE_PIXELS = limit
    if start.startswith(_PNG_MAGIC):
        _read_late_chunks(path, image)
    return image


def _orientation(image: Image.Image) -> int:
    try:
        # The base method reads only what is parsed already; the PNG one decodes the whole image first.
        return valid_orientation(Image.Image.getexif(image).get(_ORIENTATION_TAG))
    except Exception:  # Viewers show a picture with unreadable EXIF data as it is stored.
        return 1


def _upright(pixels: Pixels, orientation: int) -> Pixels:
    array = turn_upright(pixels.array, orientation)
    return replace(pixels, array=array.astype(array.dtype.newbyteorder("="), copy=False))


def _read_late_chunks(path: Path, image: Image.Image) -> None:
    """A PNG's EXIF data may follow its pixels, where Pillow finds it only by decoding them."""
    with path.open("rb") as file, suppress(Exception):  # damage is reported when the pixels are read
        file.seek(len(_PNG_MAGIC))
        chunks = PngImagePlugin.PngStream(file)
        while (chunk := chunks.read())[0] != b"IEND":
            if chunk[0] in (b"eXIf", b"tEXt", b"zTXt", b"iTXt"):
                chunks.call(*chunk)
                image.info.update(chunks.im_info)
            file.seek(chunk[1] + chunk[2] + 4)


def _is_lossy_webp(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(12)
        while len(chunk := file.read(8)) == 8:
            if chunk[:4] in (b"VP8 ", b"VP8L"):
                return chunk[:4] == b"VP8 "
            size = int.from_bytes(chunk[4:], "little")
            file.seek(size + size % 2, 1)
    return True
