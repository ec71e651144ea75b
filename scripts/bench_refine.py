"""`refine` with its defaults against pydensecrf, tuned on ECSSD's validation split for each kind of input."""

import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np
from common import coarse_probabilities, load_split, parser, print_row
from peers import CRF_CHOICES, CRF_USUAL, dense_crf

import segmenter
from segmenter.arrays.resample import resize_planes
from segmenter.scoring.metrics import Scores, score, total

Input = tuple[np.ndarray, np.ndarray, np.ndarray]
Method = Callable[[np.ndarray, np.ndarray], np.ndarray]


def run(method: Method, item: Input) -> Scores:
    image, truth, probabilities = item
    return score(truth, method(image, probabilities), 2)


def tune_crf(inputs: list[Input]) -> dict[str, int]:
    """Step along one parameter at a time until IoU plus boundary IoU stops rising."""
    with ProcessPoolExecutor() as pool:

        @cache
        def merit(**settings: int) -> float:
            found = total(pool.map(partial(run, partial(dense_crf, **settings)), inputs, chunksize=10))
            return found.object_iou + found.object_boundary_iou

        best, last = CRF_USUAL | {"sxy": 5, "srgb": 20}, None
        while best != last:
            last = best
            for name, values in CRF_CHOICES.items():
                at = values.index(best[name])
                best = max(
                    (best | {name: value} for value in values[max(at - 1, 0) : at + 2]),
                    key=lambda s: merit(**s),
                )
    return best


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--only", choices=("classifier", "coarse"), help="one kind of input")
    arguments = options.parse_args()
    splits = {split: load_split(arguments.data / "ecssd", split) for split in ("val", "test")}
    classifier = segmenter.load_model("foreground").classifier
    kinds = {
        "classifier": lambda image, truth: resize_planes(classifier.predict(image), truth.shape),
        "coarse": lambda _, truth: coarse_probabilities(truth),
    }
    print_row("input", "method", "IoU", "boundary IoU", "seconds")
    for kind in [arguments.only] if arguments.only else kinds:
        make = kinds[kind]
        validation, test = (
            [(*picture, make(*picture)) for picture in pictures] for pictures in splits.values()
        )
        tuned = tune_crf(validation)
        methods: dict[str, Method] = {
            "as given": lambda _, planes: planes.argmax(axis=0),
            f"pydensecrf {tuned}": partial(dense_crf, **tuned),
            "refine": lambda image, planes: segmenter.refine(image, planes).indices,
        }
        for name, method in methods.items():
            run(method, test[0])
            start = time.perf_counter()
            labels = [method(image, planes) for image, _, planes in test]
            seconds = (time.perf_counter() - start) / len(test)
            found = total(score(item[1], mask, 2) for item, mask in zip(test, labels, strict=True))
            print_row(kind, name, found.object_iou, found.object_boundary_iou, seconds)


if __name__ == "__main__":
    main()
