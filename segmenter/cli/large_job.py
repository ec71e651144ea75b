"""One large image, from its file to the files of its result, with its blocks spread over the workers."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from segmenter import __version__
from segmenter.batch.running import Workers
from segmenter.cli.batches import Batch
from segmenter.cli.job import Job, describe
from segmenter.io import archive
from segmenter.io.block_store import blocks_folder, workspace
from segmenter.io.pixels import notice
from segmenter.methods.large.choosing import division_of
from segmenter.methods.large.image import LargeImage
from segmenter.methods.trained import Trained
from segmenter.methods.usual import suited
from segmenter.outputs.files import Outputs
from segmenter.outputs.layers import Origin
from segmenter.support.progress import watched

Item = tuple[Path, Outputs]


def run_jobs(
    batch: Batch, job: Job, items: Sequence[Item], names: Sequence[str]
) -> Iterator[tuple[int, Any]]:
    """As `Batch.run`. Small images share the workers, and then each large one has them all."""
    for is_large in (False, True):
        if own := [n for n, (_, outputs) in enumerate(items) if outputs.in_blocks == is_large]:
            task = LargeJob(job, batch.workers) if is_large else job
            is_slow = is_large or items[own[0]][1].stacked or getattr(job.method, "tiled", False)
            found = batch.run(task, [items[n] for n in own], [names[n] for n in own], is_large, is_slow)
            yield from ((own[position], record) for position, record in found)


@dataclass(frozen=True)
class LargeJob:
    """As `Job`."""

    job: Job
    workers: Workers

    def __call__(self, item: Item) -> dict[str, Any]:
        from segmenter.methods.large.running import Blocks
        from segmenter.outputs.large.stored import StoredResult

        (path, outputs), job, paths = item, self.job, item[1].paths
        reading, stamp = job.reading(outputs), outputs.stamp(path)
        method = suited(job.method, path, reading)[0] if outputs.stacked else job.method
        assert isinstance(method, Trained)
        image = LargeImage(method, path, reading, stamp.content)
        divide = division_of(method, source := image.source, reading.max_pixels)
        assert divide
        has_objects, origin = (
            bool(paths.keys() & {"table", "outlines"}),
            Origin(stamp, source.scale(), reading.spacing),
        )
        surveying, solving, counting, writing = watched().split(0.2, 20, 2 * has_objects, 1)
        with workspace(blocks_folder(outputs.stem), self._key(image)) as folder:
            blocks = Blocks(divide(image, surveying), folder, job.min_confidence)
            result = StoredResult.of(blocks, blocks.run(self.workers, solving))
            if not result.totals.known:
                notice(f"{source.name}: has no data in any pixel, so none is labelled")
            record = describe(result) | {
                "blocks": len(blocks.division.tiling),
                "empty_blocks": result.totals.skipped,
            }
            outlined = None
            if has_objects:
                from segmenter.outputs.large.measuring import count_objects, legible_objects, write_joined

                how = reading.spacing, job.measuring.split_touching, job.background
                joined = count_objects(result, *how, self.workers, counting)
                write_joined(joined, result, paths, origin)
                record["objects"] = len(joined.objects)
                outlined = legible_objects(joined, result)
            result.write(paths, origin, writing, outlined)
        return record

    def _key(self, image: LargeImage) -> str:
        """Of all that a block depends on."""
        choices = [
            getattr(image.method, field.name) for field in fields(image.method) if field.name != "model"
        ]
        facts = (
            __version__,
            image.content,
            archive.digest(image.method.model),
            image.reading,
            self.job.min_confidence,
        )
        return hashlib.sha256(repr((facts, choices)).encode()).hexdigest()[:32]
