"""F1 at IoU 0.5 of the nuclei that a model finds, with and without splitting those that touch."""

from pathlib import Path

import numpy as np
from common import parser, print_row
from PIL import Image
from scipy import ndimage
from skimage.feature import peak_local_max
from skimage.measure import label
from skimage.segmentation import watershed

import segmenter

PEAK_DISTANCES = (5, 7, 10, 14)


def plain_watershed(mask: np.ndarray, peak_distance: int) -> np.ndarray:
    """The usual recipe: a marker at each peak of the distance map."""
    distance = ndimage.distance_transform_edt(mask)
    peaks = np.zeros(mask.shape, bool)
    peaks[tuple(peak_local_max(distance, peak_distance, labels=label(mask), exclude_border=False).T)] = True
    return watershed(-distance, label(peaks), mask=mask)


def match_counts(found: np.ndarray, truth: np.ndarray) -> tuple[int, int, int]:
    """The numbers of matched, found and true objects. Above an IoU of 0.5, none has two matches."""
    shared = np.zeros((found.max() + 1, int(truth.max()) + 1))
    np.add.at(shared, (found, truth), 1)
    found_areas, true_areas = shared.sum(axis=1)[1:], shared.sum(axis=0)[1:]
    unions = found_areas[:, None] + true_areas - shared[1:, 1:]
    return (2 * shared[1:, 1:] > unions).sum(), np.count_nonzero(found_areas), np.count_nonzero(true_areas)


def f1(method, cases: list[tuple[np.ndarray, np.ndarray]]) -> tuple[float, float]:
    """Over all objects together, and as the mean over images."""
    matched, found, true = np.array([match_counts(method(mask), truth) for mask, truth in cases]).T
    return 2 * matched.sum() / (found + true).sum(), (2 * matched / (found + true)).mean()


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--model", type=Path, help="one trained on dsb_nuclei (default: train one now)")
    arguments = options.parse_args()
    dataset = segmenter.open_dataset(arguments.data / "domains/dsb_nuclei")
    model = segmenter.load_model(arguments.model or segmenter.train(dataset.with_validation()))
    cases = {
        split: [
            (
                segmenter.segment(sample.image, model).labels > 0,
                np.array(Image.open(arguments.data / "nuclei_objects" / split / f"{sample.image.stem}.png")),
            )
            for sample in dataset.split(split)
        ]
        for split in ("train", "test")
    }
    best = max(PEAK_DISTANCES, key=lambda d: f1(lambda mask: plain_watershed(mask, d), cases["train"]))
    methods = {
        "Connected areas": lambda mask: segmenter.measure(mask).objects,
        f"Plain watershed, peaks {best} pixels apart": lambda mask: plain_watershed(mask, best),
        "`--split-touching`": segmenter.split_touching,
    }
    print_row("Method", "F1, all objects", "F1, mean over images")
    for name, method in methods.items():
        print_row(name, *f1(method, cases["test"]))


if __name__ == "__main__":
    main()
