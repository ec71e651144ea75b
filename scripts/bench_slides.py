"""Slides of two sizes, segmented in blocks: memory, time for a pixel, and two Dask workers beside one.

A slide is a tiled JPEG TIFF. Islands of the MoNuSeg test images lie on grainy glass, and cover the same
share of every size. The model is a quick one of the training images, and is kept in --work with the slides.
"""

import json
import logging
import shutil
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile
from common import parser, print_row, timed_command

import segmenter
from segmenter.io.images import read_image

TILE = 512


def write_slide(
    path: Path, images: list[np.ndarray], shape: tuple[int, int], island: int, every: int
) -> float:
    """Along each axis, `island` of `every` tiles are tissue. Gives its share of the pixels."""
    rng, counts = np.random.default_rng(0), [side // TILE for side in shape]
    glass = rng.normal(238, 1.5, (8, TILE, TILE, 3)).astype(np.uint8)
    padded = [np.pad(image, [(0, TILE), (0, TILE), (0, 0)], "symmetric")[:TILE, :TILE] for image in images]
    is_tissue = np.logical_and.outer(
        *((np.arange(n) - (every - island) // 2) % every < island for n in counts)
    )

    def tiles() -> Iterator[np.ndarray]:
        for flag in is_tissue.ravel():
            yield padded[rng.integers(len(padded))] if flag else glass[rng.integers(len(glass))]

    options = {"tile": (TILE, TILE), "compression": "jpeg", "photometric": "rgb", "maxworkers": 1}
    tifffile.imwrite(path, tiles(), shape=(*shape, 3), dtype=np.uint8, bigtiff=True, **options)
    return float(is_tissue.mean())


def segment(slide: Path, model: Path, *more: object) -> tuple[float, float, dict]:
    """Processor seconds, peak GB and the record."""
    seconds, peak, output = timed_command(
        slide, "--model", model, "--keep-scale", "--measure", "--json", *more
    )
    return seconds, peak, json.loads(output)


def sizes(work: Path, images: list[np.ndarray], model: Path, periods: list[str]) -> None:
    print_row(
        "megapixels", "tissue", "empty blocks", "objects", "processor s", "us a pixel", "of tissue", "GB"
    )
    for text in periods:
        height, width = (20 * TILE * int(count) for count in text.split("x"))
        share = write_slide(slide := work / "slide.tif", images, (height, width), 3, 20)
        seconds, peak, record = segment(slide, model, "--jobs", 1)
        each, empty = 1e6 * seconds / height / width, f"{record['empty_blocks']} of {record['blocks']}"
        print_row(
            round(height * width / 1e6), share, empty, record["objects"], seconds, each, each / share, peak
        )


def workers(work: Path, images: list[np.ndarray], model: Path, tiles: int) -> None:
    """The clock needs two idle cores. The longest path, in processor seconds, does not: it is the command's
    share of all the work, plus that of the busiest worker. The workers have segmented an image before.
    """
    from distributed import Client, LocalCluster

    write_slide(slide := work / "tissue.tif", images, (9 * TILE,) * 2, tiles, 9)
    write_slide(small := work / "small.tif", images, (TILE, TILE), 1, 1)
    copies = [shutil.copy(small, work / f"small{n}.tif") for n in range(4)]
    print_row("workers", "seconds", "times as fast", "processor s", "longest path", "same files")
    first: dict[str, bytes] = {}
    for count in (1, 2):
        local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.ERROR}
        with (
            LocalCluster(n_workers=count, threads_per_worker=1, **local) as cluster,
            Client(cluster) as client,
        ):
            remote = "--scheduler", cluster.scheduler_address, "-o", work / f"by{count}"
            timed_command(*copies, "--model", model, "--keep-scale", "--measure", *remote)
            before, start = client.run(time.process_time), time.perf_counter()
            own, _, record = segment(slide, model, *remote)
            seconds = time.perf_counter() - start
            spent = [after - before[name] for name, after in client.run(time.process_time).items()]
        written = {kind: Path(path).read_bytes() for kind, path in record["files"].items()}
        if not first:
            first, alone = written, seconds
        print_row(
            count,
            seconds,
            alone / seconds,
            total := own + sum(spent),
            (own + max(spent)) / total,
            written == first,
        )


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--work", type=Path, required=True, help="a folder for the model and the slides")
    options.add_argument("--sizes", nargs="*", default=("1x1", "2x5"), help="in squares of 105 megapixels")
    options.add_argument(
        "--tiles", type=int, default=5, help="a side of the workers' island; 0 leaves them out"
    )
    given = options.parse_args()
    given.work.mkdir(parents=True, exist_ok=True)
    dataset = segmenter.open_dataset(given.data / "objects/monuseg", mask_values="objects")
    if not (model := given.work / "nuclei.model").exists():
        segmenter.train(dataset, quick=True, features="network", keep_scale=True).save(model)
    images = [read_image(sample.image) for sample in dataset.split("test")]
    if given.sizes:
        sizes(given.work, images, model, given.sizes)
    if given.tiles:
        workers(given.work, images, model, given.tiles)


if __name__ == "__main__":
    main()
