"""Joining the pieces of all blocks into objects, numbered as they would be in one piece."""

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from segmenter.arrays.tiling import Index, overlap, within
from segmenter.outputs.large.pieces import Counting
from segmenter.outputs.layers import Layer
from segmenter.outputs.measurements import Row, object_columns, object_row, summarise


class Joined:
    """`objects` has a record for each, of the pieces' type. Object n is at position n - 1."""

    def __init__(self, counting: Counting) -> None:
        self.counting, store, order = counting, counting.store, counting.tiling.in_order()
        parts = [store.load(index, "pieces") for index in order]
        starts = np.cumsum([0, *map(len, parts)]).tolist()
        self._spans = dict(zip(order, map(slice, starts, starts[1:]), strict=False))
        pieces = np.concatenate(parts)
        del parts
        links = np.concatenate([np.empty((2, 0), int), *self._links(order)], axis=1)
        graph = coo_array((np.ones(links.shape[1], bool), tuple(links)), (len(pieces),) * 2)
        groups = connected_components(graph, directed=False)[1]
        # By frame, then by class, then by the first pixel.
        frames = pieces["first"] // np.prod(counting.tiling.shape[-counting.axes :])
        ranked = np.lexsort((pieces["first"], pieces["kind"], frames))
        leaders = np.sort(np.unique(groups[ranked], return_index=True)[1])
        self._owners = np.argsort(groups[ranked[leaders]])[groups]
        self.objects = pieces[ranked[leaders]]
        self.objects["sums"] = 0
        for name, merge in (("sums", np.add), ("low", np.minimum), ("high", np.maximum)):
            merge.at(self.objects[name], self._owners, pieces[name])  # type: ignore[attr-defined]

    def _links(self, order: list[Index]) -> Iterator[np.ndarray]:
        """2 x N pieces that are one, as both their blocks see them."""
        counting, numbers = self.counting, lru_cache(2)(partial(self.counting.store.load, name="numbers"))
        has_pieces = {index for index, span in self._spans.items() if span.stop > span.start}
        for index in (index for index in order if index in has_pieces):
            for other in (
                n for n in counting.tiling.crossing(counting.rim(index)) if n < index and n in has_pieces
            ):
                shared = overlap(counting.rim(index), counting.rim(other))
                views = np.array(
                    [numbers(n)[within(shared, counting.rim(n))].ravel() for n in (index, other)]
                )
                pairs, counts = np.unique(views[:, views.all(axis=0)], axis=1, return_counts=True)
                if counting.split:  # where a clump was divided, the two may differ by a pixel
                    sizes = [np.bincount(view)[own] for view, own in zip(views, pairs, strict=True)]
                    pairs = pairs[:, 2 * counts > np.minimum(*sizes)]
                yield pairs - 1 + [[self._spans[index].start], [self._spans[other].start]]

    def layer(self, axes: str) -> Layer:
        """The objects' numbers."""
        counting, dtype = self.counting, np.uint16 if len(self.objects) < 2**16 else np.uint32

        def renumbered(index: Index, numbers: np.ndarray) -> np.ndarray:
            table = np.append(0, self._owners[self._spans[index]] + 1).astype(dtype)
            return table[numbers[within(counting.tiling[index].core, counting.rim(index))]]

        return Layer(counting.store.layer(counting.tiling, "numbers", dtype, renumbered), dtype, axes)

    def table(self) -> tuple[tuple[str, ...], Iterator[Row]]:
        """As in `Measurements`."""
        counting, axes = self.counting, self.counting.axes
        columns, shape = object_columns(axes, counting.channels, True), counting.tiling.shape[-axes:]
        has_frames = len(counting.tiling.shape) > axes

        def row(number: int, found: np.void) -> Row:
            count, area, boundary = found["sums"][:3]
            means, box = found["sums"][3:] / count, np.array([found["low"], found["high"]])
            owner, sizes = counting.classes[found["kind"]], (area, boundary)
            cells = object_row(number, owner, sizes, means[:axes], box, means[axes:], counting.spacing, shape)
            frame = {"frame": int(found["first"] // np.prod(shape))} if has_frames else {}
            return dict(zip(columns, cells, strict=True)) | frame

        return columns + ("frame",) * has_frames, (row(*pair) for pair in enumerate(self.objects, 1))

    def summary(self, known: int) -> list[Row]:
        """`known` pixels are not missing."""
        counting = self.counting
        areas = np.sum([counting.store.load(index, "areas") for index in self._spans], axis=0)
        counts = Counter(counting.classes[kind] for kind in self.objects["kind"].tolist())
        return summarise(areas, known, counting.classes, counts, counting.spacing, counting.axes)
