"""A result in blocks, as layers that the writers read a part at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from segmenter.arrays.resample import resize_labels
from segmenter.arrays.tiling import Index, Tiling, page_window
from segmenter.methods.large.running import Blocks, Totals
from segmenter.methods.stacks import stack_axes
from segmenter.outputs.files import mask_table, save_png
from segmenter.outputs.layers import Layer, Origin
from segmenter.outputs.montage import Montage, spread_pages
from segmenter.outputs.overlay import draw_overlay
from segmenter.outputs.stack_files import SHOWN_PAGES
from segmenter.outputs.writing import write_layer
from segmenter.result import Result
from segmenter.support.progress import Step


class Preview(NamedTuple):
    """A page, reduced."""

    picture: np.ndarray
    labels: np.ndarray
    objects: np.ndarray | None

    def overlay(self, result: Result) -> Image.Image:
        return draw_overlay(self.picture, result, self.labels, self.objects)


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredResult(Result):
    """Its arrays have only a shape. What they would tell is in `totals`."""

    blocks: Blocks
    totals: Totals

    @classmethod
    def of(cls, blocks: Blocks, totals: Totals) -> "StoredResult":
        method, source = blocks.division.method, blocks.division.image.source
        return cls(
            np.broadcast_to(np.int16(0), source.shape),
            np.broadcast_to(np.float32(0), source.shape),
            method.classes,
            method.energy,
            totals.outcome,
            totals.seconds,
            blocks.min_confidence,
            method.stacking,
            stack_axes(source, method.stacking == "volume") * bool(method.stacking) + "YX",
            series=source.series,
            blocks=blocks,
            totals=totals,
        )

    @cached_property
    def class_counts(self) -> np.ndarray:
        return self.totals.counts

    @property
    def sureness(self) -> tuple[float, float]:
        return self.totals.mean_confidence, self.totals.unsure

    def write(self, paths: dict[str, Path], origin: Origin, step: Step, objects: Layer | None = None) -> None:
        """As `write_result`. The overlay outlines any numbered `objects`."""
        store, tiling = self.blocks.store, self.blocks.division.tiling
        table, colours = mask_table(self, bool(self.min_confidence) or self.totals.known < self.indices.size)
        values = store.layer(tiling, "kept", table.dtype, lambda _, kept: table[kept])
        masks, confidences, overlays = step.split(1, 1, 10 if "video_overlay" in paths else 0.3)
        masks.named("Writing the mask")
        mask = Layer(values, table.dtype, self.axes, True, self.legend, colours, self.unlabelled)
        write_layer(mask, paths, "mask", origin, tiled=True)
        confidences.named("Writing the confidence")
        confidence = Layer(store.layer(tiling, "confidence", np.uint8), np.uint8, self.axes, False)
        write_layer(confidence, paths, "confidence", origin, tiled=True)
        overlays = overlays.named("Writing the overlay")
        save_png(self._overlay(objects), paths["overlay"], origin.stamp)
        if "video_overlay" in paths:
            from segmenter.outputs.video_files import write_video

            write_video(self._frames(objects, overlays), paths["video_overlay"], origin)

    def _preview(self, page: Index, objects: Layer | None) -> Preview:
        division, store = self.blocks.division, self.blocks.store

        def reduced(values: Any) -> np.ndarray:
            return division.reduced(
                Tiling(division.shape[-2:], division.tiling.sides[-2:]),
                lambda _, core, size: resize_labels(values[page_window(page, *core)][(0,) * len(page)], size),
            )

        labels = reduced(store.layer(division.tiling, "kept", np.int16))
        return Preview(division.preview(page, store), labels, reduced(objects.values) if objects else None)

    def _overlay(self, objects: Layer | None) -> Image.Image:
        if not (pages := self.indices.shape[:-2]):
            return self._preview((), objects).overlay(self)
        shown = spread_pages(self.totals.mixed_pages or range(int(np.prod(pages))), SHOWN_PAGES)
        places = [tuple(map(int, np.unravel_index(n, pages))) for n in shown]
        previews = [self._preview(at, objects) for at in places]
        pictures, labels, numbers = (
            dict(zip(places, own, strict=True)) for own in zip(*previews, strict=True)
        )
        montage = Montage(self.indices.shape, shown)
        outlined = montage.values(numbers) if objects else None
        return draw_overlay(montage.picture(pictures), self, montage.values(labels), outlined)

    def _frames(self, objects: Layer | None, step: Step) -> Iterator[Image.Image]:
        for number in range(count := len(self.indices)):
            yield self._preview((number,), objects).overlay(self)
            step.reach(number / count)
