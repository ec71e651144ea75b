"""The overlay of a video, as a video."""

import struct
from collections.abc import Iterable
from pathlib import Path

import av
import numpy as np
from PIL import Image

from segmenter.io.atomic import atomic_path
from segmenter.outputs.layers import Origin

_CODECS: dict[str, dict[str, object]] = {
    "libx264": {"preset": "veryfast", "crf": "20"},
    "mpeg4": {"qmax": "6"},
}


def write_video(frames: Iterable[Image.Image], path: Path, origin: Origin) -> None:
    """Pictures of one size as H.264, or as MPEG-4 where PyAV was built without it."""
    codec = next(name for name in _CODECS if name in av.codecs_available)
    assert origin.scale.frame_rate
    with atomic_path(path) as temporary:
        with av.open(f"file:{temporary}", "w", format="mp4") as file:
            stream = file.add_stream(codec, origin.scale.frame_rate.limit_denominator(1001))
            assert isinstance(stream, av.VideoStream)
            for number, picture in enumerate(frames):
                even = np.pad(
                    np.asarray(picture), [(0, picture.height % 2), (0, picture.width % 2), (0, 0)], "edge"
                )
                if not number:
                    stream.height, stream.width = even.shape[:2]
                    stream.pix_fmt, stream.options = "yuv420p", _CODECS[codec]
                file.mux(stream.encode(av.VideoFrame.from_ndarray(even, "rgb24")))
            file.mux(stream.encode())
        with temporary.open("ab") as end:  # a box that players pass over
            end.write(struct.pack(">I4s", 8 + len(str(origin.stamp)), b"free") + str(origin.stamp).encode())
