"""Turn a fully labelled dataset into one with a few generated strokes.

    python stroke_dataset.py DATASET OUT [IMAGES]

OUT keeps DATASET's test split and class list. Its training split is IMAGES (3) evenly spaced images whose
masks are 255, unlabelled, except for up to four seeded strokes for each class. A stroke is a straight line
3 pixels wide and a fifth of the image long, cut to its class.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw


def strokes(truth: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    marks = np.full_like(truth, 255)
    for value in np.unique(truth[truth != 255]):
        layer, places = Image.new("1", truth.shape[::-1]), np.argwhere(truth == value)
        for y, x in places[rng.integers(len(places), size=4)]:
            angle, reach = rng.uniform(0, np.pi), np.sqrt(truth.size) / 10
            dx, dy = reach * np.cos(angle), reach * np.sin(angle)
            ImageDraw.Draw(layer).line([x - dx, y - dy, x + dx, y + dy], fill=1, width=3)
        marks[np.array(layer) & (truth == value)] = value
    return marks


def write(dataset: Path, out: Path, count: int = 3) -> None:
    shutil.copytree(dataset / "test", out / "test")
    shutil.copy(dataset / "classes.txt", out)
    for folder in "images", "masks":
        (out / "train" / folder).mkdir(parents=True)
    paths, rng = sorted(dataset.glob("train/images/*")), np.random.default_rng(0)
    for index in np.linspace(0, len(paths) - 1, count).astype(int):
        name = f"train/masks/{paths[index].stem}.png"
        shutil.copy(paths[index], out / "train/images")
        Image.fromarray(strokes(np.array(Image.open(dataset / name)), rng)).save(out / name)


if __name__ == "__main__":
    write(Path(sys.argv[1]), Path(sys.argv[2]), *map(int, sys.argv[3:]))
