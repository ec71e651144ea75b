"""Clicks generated from a true mask, and the single objects that they are tried on."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import load_split
from PIL import Image
from strokes import box_around, depth_in

PHOTOGRAPHS = ("grabcut", "ecssd")
CELLS = ("monuseg", "usiigaci", "dsb_nuclei")


def next_click(
    truth: np.ndarray, mask: np.ndarray, rng: np.random.Generator | None = None
) -> tuple[int, int, bool] | None:
    """X, Y and the true label of the deepest error; with `rng`, of any that is at least half as deep."""
    depths = np.stack([depth_in(mask & (truth == 0)), depth_in(~mask & (truth == 1))])
    if not depths.any():
        return None
    inside, y, x = np.unravel_index(depths.argmax(), depths.shape)
    if rng is not None:
        y, x = rng.choice(np.argwhere(depths[inside] >= depths.max() / 2))
    return int(x), int(y), bool(inside)


def true_box(name: str, truth: np.ndarray) -> tuple[int, int, int, int]:
    return box_around(truth == 1, 10 if name in PHOTOGRAPHS else 2)


def single_objects(
    data: Path, name: str, split: str, most: int
) -> Iterator[tuple[np.ndarray | Path, list[np.ndarray]]]:
    """Each image of a set, with the truth of its subject or of up to `most` random objects."""
    if name in PHOTOGRAPHS:
        yield from ((image, [truth]) for image, truth in load_split(data / name, split))
        return
    rng, folder = np.random.default_rng(0), data / ("domains" if name == "dsb_nuclei" else "objects") / name
    masks = data / "nuclei_objects" / split if name == "dsb_nuclei" else folder / split / "masks"
    for path in sorted((folder / split / "images").iterdir()):
        numbers = np.array(Image.open(masks / f"{path.stem}.png"))
        chosen = rng.permutation(np.unique(numbers[numbers > 0]))[:most]
        yield path, [(numbers == number).astype(np.int16) for number in chosen]
