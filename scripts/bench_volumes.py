"""A model of volumes on hippocampus3d: its Dice, the 3-D energy beside slice by slice, and large volumes.

The model is kept in --work. Each large volume is one test volume, mirrored until it has the size.
"""

import math
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import tifffile
from common import parser, print_row

import segmenter
from segmenter.energy.problem import Belief, Problem
from segmenter.labelled.dataset import Dataset
from segmenter.methods.trained import Trained
from segmenter.scoring.metrics import class_iou, confusion

SHAPES = ("50x256x256", "200x512x512")


def slice_by_slice(model: segmenter.Model, planes: np.ndarray, picture: np.ndarray) -> np.ndarray:
    """The volume's own probabilities and weights, with a 2-D energy for each slice."""
    beliefs = (
        Belief(page[:-1], model.classes, boundaries=page[-1])
        for page in planes.astype(np.float32).swapaxes(0, 1)
    )
    return np.stack([Problem(*pair, model.settings).labels() for pair in zip(picture, beliefs, strict=True)])


def accuracy(model: segmenter.Model, dataset: Dataset) -> None:
    dice: dict[str, list[np.ndarray]] = {}
    for sample in dataset.split("test"):
        stack = Trained(model=model).load(sample.image, dataset.reading)
        found = {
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


def size(model_file: Path, volume: np.ndarray, shape: tuple[int, ...]) -> None:
    path = model_file.with_name("large.tif")
    padding = [(0, max(0, wanted - side)) for wanted, side in zip(shape, volume.shape, strict=True)]
    tifffile.imwrite(path, np.pad(volume.astype(np.float32), padding, "symmetric"), metadata={"axes": "ZYX"})
    command = [sys.executable, "-m", "segmenter", path, "--model", model_file]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit(f"segment failed on a volume of {shape}")
    seconds = usage.ru_utime + usage.ru_stime
    print_row(shape, seconds, 1e6 * seconds / math.prod(shape), usage.ru_maxrss / 2**20)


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
    accuracy(segmenter.load_model(model_file), dataset)
    print_row("shape", "processor seconds", "microseconds a voxel", "peak GB")
    for shape in given.shapes:
        size(model_file, tifffile.imread(dataset.split("test")[0].image), tuple(map(int, shape.split("x"))))


if __name__ == "__main__":
    main()
