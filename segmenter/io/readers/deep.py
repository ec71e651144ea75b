"""Formats whose stored values Pillow does not keep: it cuts them to 8 bits, or stretches them."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
_PNM_HEADER = re.compile(rb"P([2356])" + 3 * (_GAP + rb"(\d+)") + rb"\s")
_JPEG2000_START = b"\xff\x4f\xff\x51"


class Deep(NamedTuple):
    decode: Callable[[], np.ndarray]
    bands: int
    bits: int | None = None  # as in `Display`
    white: int | None = None


def deep_values(path: Path, image: Image.Image, start: bytes) -> Deep | None:
    """For the file open as `image`, which begins with `start`; None if Pillow has its stored values."""

    def decode() -> np.ndarray:
        import imagecodecs

        return (imagecodecs.png_decode if image.format == "PNG" else imagecodecs.jpeg2k_decode)(
            path.read_bytes()
        )

    if image.format == "PNG" and start[24] == 16:
        return Deep(decode, {0: 1, 2: 3, 4: 2, 6: 4}[start[25]] + ("transparency" in image.info))
    if image.format == "JPEG2000":
        # The first component's depth, less one, is at this offset in the codestream's size segment.
        data = path.read_bytes()
        bits = (data[data.index(_JPEG2000_START) + 42] & 127) + 1
        return Deep(decode, len(image.getbands()), bits if bits < 16 else None) if bits > 8 else None
    return _pnm(path.read_bytes()) if image.format == "PPM" else None


def _pnm(data: bytes) -> Deep | None:
    header = _PNM_HEADER.match(data)
    if header is None or int(header[4]) == 255:
        return None
    kind, width, height, white = map(int, header.groups())
    bands, dtype = 3 if kind in (3, 6) else 1, np.dtype("u1" if white < 256 else ">u2")

    def decode() -> np.ndarray:
        if kind >= 5:
            return np.frombuffer(data, dtype, height * width * bands, header.end())
        return np.array(re.sub(rb"#.*", b"", data[header.end() :]).split()[: height * width * bands]).astype(
            dtype
        )

    if white == 65535:  # cameras write this whatever their depth
        return Deep(decode, bands)
    is_depth = white > 255 and not white & (white + 1)
    return Deep(decode, bands, white.bit_length()) if is_depth else Deep(decode, bands, white=white)
