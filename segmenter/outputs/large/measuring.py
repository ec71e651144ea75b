"""The table, the numbered objects and the outlines of a result in blocks."""

import hashlib
import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from segmenter.arrays.spacing import Spacing, as_spacing
from segmenter.arrays.tiling import Index, Tiling, Window, page_window, size_of
from segmenter.batch.running import Workers
from segmenter.io.block_store import BlockStore
from segmenter.io.tables import write_table
from segmenter.objects.background import find_background
from segmenter.objects.polygons import collection_of, feature
from segmenter.outputs.large.joining import Joined
from segmenter.outputs.large.pieces import LEARNT_MARGINS, OVERLAP, SPLIT_MARGINS, Counting
from segmenter.outputs.large.stored import StoredResult
from segmenter.outputs.layers import Layer, Origin
from segmenter.outputs.object_files import Outlined, write_objects, write_outline_files
from segmenter.support.progress import Step

LARGEST_OUTLINE = 2**24
"""An object whose box has more pixels on a page is outlined block by block."""
LEGIBLE = 8
"""The least width of a usual object in an overlay, in pixels."""


def count_objects(
    result: StoredResult,
    pixel_size: Spacing | None,
    split: bool,
    background: str | None,
    workers: Workers,
    step: Step,
) -> Joined:
    """The arguments are those of `find_objects`."""
    blocks, division = result.blocks, result.blocks.division
    source, axes = division.image.source, division.axes
    spacing = as_spacing(pixel_size or source.scale().measured_spacing(source.name, axes))
    channels = division.image.read((slice(0, 1),) * len(division.shape))[0].channels
    key = hashlib.sha256(repr((pixel_size, split, background)).encode()).hexdigest()[:16]
    margin, finder = SPLIT_MARGINS[axes] if split else OVERLAP, division.method.model.objects
    if finder and division.method.finds_objects and not split:
        margin = min(
            round(LEARNT_MARGINS[axes] * finder.width / finder.zoom), int(division.counting_side()) // 2
        )
    tiling = Tiling(division.shape, [division.counting_side()] * axes, max(margin, OVERLAP))
    store, rest = BlockStore(blocks.store.folder.with_name(key)), find_background(result.legend, background)
    counting, step = (
        Counting(blocks, store, tiling, rest, spacing, split, channels),
        step.named("Counting objects"),
    )
    todo = [index for index in tiling.in_order() if not store.has(index)]
    for done, _ in enumerate(workers.run(counting, todo), 1):
        step.reach(done / len(todo))
    return Joined(counting)


def write_joined(joined: Joined, result: StoredResult, paths: dict[str, Path], origin: Origin) -> None:
    """Those of the files that `paths` names."""
    counting = joined.counting
    if "table" in paths:
        write_table(paths["table"], *joined.table())
        summary, origin = joined.summary(result.totals.known), origin._replace(spacing=counting.spacing)
        write_objects(joined.layer(result.axes), summary, paths, origin, tiled=True)
    if "outlines" in paths:
        rest = None if counting.background is None else counting.classes[counting.background]
        outlined = Outlined(
            result.indices.shape, result.axes, tuple(c for c in counting.classes if c != rest)
        )
        write_outline_files(collection_of(_features(joined, result.axes), rest), paths, origin, outlined)


def legible_objects(joined: Joined, result: StoredResult) -> Layer | None:
    """Learnt objects for the overlay, unless it is so reduced that their outlines would hide them."""
    division = result.blocks.division
    finder, reduction = division.method.model.objects, division.preview_shape[1] / division.shape[-1]
    if not (finder and division.method.finds_objects) or reduction * finder.width / finder.zoom < LEGIBLE:
        return None
    return joined.layer(result.axes)


def _features(joined: Joined, axes: str) -> Iterator[dict[str, Any]]:
    layer = joined.layer(axes)
    pages, shape = np.ndindex(layer.shape[:-2]), layer.shape[-2:]
    if math.prod(shape) <= LARGEST_OUTLINE:
        readers = (plane.__getitem__ for slab in layer.slabs() for plane in slab)
        for page, read in zip(pages, readers, strict=True):
            yield from _page_features(joined, read, Tiling(shape, shape), page, axes)
        return

    def window(page: Index, at: Window) -> np.ndarray:
        return layer.values[page_window(page, *at)][(0,) * len(page)]

    for page in pages:
        tiling = Tiling(shape, joined.counting.tiling.sides[-2:])
        yield from _page_features(joined, partial(window, page), tiling, page, axes)


def _page_features(
    joined: Joined, read: Callable[[Window], np.ndarray], tiling: Tiling, page: Index, axes: str
) -> Iterator[dict[str, Any]]:
    traced = set[int]()
    for core in (tiling[index].core for index in tiling.in_order()):
        if not (numbers := np.unique((plane := read(core))[plane > 0])).size:
            continue
        boxes = ndimage.find_objects(np.searchsorted(np.append(0, numbers), plane))
        for number, box in zip(numbers.tolist(), boxes, strict=True):
            if number in traced:
                continue
            found = joined.objects[number - 1]
            whole = tuple(map(slice, found["low"][-2:].tolist(), found["high"][-2:].tolist()))
            if len(tiling.crossing(whole)) > 1 and math.prod(size_of(whole)) <= LARGEST_OUTLINE:
                traced.add(number)
                mask, corner = read(whole) == number, (whole[1].start, whole[0].start)
            else:
                mask, corner = (
                    plane[box] == number,
                    (core[1].start + box[1].start, core[0].start + box[0].start),
                )
            yield feature(
                mask, corner, number, joined.counting.classes[found["kind"]], page, axes, found["chance"]
            )
