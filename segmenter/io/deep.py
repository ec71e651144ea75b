"""Formats whose stored values Pillow does not keep: it cuts them to 8 bits, or stretches them."""

import re
from pathlib import Path

import numpy as np
from PIL import Image

from segmenter.io.pixels import Pixels

_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
_PNM_HEADER = re.compile(rb"P([2356])" + 3 * (_GAP + rb"(\d+)") + rb"\s")
_JPEG2000_START = b"\xff\x4f\xff\x51"


def decode_deep(path: Path, image: Image.Image, start: bytes) -> Pixels | None:
    """The stored values of the file open as `image`, which begins with `start`; None if Pillow has them."""
    if image.format == "PNG" and start[24] == 16:
        import imagecodecs

        return Pixels(imagecodecs.png_decode(path.read_bytes()), profile=image.info.get("icc_profile"))
    if image.format == "PPM":
        return _decode_pnm(path.read_bytes())
    return _decode_jpeg2000(path.read_bytes()) if image.format == "JPEG2000" else None


def _decode_pnm(data: bytes) -> Pixels | None:
    header = _PNM_HEADER.match(data)
    if header is None or int(header[4]) == 255:
        return None
    kind, width, height, white = map(int, header.groups())
    shape = (height, width, 3) if kind in (3, 6) else (height, width)
    count, dtype = int(np.prod(shape)), np.dtype("u1" if white < 256 else ">u2")
    if kind >= 5:
        values = np.frombuffer(data, dtype, count, header.end())
    else:
        values = np.array(re.sub(rb"#.*", b"", data[header.end() :]).split()[:count]).astype(dtype)
    if white == 65535:  # cameras write this whatever their depth
        return Pixels(values.reshape(shape))
    if white > 255 and not white & (white + 1):
        return Pixels(values.reshape(shape), bits=white.bit_length())
    return Pixels(values.reshape(shape), white=white)


def _decode_jpeg2000(data: bytes) -> Pixels | None:
    # The first component's depth, less one, is at this offset in the codestream's size segment.
    bits = (data[data.index(_JPEG2000_START) + 42] & 127) + 1
    if bits <= 8:
        return None
    import imagecodecs

    return Pixels(imagecodecs.jpeg2k_decode(data), bits=bits if bits < 16 else None)
