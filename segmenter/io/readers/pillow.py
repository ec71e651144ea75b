"""Photographs, drawings and animations, through Pillow."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image, ImageFile, PngImagePlugin, UnidentifiedImageError

from segmenter.errors import SegmenterError
from segmenter.io.pixels import explained, full_palette, valid_orientation
from segmenter.io.readers.deep import deep_values
from segmenter.io.readers.planes import Planes
from segmenter.io.source import Source
from segmenter.io.srgb import Display, is_ramp

SUFFIXES = "png apng jpg jpeg jpe jfif bmp webp gif heic heif avif jp2 j2k pbm pgm ppm pnm tga"
_PNG_MAGIC = b"\x89PNG\r\n\x1a\n"
_HEIF_BRANDS = (b"heic", b"heix", b"hevc", b"heim", b"heis", b"mif1", b"msf1")
_LOSSY_FORMATS = ("JPEG", "MPO", "HEIF", "AVIF")
_STORED_MODES = ("L", "LA", "P", "RGB", "RGBA", "CMYK", "I", "F", "I;16", "I;16L", "I;16B", "I;16N")
_ORIENTATION_TAG = 0x0112
_pillow_limit = threading.Lock()


def sources(path: Path, start: bytes, pages: Sequence[int] = ()) -> list[Source]:
    """Empty if Pillow does not know the file, which begins with `start`. `pages` are those of a TIFF."""
    try:
        image = _open(path, start)
    except UnidentifiedImageError:
        return []
    with image:
        # Pillow names some formats that it cannot decode, and hands PostScript to another program.
        if isinstance(image, ImageFile.StubImageFile) or image.format in ("MPEG", "EPS"):
            return []
        # The further pictures in a phone's JPEG are previews and depth maps, not pages.
        count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
        frames = pages or (range(count) if count > 1 else [image.tell()])
        if pages:
            image.seek(pages[0])
        mode = _mode(image)
        if mode == "P" and len(frames) > 1 and image.format == "GIF":  # each frame has a palette of its own
            mode = "RGBA" if "transparency" in image.info else "RGB"
        reopened: list[Image.Image] = []

        def decode(number: int) -> np.ndarray:
            # An animation is kept open between frames, as each builds on the last.
            current = reopened.pop() if reopened else _open(path, start)
            if current.tell() != frames[number]:
                current.seek(frames[number])
            array = _values(current, mode)
            reopened.append(current) if 0 < number < len(frames) - 1 else current.close()
            return array

        source = _source(path, image, mode, decode, len(frames))
        if len(frames) == 1 and (deep := deep_values(path, image, start)):
            source = _source(path, image, ("L", "LA", "RGB", "RGBA")[deep.bands - 1], lambda _: deep.decode())
            source = replace(source, display=replace(source.display, bits=deep.bits, white=deep.white))
        lossy = image.format in _LOSSY_FORMATS or (image.format == "WEBP" and _is_lossy_webp(path))
        # Pillow turns a TIFF upright itself.
        return [replace(source, lossy=lossy, orientation=1 if pages else source.orientation)]


def from_image(image: Image.Image, name: str) -> Source:
    """The current frame of a Pillow image, which is left as it is."""
    with explained(called := getattr(image, "filename", "") or name):
        if image.format == "TIFF":
            image.load()  # which turns it upright
        return _source(called, image, mode := _mode(image), lambda _: _values(image, mode))


def _source(
    name: object, image: Image.Image, mode: str, decode: Callable[[int], np.ndarray], frames: int = 1
) -> Source:
    bands, palette = Image.getmodebands(mode), _palette(image) if mode == "P" else None
    display = Display(
        is_rgb=mode in ("RGB", "RGBA"),
        cmyk=mode == "CMYK",
        palette=palette,
        is_data=palette is not None and is_ramp(palette) and palette[:, 3].min() == 255,
        profile=None if image.mode == "LAB" else image.info.get("icc_profile"),
    )
    store = Planes((frames,) * (frames > 1), (image.height, image.width, *(bands,) * (bands > 1)), decode)
    axes, alpha = "T" * (frames > 1) + "YX" + "C" * (bands > 1), mode in ("LA", "RGBA")
    return Source(
        name, store, axes, False, _orientation(image), display, alpha="sure" if alpha else "", pictorial=True
    )


def _mode(image: Image.Image) -> str:
    """The one that keeps all that the image has."""
    if image.mode in ("1", "L", "RGB") and "transparency" in image.info:
        return "RGBA" if image.mode == "RGB" else "LA"
    others = {"1": "L", "La": "LA", "PA": "RGBA", "RGBa": "RGBA"}
    return image.mode if image.mode in _STORED_MODES else others.get(image.mode, "RGB")


def _values(image: Image.Image, mode: str) -> np.ndarray:
    return np.array(image if image.mode == mode else image.convert(mode))


def _palette(image: Image.Image) -> np.ndarray:
    """As RGBA. Asking the image itself would decode its pixels."""
    swatch = Image.new("P", (1, 1))
    if image.palette and getattr(image, "tile", None):
        swatch.putpalette(image.palette.palette, image.palette.rawmode or image.palette.mode)
    else:
        swatch = image
    palette = np.array(swatch.getpalette("RGBA") or [], np.uint8).reshape(-1, 4)
    clear = image.info.get("transparency")
    if isinstance(clear, bytes):
        palette[: len(clear), 3] = np.frombuffer(clear, np.uint8)[: len(palette)]
    elif isinstance(clear, int):
        palette = full_palette(palette, np.array(clear))
        palette[clear, 3] = 0
    return palette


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
