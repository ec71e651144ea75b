"""Scoring the tiles and solving the blocks that are not yet on disk, on any number of workers."""

import json
import time
from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from segmenter.arrays.tiling import Index, size_of
from segmenter.batch.running import Workers
from segmenter.io.block_store import BlockStore, TileStore
from segmenter.io.pixels import notice
from segmenter.methods.large.division import Division
from segmenter.result import UNSURE, Outcome, Result
from segmenter.support.progress import Step


@dataclass(frozen=True)
class Totals:
    """Of all the blocks."""

    counts: np.ndarray  # the pixels of each class
    known: int  # pixels that are not missing
    mean_confidence: float
    unsure: float
    mixed_pages: list[int]  # flat numbers of the pages that show more than one class
    outcome: Outcome
    skipped: int  # blocks
    seconds: dict[str, float]


class Blocks:
    """A block has `indices` for its neighbours, and `kept` indices and `confidence` bytes for the results."""

    def __init__(self, division: Division, folder: Path, min_confidence: float = 0.0) -> None:
        self.division, self.min_confidence = division, min_confidence
        self.store, self._tiles = BlockStore(folder / "blocks"), TileStore(folder / "tiles")

    def run(self, workers: Workers, step: Step) -> Totals:
        """The result does not depend on the workers, nor on where an earlier run was stopped."""
        tiling = self.division.tiling
        todo = [index for index in tiling.in_order() if not self.store.has(index)]
        if finished := len(tiling) - len(todo):
            notice(
                f"{self.division.image.source.name}: resuming, with {finished} of {len(tiling)} blocks done"
            )
        items, after, users = self._work(todo)
        # Tiles and blocks take about equal shares of the time.
        kinds = Counter(is_tile for is_tile, _ in items)
        step, share, scoring = step.named("Segmenting"), 0.0, 0.0
        for position, seconds in workers.run(self, items, after):
            is_tile, index = items[position]
            if is_tile:
                scoring += seconds
            else:
                finished += 1
                for tile in self.division.tiles(index):
                    users[tile] -= 1
                    if not users[tile]:
                        self._tiles.path(tile).unlink(missing_ok=True)
            share += 1 / kinds[is_tile] / len(kinds)
            step.reach(share, f"{finished} of {len(tiling)} blocks")
        return self._totals(scoring)

    def _work(self, todo: list[Index]) -> tuple[list[tuple[bool, Index]], list[list[int]], Counter[Index]]:
        """Tiles just before their first blocks; what each item waits for; and how many blocks need a tile."""
        positions: dict[tuple[bool, Index], int] = {}
        after, users = list[list[int]](), Counter[Index]()
        for index in todo:
            for tile in (tiles := self.division.tiles(index)):
                if not users[tile] and not self._tiles.has(tile):
                    positions[True, tile] = len(after)
                    after.append([])
                users[tile] += 1
            needed = [(True, tile) for tile in tiles] + [
                (False, n) for n in self.division.tiling.earlier(index)
            ]
            positions[False, index] = len(after)
            after.append([positions[item] for item in needed if item in positions])
        return list(positions), after, users

    def __call__(self, item: tuple[bool, Index]) -> float:
        """Score a tile or solve a block, and give the seconds that it took."""
        (is_tile, index), start = item, time.perf_counter()
        with Step().watching():  # progress is told by the item
            if is_tile:
                self._tiles.put(index, self.division.score(index))
            else:
                self._solve(index)
        return time.perf_counter() - start

    def _solve(self, index: Index) -> None:
        tiling = self.division.tiling
        core, outer, _ = tiling[index]
        marks = np.full(size_of(outer), -1, np.int16)
        tiling.paste(marks, outer, tiling.earlier(index), partial(self.store.load, name="indices"))
        result, preview, is_skipped = self.division.solve(index, marks, self._tiles.mapped)
        result = result.above(self.min_confidence)
        indices, kept = (array.reshape(size_of(core)) for array in (result.indices, result.kept_indices))
        pages = kept.reshape(-1, kept.shape[-2] * kept.shape[-1])
        first = (
            int(np.ravel_multi_index([part.start for part in core[:-2]], tiling.shape[:-2]))
            if core[2:]
            else 0
        )
        facts = _facts(result) | {"skipped": is_skipped, "first_page": first}
        facts["classes"] = [np.flatnonzero(np.bincount(page + 1)[1:]).tolist() for page in pages if core[2:]]
        self.store.save(
            index,
            indices=indices.astype(np.int16, copy=False),
            kept=kept.astype(np.int16, copy=False),
            confidence=np.rint(result.confidence * np.float32(255)).astype(np.uint8).reshape(kept.shape),
            facts=json.dumps(facts).encode(),
            **({} if preview is None else {"preview": preview}),
        )

    def _totals(self, scoring: float) -> Totals:
        sums, seconds, classes = Counter[str](), Counter[str](), dict[int, set[int]]()
        counts = np.zeros(len(self.division.method.classes), np.int64)
        for index in self.division.tiling.in_order():
            facts = json.loads(self.store.load(index, "facts").item())
            counts += facts["counts"]
            sums.update(
                {key: facts[key] for key in ("known", "confidence", "unsure", "value", "blocks", "skipped")}
            )
            seconds.update(facts["seconds"])
            for page, found in enumerate(facts["classes"], facts["first_page"]):
                classes.setdefault(page, set()).update(found)
        return Totals(
            counts,
            known := sums["known"],
            sums["confidence"] / max(known, 1),
            sums["unsure"] / known if known else 1.0,
            sorted(page for page, found in classes.items() if len(found) > 1),
            Outcome(sums["value"], blocks=sums["blocks"]),
            sums["skipped"],
            dict(seconds) | {"classifier": seconds["classifier"] + scoring},
        )


def _facts(result: Result) -> dict[str, Any]:
    confidence = result.confidence if result.missing is None else result.confidence[~result.missing]
    return {
        "counts": result.class_counts.tolist(),
        "known": confidence.size,
        "confidence": float(confidence.sum(dtype=np.float64)),
        "unsure": int(np.count_nonzero(confidence < UNSURE)),
        "value": result.outcome.value,
        "blocks": result.outcome.blocks,
        "seconds": result.seconds,
    }
