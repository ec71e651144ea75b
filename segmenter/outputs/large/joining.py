"""Joining the pieces of all blocks into objects, numbered as they would be in one piece."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from segmenter.arrays.tiling import Index, overlap, within
from segmenter.objects.hulls import hull_sizes
from segmenter.objects.measurements import Row, Stretch, further_row, object_columns, object_row, summarise
from segmenter.objects.shapes import Shape, further_columns
from segmenter.outputs.large.pieces import Counting
from segmenter.outputs.layers import Layer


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
        merges = {
            "sums": np.add,
            "low": np.minimum,
            "high": np.maximum,
            "least": np.minimum,
            "most": np.maximum,
        }
        for name, merge in merges.items():
            merge.at(self.objects[name], self._owners, pieces[name])  # type: ignore[attr-defined]
        self._stretch = Stretch(counting.spacing, counting.tiling.shape)
        self._join_shapes(pieces)

    def _join_shapes(self, pieces: np.ndarray) -> None:
        """Second moments add up about the common centroid, and a hull is that of its pieces' corners."""
        axes, is_divided = self.counting.axes, np.bincount(self._owners, minlength=len(self.objects)) > 1
        parts, owners = pieces[is_divided[self._owners]], self._owners[is_divided[self._owners]]
        own, whole = parts["sums"], self.objects["sums"][owners]
        offsets = own[:, 3 : 3 + axes] / own[:, :1] - whole[:, 3 : 3 + axes] / whole[:, :1]
        moved = own[:, 0, None, None] * offsets[:, None] * offsets[..., None]
        self.objects["scatter"][is_divided] = 0
        np.add.at(self.objects["scatter"], owners, parts["scatter"] + moved)
        corners = defaultdict(list)
        for index, span in self._spans.items():
            stored = self.counting.store.load(index, "corners")
            of = self._owners[span][stored[:, 0].astype(int)]
            for owner in np.unique(of[is_divided[of]]).tolist():
                corners[owner].append(stored[of == owner, 1:])
        for owner, points in corners.items():
            self.objects["hull"][owner] = hull_sizes(np.vstack(points), self._lengths(self.objects[owner]))

    def _lengths(self, found: np.void) -> np.ndarray:
        """Of a pixel at an object's centroid."""
        axes, sums = self.counting.axes, found["sums"]
        return np.array(self.counting.spacing.along(axes)) * self._stretch.at(
            tuple(sums[3 : 3 + axes] / sums[0])
        )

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
                if (
                    counting.split or counting.is_learnt
                ):  # where a clump was divided, the two may differ by a pixel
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
            ranges = found["least"], found["most"], found["sums"][3 + axes : -1]
            form = Shape(count, area, found["scatter"], *found["hull"])
            more = further_row(form, self._lengths(found), ranges, found["chance"])
            return dict(zip(columns, cells, strict=True)) | frame | dict(zip(further, more, strict=False))

        further = further_columns(counting.channels, counting.is_learnt)
        return columns + ("frame",) * has_frames + further, (
            row(*pair) for pair in enumerate(self.objects, 1)
        )

    def summary(self, known: int) -> list[Row]:
        """`known` pixels are not missing."""
        counting = self.counting
        areas = np.sum([counting.store.load(index, "areas") for index in self._spans], axis=0)
        counts = Counter(counting.classes[kind] for kind in self.objects["kind"].tolist())
        return summarise(areas, known, counting.classes, counts, counting.spacing, counting.axes)
