"""A model of volumes on hippocampus3d beside a 3-D forest: their Dice, and their speed on large volumes.

The model is kept in --work. Each large volume is one test volume, mirrored until it has the size.
"""

import math
import time
from pathlib import Path

import numpy as np
import tifffile
from common import parser, print_row, timed_command
from skimage.feature import multiscale_basic_features
from sklearn.ensemble import RandomForestClassifier

import segmenter
from segmenter.energy.problem import Belief, Problem
from segmenter.labelled.dataset import Dataset
from segmenter.methods.trained import Trained
from segmenter.scoring.metrics import class_iou, confusion

SHAPES = ("50x256x256", "200x512x512")


def forest_features(volume: np.ndarray) -> np.ndarray:
    """Voxels x features: intensity, edges and texture at four scales in 3-D, much as ilastik has them."""
    volume = ((volume - volume.mean()) / volume.std()).astype(np.float32)
    features = multiscale_basic_features(volume, sigma_min=1, sigma_max=8, workers=1)
    return features.reshape(volume.size, -1)


def fit_forest(dataset: Dataset) -> RandomForestClassifier:
    """100 trees, on 5,000 voxels of each volume."""
    rng, tables, labels = np.random.default_rng(0), [], []
    for sample in dataset.split("train"):
        source, truth = dataset.read(sample)
        odds = np.where(truth.ravel() > 0, 4.0, 1.0)
        chosen = rng.choice(truth.size, 5000, replace=False, p=odds / odds.sum())
        tables.append(forest_features(source.values[..., 0])[chosen])
        labels.append(truth.ravel()[chosen])
    forest = RandomForestClassifier(100, min_samples_leaf=3, max_samples=0.5, random_state=0)
    return forest.fit(np.vstack(tables), np.hstack(labels))


def slice_by_slice(model: segmenter.Model, planes: np.ndarray, picture: np.ndarray) -> np.ndarray:
    """The volume's own probabilities and weights, with a 2-D energy for each slice."""
    beliefs = (
        Belief(page[:-1], model.classes, boundaries=page[-1])
        for page in planes.astype(np.float32).swapaxes(0, 1)
    )
    return np.stack([Problem(*pair, model.settings).labels() for pair in zip(picture, beliefs, strict=True)])


def accuracy(model: segmenter.Model, forest: RandomForestClassifier, dataset: Dataset) -> None:
    dice: dict[str, list[np.ndarray]] = {}
    for sample in dataset.split("test"):
        stack = Trained(model=model).load(sample.image, dataset.reading)
        found = {
            "3-D forest": forest.predict(forest_features(stack.source.values[..., 0])).reshape(stack.shape),
            "--stack frames": segmenter.segment(sample.image, model, stack="frames").indices,
            "three planes, unary": stack.solve("unary").indices,
            "three planes, 2-D energy": slice_by_slice(model, stack.planes(()), stack.picture),
            "three planes, 3-D energy": stack.solve("regions").indices,
        }
        truth = dataset.truth(sample, stack.shape)
        for name, indices in found.items():
            iou = class_iou(confusion(truth, indices, len(model.classes)))[1:]
            dice.setdefault(name, []).append(2 * iou / (1 + iou))
    print_row("mean Dice", *(label.name for label in model.classes[1:]), "both")
    for name, values in dice.items():
        print_row(name, *np.mean(values, axis=0).tolist(), float(np.mean(values)))


def mirrored(volume: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    padding = [(0, max(0, wanted - side)) for wanted, side in zip(shape, volume.shape, strict=True)]
    return np.pad(volume.astype(np.float32), padding, "symmetric")


def sizes(
    model: Path, forest: RandomForestClassifier, volume: np.ndarray, shapes: list[tuple[int, ...]]
) -> None:
    """Ours is the whole command. The forest has only its features and trees timed, on the first shape."""
    start = time.process_time()
    forest.predict(forest_features(mirrored(volume, shapes[0])))
    theirs = 1e6 * (time.process_time() - start) / math.prod(shapes[0])
    print_row("shape", "processor seconds", "microseconds a voxel", "over the forest's", "peak GB")
    print_row(f"forest, {shapes[0]}", theirs * math.prod(shapes[0]) / 1e6, theirs, 1.0, "")
    for shape in shapes:
        tifffile.imwrite(
            path := model.with_name("large.tif"), mirrored(volume, shape), metadata={"axes": "ZYX"}
        )
        seconds, peak, _ = timed_command(path, "--model", model, "--jobs", 1)
        print_row(shape, seconds, ours := 1e6 * seconds / math.prod(shape), ours / theirs, peak)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--work", type=Path, required=True, help="a folder for the model and the volumes")
    options.add_argument("--shapes", nargs="*", default=SHAPES, metavar="ZxYxX")
    given = options.parse_args()
    dataset = segmenter.open_dataset(given.data / "domains/hippocampus3d")
    given.work.mkdir(parents=True, exist_ok=True)
    if not (model_file := given.work / "volumes.model").exists():
        start = time.process_time()
        segmenter.train(dataset).save(model_file)
        print(f"Trained in {time.process_time() - start:.0f} processor seconds.")
    accuracy(segmenter.load_model(model_file), forest := fit_forest(dataset), dataset)
    if shapes := [tuple(map(int, shape.split("x"))) for shape in given.shapes]:
        sizes(model_file, forest, tifffile.imread(dataset.split("test")[0].image), shapes)


if __name__ == "__main__":
    main()
