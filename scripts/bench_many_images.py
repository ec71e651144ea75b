"""Training on 5,000 crops and mirrored copies of ECSSD's training images, scored on its test split."""

import resource
import shutil
import time
from pathlib import Path

import numpy as np
from common import parser, print_row
from PIL import Image

import segmenter
from segmenter.arrays.turns import turn


def write_copies(source: Path, folder: Path, count: int) -> None:
    dataset, rng = segmenter.open_dataset(source), np.random.default_rng(0)
    samples = dataset.split("train")
    for kind in ("images", "masks"):
        (folder / kind / "train").mkdir(parents=True)
        shutil.copytree(source / kind / "test", folder / kind / "test")
    for number in range(count):
        image, truth = dataset.load(samples[number % len(samples)])
        window = tuple(slice(rng.integers(side // 8), side - rng.integers(side // 8)) for side in truth.shape)
        image, truth = (turn(array[window], number // len(samples) % 2) for array in (image, truth))
        Image.fromarray(image).save(folder / f"images/train/copy{number}.jpg", quality=92)
        Image.fromarray(np.uint8(255) * (truth == 1)).save(folder / f"masks/train/copy{number}.png")


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--work", type=Path, required=True, help="a folder for the images")
    options.add_argument("--count", type=int, default=5000)
    given = options.parse_args()
    if not (folder := given.work / f"copies-{given.count}").exists():
        write_copies(given.data / "ecssd", folder, given.count)
    start, processor = time.perf_counter(), time.process_time()
    model = segmenter.train(folder, features="network")
    minutes = (time.perf_counter() - start) / 60, (time.process_time() - processor) / 60
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print_row("images learnt from", "minutes", "processor minutes", "peak GB", "object IoU")
    print_row(model.about["images"], *minutes, peak, segmenter.evaluate(folder, model)["object_iou"])


if __name__ == "__main__":
    main()
