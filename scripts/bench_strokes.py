"""Two short strokes for each class, then ten corrections, each on the deepest error; beside the forest.

Ours is `--scribbles --everywhere`, as the labelling page also learns. Each method gets the same first
strokes, and then corrections of its own errors. The figures are each image's mean IoU.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import DOMAINS, Labelled, load_split, parser, print_row
from peers import Forest
from skimage.filters import threshold_otsu
from strokes import correction, short_strokes

from segmenter.classes import Label
from segmenter.classifier.network.banks import BANKS, choose_bank
from segmenter.methods.everywhere import StrokeLearner
from segmenter.scoring.metrics import class_iou, confusion

Learner = Callable[[np.ndarray], np.ndarray]
"""From marks to labels."""
CORRECTIONS = 10
SETBACK = 0.02


def ours(image: np.ndarray, count: int, features: str) -> Learner:
    learner = StrokeLearner(image, choose_bank(features))
    classes = tuple(Label(number, str(number), (0, 0, 0)) for number in range(count))
    return lambda marks: learner.pose(marks, classes).solve().indices


def forest(image: np.ndarray) -> Learner:
    features = Forest.features(image)

    def learn(marks: np.ndarray) -> np.ndarray:
        marked = marks.ravel() >= 0
        trees = Forest.trees(balanced=True).fit(features[marked], marks.ravel()[marked])
        return np.where(marks >= 0, marks, trees.predict(features).reshape(marks.shape))

    return learn


def play(learn: Learner, truth: np.ndarray, seed: int, corrections: int) -> np.ndarray:
    """Steps x classes: the IoU of each class that has strokes."""
    rng, scores = np.random.default_rng(seed), []
    marks = short_strokes(truth, rng)
    painted = np.unique(marks[marks >= 0])
    truth = np.where(np.isin(truth, painted), truth, -1)
    for _ in range(corrections + 1):
        labels = learn(marks)
        scores.append(class_iou(confusion(truth, labels, truth.max() + 1))[painted])
        marks = correction(truth, labels, marks, rng)
    return np.array(scores)


def mosaic(data: Path, split: str) -> Labelled:
    """The first twelve images of nuclei of the usual size, four to a row."""
    pictures = load_split(data / "domains/dsb_nuclei", split)
    usual = sorted(truth.shape for _, truth in pictures)[len(pictures) // 2]
    tiles = [picture for picture in pictures if picture[1].shape == usual][:12]
    return tuple(
        np.vstack([np.hstack([tile[part] for tile in tiles[row : row + 4]]) for row in (0, 4, 8)])
        for part in (0, 1)
    )


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--sets", nargs="*", default=DOMAINS, help="in domains/")
    options.add_argument("--split", default="test")
    options.add_argument("--images", type=int, default=2, help="of each set")
    options.add_argument("--draws", type=int, default=8, help="of the first strokes on the mosaic")
    options.add_argument("--methods", nargs="+", choices=[*BANKS, "forest"], default=["dinov2", "forest"])
    given = options.parse_args()

    def learner(method: str, image: np.ndarray, truth: np.ndarray) -> Learner:
        return forest(image) if method == "forest" else ours(image, truth.max() + 1, method)

    if given.draws:
        image, truth = mosaic(given.data, given.split)
        bright = image[..., 0] > threshold_otsu(image[..., 0])
        print_row("mosaic", "mean IoU of the nuclei", "each draw")
        print_row("Otsu", class_iou(confusion(truth, bright.astype(int), 2))[1], "")
        for method in given.methods:
            learn = learner(method, image, truth)
            first = [play(learn, truth, seed, 0)[0, 1] for seed in range(given.draws)]
            print_row(method, np.mean(first), " ".join(f"{score:.2f}" for score in first))

    print_row("set", "method", *range(CORRECTIONS + 1))
    curves = {method: [] for method in given.methods}
    for name in given.sets:
        pictures = load_split(given.data / "domains" / name, given.split)
        for seed in np.linspace(0, len(pictures) - 1, given.images).astype(int):
            image, truth = pictures[seed]
            for method, found in curves.items():
                found.append(play(learner(method, image, truth), truth, seed, CORRECTIONS).mean(axis=1))
                print_row(name, method, *found[-1])
    for method, found in curves.items() if given.sets else ():
        changes = np.diff(found)
        print_row("mean", method, *np.mean(found, axis=0))
        print(
            f"{(changes < -SETBACK).sum()} of {changes.size} lost over {SETBACK}; worst {changes.min():.3f}"
        )


if __name__ == "__main__":
    main()
