"""What the scripts share: where the data is, and stand-ins for other programs' output."""

import argparse
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from segmenter.arrays.resample import resize_planes
from segmenter.labelled.dataset import open_dataset

Labelled = tuple[np.ndarray, np.ndarray]
SHRINK = 16
_TIMER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print("@", usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""
"""A process of its own, as a child's peak memory begins at that of its parent."""
DOMAINS = ("chase", "isbi2012", "crackforest", "dubai", "dsb_nuclei", "uhcs", "people")


def parser(description: str | None) -> argparse.ArgumentParser:
    """A parser with `--data`, which defaults to SEGMENTER_DATA."""
    made = argparse.ArgumentParser(description=description)
    folder = os.environ.get("SEGMENTER_DATA")
    made.add_argument(
        "--data", type=Path, default=folder, required=not folder, help="the folders listed in docs/results.md"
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


def network_peer(method: str, folder: Path, out: Path) -> tuple[list[np.ndarray], float]:
    """K x H x W probabilities of each test image from network_peers.py, and its seconds of training."""
    log = out.with_suffix(".txt")
    if not log.exists():
        command = [sys.executable, Path(__file__).with_name("network_peers.py"), method, folder, out]
        done = subprocess.run(
            [*command, "--threads", "1", "--seconds", "180"], check=True, capture_output=True
        )
        log.write_bytes(done.stdout)
    samples = open_dataset(folder).split("test")
    seconds = float(log.read_text().split("processor seconds:")[1].split()[0])
    return [np.load(out / f"{sample.image.stem}.npy").astype(np.float32) for sample in samples], seconds


@contextmanager
def one_core() -> Iterator[None]:
    """Keep NumPy and the networks to one thread."""
    with threadpool_limits(1), patch.dict(os.environ, OMP_NUM_THREADS="1"):
        yield


def timed_command(*words: object) -> tuple[float, float, str]:
    """Run `segment`. Gives its processor seconds, its peak memory in GB and what it printed."""
    command = [sys.executable, "-c", _TIMER, sys.executable, "-m", "segmenter", *map(str, words)]
    output, _, usage = subprocess.run(
        command, stdout=subprocess.PIPE, text=True, check=True
    ).stdout.rpartition("@")
    seconds, kilobytes = map(float, usage.split())
    return seconds, kilobytes / 2**20, output


def print_row(*cells: object) -> None:
    """A row of a Markdown table."""
    print(
        "|",
        " | ".join(f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells),
        "|",
        flush=True,
    )
