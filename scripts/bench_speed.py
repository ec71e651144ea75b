"""Time by stage beside the peers on one thread; then time and peak memory of the command. Needs Unix."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import load_split, one_core, parser, print_row
from peers import CRF_USUAL, Forest, dense_crf
from PIL import Image

import segmenter
from segmenter.arrays.resample import resize_image, resize_planes, shape_with_area

# A process of its own starts the command, so that this script's memory is not counted as the command's.
_METER = """import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(time.perf_counter() - start, peak / 1e6)"""


def seconds_each(function: Callable[..., object], arguments: list[tuple[np.ndarray, ...]]) -> float:
    start = time.perf_counter()
    for values in arguments:
        function(*values)
    return (time.perf_counter() - start) / len(arguments)


def compare_warm(data: Path, images: list[np.ndarray]) -> None:
    forest, classifier = Forest(load_split(data / "msrc", "train")[::4]), segmenter.load_model().classifier
    inputs = [(image, resize_planes(classifier.predict(image), image.shape)) for image in images]
    with one_core():
        seconds_each(segmenter.segment, [(image,) for image in images[:5]])  # loads the kernels
        whole = seconds_each(segmenter.segment, [(image,) for image in images])
        trees = seconds_each(forest.predict, [(image,) for image in images])
        timings = [segmenter.segment(image).seconds for image in images]
        crf = seconds_each(lambda *pair: dense_crf(*pair, **CRF_USUAL), inputs)
    stages = {stage: float(np.mean([timing[stage] for timing in timings])) for stage in timings[0]}
    print_row(*stages)
    print_row(*stages.values())
    energy = stages["grid"] + stages["regions"] + stages["solve"]
    print_row("job", "seconds", "peer's seconds", "ratio")
    print_row("whole pipeline, against the forest", whole, trees, whole / trees)
    print_row("grid, regions and solve, against pydensecrf", energy, crf, energy / crf)


def measure_command(name: str, *arguments: object, model: str = "scene", cache: Path | None = None) -> None:
    environment = os.environ | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
    words = [*map(str, arguments), *(["--model", model] if model else [])]
    command = [sys.executable, "-c", _METER, sys.executable, "-m", "segmenter", *words]
    runs: list[tuple[float, ...]] = []
    while len(runs) < (1 if cache else 3) and sum(seconds for seconds, _ in runs) < 8:
        runs.append(tuple(map(float, subprocess.check_output(command, env=environment).split())))
    seconds, megabytes = min(runs)
    print_row(name, seconds, round(megabytes))


def measure_commands(images: list[np.ndarray], folder: Path) -> None:
    print_row("command", "seconds", "peak MB")
    wide = [image for image in images if image.shape == (213, 320, 3)]
    busiest = max(wide[:15], key=lambda image: len(segmenter.segment(image).shares))
    Image.fromarray(busiest).save(small := folder / "small.png")
    measure_command("--help", "--help")
    measure_command("first run", small, cache=folder / "cache")
    measure_command("320 x 213", small)
    rng, path = np.random.default_rng(0), folder / "large.jpg"
    for megapixels in (1.2, 12, 120):
        # Grain, so that the enlarged picture is as hard to decode and compress as a real one.
        large = resize_image(busiest, shape_with_area(busiest.shape, megapixels * 1e6)).clip(0, 247)
        large += rng.integers(0, 8, large.shape, np.uint8)
        Image.fromarray(large).save(path, quality=92)
        measure_command(f"{megapixels} megapixels", path)
    for side in (3, 6):
        mosaic = np.vstack([np.hstack(wide[row : row + side]) for row in range(0, 4 * side, 4)])
        Image.fromarray(mosaic).save(path, quality=92)
        measure_command(f"a mosaic of {side * side} images, --keep-scale", path, "--keep-scale")
    (batch := folder / "batch").mkdir()
    for number, image in enumerate(images):
        Image.fromarray(image).save(batch / f"{number}.png")
    for jobs in (1, 2):
        measure_command(f"{len(images)} images, --jobs {jobs}", batch, "--jobs", jobs)


def main() -> None:
    data = parser(__doc__).parse_args().data
    images = [image for image, _ in load_split(data / "msrc", "test")[::5]]
    compare_warm(data, images)
    with tempfile.TemporaryDirectory() as folder:
        measure_commands(images, Path(folder))


if __name__ == "__main__":
    main()
