"""Results as OME-Zarr stores of their own, with the version, axes and coordinates of their image."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from segmenter.io.atomic import atomic_folder
from segmenter.io.provenance import STAMP_KEY
from segmenter.io.scale import Axis
from segmenter.outputs.layers import Layer, Origin

CHUNK, DEPTH = 512, 16
_TYPES = {"T": "time", "C": "channel"}


def write_zarr(layer: Layer, path: Path, origin: Origin) -> None:
    """Each level keeps every second row and column of the one before."""
    assert origin.scale.multiscale
    version, known, levels = origin.scale.multiscale
    pages = dict(zip(layer.axes, layer.shape, strict=True))
    if len(pages) == 3 and layer.axes[0] not in known:  # as time points that were taken as a volume
        letter = next((axis for axis in "ZT" if axis in known), layer.axes[0])
        pages = dict(zip(f"{letter}YX", layer.shape, strict=True))
    axes = {letter: known.get(letter, Axis()) for letter in "TCZYX" if letter in known or letter in pages}
    shape = [pages.get(letter, 1) for letter in axes]
    levels = max(levels, 1 + math.ceil(math.log2(max(*shape[-2:], CHUNK) / CHUNK)))
    about = _description(layer, axes, levels, path.name)
    if version == 2:
        for part in (*about["multiscales"], about.get("image-label", {})):
            part["version"] = "0.4"
    with atomic_folder(path) as temporary:
        attributes = about if version == 2 else {"ome": {"version": "0.5"} | about}
        group = zarr.create_group(
            temporary, zarr_format=version, attributes=attributes | {STAMP_KEY: str(origin.stamp)}
        )
        finer: Any = None
        for level in range(levels):
            depths = [DEPTH if letter == "Z" else 1 for letter in axes][:-2]
            array = group.create_array(
                str(level),
                shape=shape,
                dtype=layer.dtype,
                chunks=tuple(np.minimum((*depths, CHUNK, CHUNK), shape).tolist()),
                fill_value=0,
                chunk_key_encoding={"name": "v2" if version == 2 else "default", "separator": "/"},
                dimension_names=None if version == 2 else [letter.lower() for letter in axes],
            )
            sides = (*array.chunks[:-2], *[CHUNK * (1 if max(array.chunks[:-2], default=1) > 1 else 4)] * 2)
            for index in np.ndindex(*(-(-size // side) for size, side in zip(shape, sides, strict=True))):
                window = [slice(n * side, (n + 1) * side) for n, side in zip(index, sides, strict=True)]
                if finer is None:
                    own = tuple(part for part, letter in zip(window, axes, strict=True) if letter in pages)
                    values = np.expand_dims(
                        layer.values[own], [n for n, a in enumerate(axes) if a not in pages]
                    )
                else:
                    values = finer[(*window[:-2], *(slice(2 * s.start, 2 * s.stop, 2) for s in window[-2:]))]
                array[tuple(window)] = values
            finer, shape = array, [*shape[:-2], *((size + 1) // 2 for size in shape[-2:])]


def _description(layer: Layer, axes: dict[str, Axis], levels: int, name: str) -> dict[str, Any]:
    datasets = [
        {
            "path": str(level),
            "coordinateTransformations": [
                {
                    "type": "scale",
                    "scale": [a.step * 2 ** (level * (key in "YX")) for key, a in axes.items()],
                },
                {"type": "translation", "translation": [axis.origin for axis in axes.values()]},
            ],
        }
        for level in range(levels)
    ]
    described = [
        {"name": letter.lower(), "type": _TYPES.get(letter, "space")}
        | ({"unit": axis.unit} if axis.unit else {})
        for letter, axis in axes.items()
    ]
    about: dict[str, Any] = {"multiscales": [{"name": name, "axes": described, "datasets": datasets}]}
    if layer.is_labels:
        about["image-label"] = {}
    if layer.legend:
        about["image-label"] = {
            "colors": [{"label-value": label.number, "rgba": [*label.colour, 255]} for label in layer.legend],
            "properties": [{"label-value": label.number, "class": label.name} for label in layer.legend],
        }
    return about
