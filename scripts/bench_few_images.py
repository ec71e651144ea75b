"""Training on a few ECSSD images, against scikit-image's random forest. Scored on the test split."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from common import load_split, parser, print_row
from peers import Forest

import segmenter
from segmenter.scoring.metrics import score, total
from segmenter.support.progress import Step


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--sizes", type=int, nargs="+", default=[5, 20, 100])
    arguments = options.parse_args()
    dataset, test = (
        segmenter.open_dataset(arguments.data / "ecssd"),
        load_split(arguments.data / "ecssd", "test"),
    )
    samples = dataset.split("train")
    order = np.random.default_rng(0).permutation(len(samples))

    def show(name: str, predict: Callable[[np.ndarray], np.ndarray]) -> None:
        seconds = time.perf_counter() - start
        found = total(Step().map(lambda picture: score(picture[1], predict(picture[0]), 2), test))
        print_row(size, name, found.mean_iou, found.object_iou, round(seconds))

    print_row("images", "method", "mean IoU", "object IoU", "seconds to train")
    for size in arguments.sizes:
        chosen = [samples[index] for index in order[:size]]
        start = time.perf_counter()
        model = segmenter.train(replace(dataset, splits={"train": chosen}))
        show("segmenter", lambda image, model=model: segmenter.segment(image, model).indices)
        for balanced in (False, True):
            start = time.perf_counter()
            forest = Forest([dataset.load(sample) for sample in chosen], balanced=balanced)
            show("forest, balanced classes" if balanced else "forest", forest.predict)


if __name__ == "__main__":
    main()
