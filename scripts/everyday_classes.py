"""The classes of `everyday`, and COCO's photographs in those classes."""

import json
from pathlib import Path

import numpy as np
from common import Labelled
from PIL import Image, ImageColor

from segmenter.classes import Classes, Label
from segmenter.io.images import read_image


def read_table(name: str) -> dict[str, list[list[str]]]:
    """Of a file in photographs/: for the first field of each line, the items of the others."""
    lines = (Path(__file__).with_name("photographs") / name).read_text(encoding="utf-8").splitlines()
    rows = [line.split(";") for line in lines if not line.startswith("#")]
    return {
        key: [[item.strip() for item in field.split(",") if item.strip()] for field in fields]
        for key, *fields in rows
    }


_TABLE = read_table("classes.txt")
NAMES = list(_TABLE)
CLASSES: Classes = tuple(
    Label(number, name, ImageColor.getrgb(colour)[:3])
    for number, (name, ([colour], _)) in enumerate(_TABLE.items())
)
FACE, BODY = NAMES.index("face"), NAMES.index("body")
_ANIMALS = (
    "cow",
    "sheep",
    "bird",
    "cat",
    "dog",
    "horse",
    "other animal",
    "elephant",
    "bear",
    "zebra",
    "giraffe",
)
KINDS = tuple(tuple(map(NAMES.index, kind)) for kind in (_ANIMALS, ("bus or truck", "train")))
"""Classes that one object is easily split between."""
_SCORED_AS = {"face": "body"} | dict.fromkeys(("elephant", "bear", "zebra", "giraffe"), "other animal")
SCORED = np.array([*(NAMES.index(_SCORED_AS.get(name, name)) for name in NAMES), -1])
"""For each class, and last for none, the one of the first 46 that it counts as in scores."""


def coco_photographs(data: Path, split: str) -> list[Labelled]:
    """COCO has no faces, so a whole person is `body`."""
    folder, classes = data / "everyday", np.full(256, -1, np.int16)
    numbers = {name: int(key) for key, name in json.loads((folder / "categories.json").read_bytes()).items()}
    for index, (_, categories) in enumerate(_TABLE.values()):
        classes[[numbers[name] for name in categories]] = index
    return [
        (read_image(path), classes[np.array(Image.open(folder / split / "masks" / f"{path.stem}.png"))])
        for path in sorted((folder / split / "images").iterdir())
    ]
