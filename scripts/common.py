"""What the scripts share: where the data is, and stand-ins for other programs' output."""

import argparse
import os
from pathlib import Path

import numpy as np

from segmenter.arrays.resample import resize_planes
from segmenter.labelled.dataset import open_dataset

Labelled = tuple[np.ndarray, np.ndarray]
SHRINK = 16


def parser(description: str | None) -> argparse.ArgumentParser:
    """A parser with `--data`, which defaults to SEGMENTER_DATA."""
    made = argparse.ArgumentParser(description=description)
    folder = os.environ.get("SEGMENTER_DATA")
    made.add_argument(
        "--data", type=Path, default=folder, required=not folder, help="holds msrc, ecssd, grabcut"
    )
    return made


def load_split(folder: Path, split: str) -> list[Labelled]:
    """The images of a split with their truth."""
    dataset = open_dataset(folder)
    return [dataset.load(sample) for sample in dataset.split(split)]


def coarse_probabilities(truth: np.ndarray) -> np.ndarray:
    """A two-class mask shrunk SHRINK times and enlarged again, like a coarse network's output: 2 x H x W."""
    small = tuple(max(1, round(side / SHRINK)) for side in truth.shape)
    return resize_planes(resize_planes(np.stack([truth != 1, truth == 1]), small), truth.shape)


def print_row(*cells: object) -> None:
    """A row of a Markdown table."""
    print(
        "|",
        " | ".join(f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells),
        "|",
        flush=True,
    )
