"""A slide or a map at the scale of the model, with the tiles and blocks that it would have in memory."""

import numpy as np

from segmenter.arrays.colour import as_picture
from segmenter.arrays.filling import filled
from segmenter.arrays.resample import resize_image
from segmenter.arrays.tiling import Index, Tiling, Window, page_window, size_of
from segmenter.channels.preparing import model_input
from segmenter.energy.tiles import energy_tiling, solve_block
from segmenter.io.block_store import BlockStore
from segmenter.methods.large.division import Division, Solved, Tiles
from segmenter.methods.large.glass import Glass, segment_glass, typical_glass
from segmenter.methods.large.image import LargeImage
from segmenter.methods.mosaic import Mosaic
from segmenter.objects.finder import Seen
from segmenter.result import LearntObjects, Outcome, Result
from segmenter.support.progress import Step

GLANCES = 48
"""The tiles among which empty glass is sought."""
COUNTING_SIDE = 2048


class Slide(Division):
    """A tile's index is its page, then its top and left. Without data it has no scores."""

    def __init__(self, image: LargeImage, step: Step) -> None:
        super().__init__(image.surveyed(2, step))
        self._mosaic = Mosaic(self.shape[-2:], self.method.model, all_planes=True)
        self.tiling = energy_tiling(self.shape, 2, self._mosaic.zoom)
        self._glass = {page: self._find_glass(page) for page in np.ndindex(self.shape[:-2])}

    def _read(self, page: Index, window: Window) -> tuple[np.ndarray, np.ndarray | None]:
        """The model's input, and the missing pixels."""
        source, seen = self.image.read(page_window(page, *window), page)
        if scaling := self.image.scalings.get(page):
            return scaling.apply(seen, filled(seen.values, seen.missing)), source.missing
        return model_input(seen, None, self.method.model.channels), source.missing

    def _find_glass(self, page: Index) -> Glass | None:
        corners = self._mosaic.tiles(tuple(slice(0, side) for side in self.shape[-2:]))
        chosen = np.sort(np.random.default_rng(0).permutation(len(corners))[:GLANCES])
        windows, whole = [self._mosaic.window(corners[n]) for n in chosen], []

        def with_data(window: Window) -> np.ndarray | None:
            levels, missing = self._read(page, window)
            if missing is not None:
                return None
            whole.append(window)
            return levels

        found = typical_glass(levels for levels in map(with_data, windows) if levels is not None)
        if found is None:
            return None
        return segment_glass(self._read(page, whole[found])[0], self.method, self._mosaic)

    def tiles(self, index: Index) -> list[Index]:
        return [(*index[:-2], *corner) for corner in self._mosaic.tiles(self.tiling[index].outer[-2:])]

    def score(self, tile: Index) -> np.ndarray:
        levels, missing = self._read(tile[:-2], self._mosaic.window(tile[-2:]))
        if missing is not None and missing.all():
            return np.zeros((), np.float32)
        glass = self._glass[tile[:-2]]
        return glass.planes if glass and glass.matches(levels) else self._mosaic.classify(levels)

    def solve(self, index: Index, marks: np.ndarray, tiles: Tiles) -> Solved:
        page, (core, outer, inner) = index[:-2], (window[-2:] for window in self.tiling[index])
        levels, missing = self._read(page, outer)
        missing = None if missing is None else missing[inner]
        size = size_of(self.cell(core))
        preview = resize_image(as_picture(levels[inner]), size) if min(size) else None
        scores, glass = [tiles(tile) for tile in self.tiles(index)], self._glass[page]
        is_glass = glass is not None and all(own.shape[1:] in ((), (1, 1)) for own in scores)
        if is_skipped := is_glass or (missing is not None and bool(missing.all())):
            label, sure = (glass.kind, glass.confidence) if glass and is_glass else (-1, 0)
            arrays = np.full(size_of(core), label, np.int16), np.full(size_of(core), sure, np.float32)
            result = Result(*arrays, self.method.classes, self.method.energy, Outcome(0.0), {})
        else:
            result = solve_block(
                levels,
                self._mosaic.blend(outer, [own if own.ndim else None for own in scores]),
                marks.reshape(size_of(outer)),
                inner,
                self._mosaic.settings,
                lambda *block: self.method.problem(*block).solve(self.method.energy),
            )
        return Solved(result.without(missing), preview, is_skipped)

    def objects(self, window: Window, indices: np.ndarray, confidence: np.ndarray) -> LearntObjects:
        levels = self._read(tuple(part.start for part in window[:-2]), window[-2:])[0]
        return self.method.find_objects(Seen.flat(levels, indices, confidence))

    def counting_side(self) -> float:
        return COUNTING_SIDE

    def preview(self, page: Index, blocks: BlockStore) -> np.ndarray:
        cores = Tiling(self.shape[-2:], self.tiling.sides)
        return self.reduced(cores, lambda index, *_: blocks.load((*page, *index), "preview"))
