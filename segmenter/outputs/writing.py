"""Writing results in the formats that their files' names ask for."""

import struct
import zlib
from pathlib import Path

import numpy as np

from segmenter.io.atomic import atomic_path
from segmenter.io.provenance import png_notes
from segmenter.outputs.files import as_grey, mask_values, write_pictures
from segmenter.outputs.layers import Layer, Origin
from segmenter.outputs.overlay import draw_overlay
from segmenter.result import Result


def write_result(image: np.ndarray, result: Result, paths: dict[str, Path], origin: Origin) -> None:
    """The mask, the confidence and the overlays. `image` is any pages x H x W x 3 bytes."""
    pictures = {kind: path for kind, path in paths.items() if path.suffix == ".png"}
    others = {kind: path for kind, path in paths.items() if kind not in pictures}
    if any(kind.endswith("mask") for kind in others):
        values, colours = mask_values(result)
        mask = Layer(values, values.dtype, result.axes, True, result.legend, colours, result.unlabelled)
        write_layer(mask, others, "mask", origin)
        write_layer(
            Layer(as_grey(result.confidence), np.uint8, result.axes, False), others, "confidence", origin
        )
    if not result.stack:
        write_pictures(image, result, pictures, origin.stamp)
        return
    from segmenter.outputs.stack_files import write_stack_overlay

    write_stack_overlay(image, result, paths["overlay"], origin.stamp)
    if "video_overlay" in paths:
        from segmenter.outputs.video_files import write_video

        objects = [None] * len(image) if result.objects is None else result.objects
        pages = zip(image, result.kept_indices, objects, strict=True)
        frames = (draw_overlay(page, result, *own) for page, *own in pages)
        write_video(frames, paths["video_overlay"], origin)


def write_layer(layer: Layer, paths: dict[str, Path], kind: str, origin: Origin, tiled: bool = False) -> None:
    """To each of the `paths` of this kind, such as "mask" and "map_mask"."""
    for path in (path for name, path in paths.items() if name.rpartition("_")[2] == kind):
        if path.suffix == ".gz":
            from segmenter.outputs.nifti_files import write_nifti

            write_nifti(layer, path, origin)
        elif path.suffix == ".zarr":
            from segmenter.outputs.zarr_files import write_zarr

            write_zarr(layer, path, origin)
        elif path.suffix == ".tif":
            from segmenter.outputs.stack_files import write_tiff

            write_tiff(layer, path, origin, tiled)
        else:
            _write_png(layer, path, origin)


def _write_png(layer: Layer, path: Path, origin: Origin) -> None:
    """Pillow would need the whole image at once."""
    stored, packer = np.dtype(layer.dtype).newbyteorder(">"), zlib.compressobj(1)
    with atomic_path(path) as temporary, temporary.open("wb") as file:

        def write(name: bytes, data: bytes) -> None:
            file.write(
                struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
            )

        file.write(b"\x89PNG\r\n\x1a\n")
        colour_type = 0 if layer.colours is None else 3
        write(b"IHDR", struct.pack(">IIBB3x", *layer.shape[::-1], 8 * stored.itemsize, colour_type))
        for name, data, _ in png_notes(origin.stamp).chunks:
            write(name, data)
        if layer.colours is not None:
            write(b"PLTE", layer.colours.tobytes())
        for (rows,) in layer.slabs():
            unfiltered = np.pad(np.ascontiguousarray(rows, stored).view(np.uint8), [(0, 0), (1, 0)])
            write(b"IDAT", packer.compress(unfiltered.data))
        write(b"IDAT", packer.flush())
        write(b"IEND", b"")
