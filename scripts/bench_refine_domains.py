"""Default `refine` on `probe`'s probabilities in seven fields, beside pydensecrf tuned for each.

pydensecrf is tuned on three in ten of the training images, with probabilities from a `probe` that was trained
on the others. --work may be shared with bench_domains.py.
"""

import shutil
import time
from functools import partial
from pathlib import Path

import numpy as np
from bench_refine import Input, Method
from common import DOMAINS, load_split, network_peer, one_core, parser, print_row
from peers import dense_crf

import segmenter
from segmenter.scoring.metrics import class_iou, confusion
from segmenter.support.search import coordinate_search

START = {"sxy": 5, "srgb": 13, "weight": 2, "smooth": 1}
FACTORS = {
    "weight": (1 / 4, 1 / 2, 1, 2, 4),
    "sxy": (0.4, 1, 3, 8),
    "srgb": (0.4, 1, 2.5),
    "smooth": (0, 1, 3),
}
TUNING_SIDE = 400
"""pydensecrf is tuned on the middle of each image."""


def inputs(folder: Path, out: Path) -> list[Input]:
    planes, _ = network_peer("probe", folder, out)
    return [(*pair, values) for pair, values in zip(load_split(folder, "test"), planes, strict=True)]


def split_training(folder: Path, out: Path) -> Path:
    """A dataset whose two splits are both from `folder`'s training images."""
    for number, sample in enumerate(
        sorted(segmenter.open_dataset(folder).split("train"), key=lambda s: s.image)
    ):
        for kind, path in (("images", sample.image), ("masks", sample.annotation.path)):
            (target := out / ("test" if number % 10 in (1, 4, 8) else "train") / kind).mkdir(
                parents=True, exist_ok=True
            )
            shutil.copyfile(path, target / path.name)
    shutil.copyfile(folder / "classes.txt", out / "classes.txt")
    return out


def middle(item: Input) -> Input:
    image, truth, planes = item
    rows, columns = (
        slice(max(0, side - TUNING_SIDE) // 2, (side + TUNING_SIDE) // 2) for side in truth.shape
    )
    return image[rows, columns].copy(), truth[rows, columns], planes[:, rows, columns].copy()


def mean_iou(method: Method, items: list[Input]) -> float:
    counts = sum(confusion(truth, method(image, planes), len(planes)) for image, truth, planes in items)
    return float(np.nanmean(class_iou(counts)))


def tune_crf(items: list[Input]) -> Method:
    def method(factors: dict[str, float]) -> Method:
        return partial(dense_crf, **{name: START[name] * factors[name] for name in START})

    return method(coordinate_search(lambda factors: mean_iou(method(factors), items), FACTORS.items(), 1e-4))


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--work", type=Path, required=True, help="a folder for probe's probabilities")
    options.add_argument("--sets", nargs="+", default=DOMAINS)
    given = options.parse_args()
    print_row("", "as given", "refine", "pydensecrf", "time ratio", "pydensecrf's settings")
    for name in given.sets:
        folder, work = given.data / "domains" / name, given.work / name
        held_out = inputs(split_training(folder, work / "training"), work / "probe-held-out")
        crf, test = tune_crf([middle(item) for item in held_out]), inputs(folder, work / "probe")
        segmenter.refine(*middle(test[0])[::2])  # loads the kernels
        ious, seconds = [], []
        for method in (
            lambda _, p: p.argmax(axis=0),
            lambda image, p: segmenter.refine(image, p).indices,
            crf,
        ):
            start = time.process_time()
            ious.append(f"{mean_iou(method, test):.4f}")
            seconds.append(time.process_time() - start)
        print_row(name, *ious, seconds[1] / seconds[2], crf.keywords)


if __name__ == "__main__":
    with one_core():
        main()
