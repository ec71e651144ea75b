"""DINOv2's patches of the photographs that bundled models learn from, kept on disk between builds."""

import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from segmenter.arrays.resample import resize_planes
from segmenter.classifier.network.banks import DINOV2
from segmenter.classifier.network.patches import Patches, find_patches
from segmenter.io.atomic import atomic_path


def cached_patches(image: np.ndarray, count: int, cache: Path) -> Patches:
    """About `count` patches, with the layers of the `dinov2` bank."""
    assert DINOV2.patches
    image = np.ascontiguousarray(image)
    path = cache / f"{hashlib.sha256(image).hexdigest()[:20]}-{count}.npz"
    if not path.exists():
        bank = replace(DINOV2.patches, pixels=100)
        with atomic_path(path) as temporary, temporary.open("wb") as file:
            np.savez(file, *find_patches(image, bank, count * bank.pixels))
    with np.load(path) as arrays:
        return Patches(*arrays.values())


def class_shares(truth: np.ndarray, classes: int, shape: tuple[int, ...]) -> np.ndarray:
    """(h w) x classes: how much of each patch has each class."""
    shares = np.zeros((classes, *shape[:2]), np.float32)
    if len(present := np.unique(truth[truth >= 0])):
        shares[present] = resize_planes((truth == present[:, None, None]).astype(np.float32), shape[:2])
    return np.ascontiguousarray(shares.reshape(classes, -1).T)
