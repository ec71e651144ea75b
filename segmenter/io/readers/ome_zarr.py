"""OME-Zarr 0.4 and 0.5, through zarr: images, labels, plates and numbered series. Also bare arrays."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from segmenter.arrays.spacing import unit_name
from segmenter.errors import SegmenterError
from segmenter.io.provenance import series_name
from segmenter.io.readers.arrays import described
from segmenter.io.scale import Axis, Multiscale, Scale
from segmenter.io.source import Source

_BY_TYPE = {"time": "t", "channel": "c"}


def sources(path: Path) -> list[Source]:
    with warnings.catch_warnings(action="ignore"):
        root = zarr.open(zarr.storage.LocalStore(path, read_only=True), mode="r")
        if isinstance(root, zarr.Array):
            names = getattr(root.metadata, "dimension_names", None) or root.attrs.get("_ARRAY_DIMENSIONS")
            return [_source(path, root, names or (), np.ones(root.ndim), np.zeros(root.ndim))]
        found = [_image(series_name(path, n), group, n) for n, group in enumerate(_images(root), 1)]
    if not found:
        raise SegmenterError(f"{path}: this Zarr group describes no OME image; name one of its arrays")
    return found


def _about(group: Any) -> Any:
    return group.attrs.get("ome", group.attrs)


def _images(group: Any) -> Iterator[Any]:
    about = _about(group)
    if "multiscales" in about:
        yield group
        return
    listed = about.get("plate", {}).get("wells") or about.get("well", {}).get("images") or ()
    names = [entry["path"] for entry in listed] or about.get("labels") or ()
    for name in names or takewhile(group.__contains__, map(str, count())):
        if isinstance(member := group[name], zarr.Group):
            yield from _images(member)


def _image(name: object, group: Any, number: int) -> Source:
    multiscale = _about(group)["multiscales"][0]
    array = group[(finest := multiscale["datasets"][0])["path"]]
    axes = multiscale.get("axes") or "tczyx"[-array.ndim :]
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in axes]
    steps, origins = np.ones(array.ndim), np.zeros(array.ndim)
    for change in (own for item in (finest, multiscale) for own in item.get("coordinateTransformations", ())):
        steps, origins = steps * change.get("scale", 1), origins * change.get("scale", 1)
        origins += change.get("translation", 0)
    names = [_BY_TYPE.get(axis.get("type"), axis["name"]) for axis in axes]
    source = _source(
        name,
        array,
        names,
        steps,
        origins,
        [axis.get("unit") or "" for axis in axes],
        len(multiscale["datasets"]),
    )
    channels = _about(group).get("omero", {}).get("channels", ())
    is_rgb = [str(channel.get("color")).upper() for channel in channels] == ["FF0000", "00FF00", "0000FF"]
    return replace(
        source, series=number, display=replace(source.display, is_rgb=is_rgb and array.dtype == "u1")
    )


def _source(
    name: object,
    array: Any,
    names: Any,
    steps: np.ndarray,
    origins: np.ndarray,
    units: Any = None,
    levels: int = 1,
) -> Source:
    source = described(name, array, array.dtype, names, array.chunks)
    axes = {
        letter: Axis(float(step), float(origin), unit)
        for letter, step, origin, unit in zip(
            source.axes, steps, origins, units or [""] * array.ndim, strict=True
        )
    }
    sizes = {letter: axis for letter, axis in axes.items() if letter in "ZYX"}
    if all(axis.step == 1 and not axis.unit for axis in sizes.values()):
        sizes = {}
    elif "Z" in sizes and sizes["X"].unit and not sizes["Z"].unit:
        del sizes["Z"]
    lengths = {letter: (axis.step, unit_name(axis.unit or "unit")) for letter, axis in sizes.items()}
    return replace(
        source, scale=partial(Scale, lengths, multiscale=Multiscale(array.metadata.zarr_format, axes, levels))
    )
