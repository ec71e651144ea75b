"""A trained model: the classifier, the energy's settings and the calibration of confidence."""

import logging
import os
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from segmenter.channels.scaling import Scaling
from segmenter.classes import Classes
from segmenter.classifier.handmade.predictor import Classifier
from segmenter.classifier.network.banks import DINOV2
from segmenter.classifier.network.predictor import NetworkClassifier
from segmenter.classifier.volume.predictor import VolumeClassifier
from segmenter.energy.confidence import Calibration
from segmenter.errors import SegmenterError, UsageError, WeightsError
from segmenter.io import archive
from segmenter.objects.finder import ObjectFinder
from segmenter.settings import Settings
from segmenter.support.resources import bundled_models


@dataclass(frozen=True, eq=False)
class Model:
    """Made by `train` and `load_model`."""

    classes: Classes
    classifier: Classifier | NetworkClassifier | VolumeClassifier = field(repr=False)
    settings: Settings
    calibrations: dict[str, Calibration] = field(repr=False)  # by energy
    scale: float  # the classifier's working pixels for each pixel of a training image, along a side
    keep_scale: bool  # whether, by default, images keep that scale instead of being brought to one size
    about: dict[str, Any] = field(repr=False)  # the data, its terms of use, the seed and validation scores
    channels: int = 0  # of the training images; with 0, any image is read as `read_image` does
    scaling: Scaling | None = field(default=None, repr=False)  # None for 8-bit grey and colour
    objects: ObjectFinder | None = field(default=None, repr=False)  # if its labels told objects apart

    def __post_init__(self) -> None:
        numbers = [label.number for label in self.classes]
        if len(numbers) != self.classifier.classes or len(set(numbers)) != len(numbers) or len(numbers) < 2:
            raise ValueError("the classes do not match the classifier")
        if not all(0 <= number < 2**16 for number in numbers):
            raise ValueError("a class number is out of range")
        if not all(
            len(label.colour) == 3 and 0 <= min(label.colour) <= max(label.colour) < 256
            for label in self.classes
        ):
            raise ValueError("a class colour is out of range")
        if not 1e-4 < self.scale < 100:
            raise ValueError("the scale is out of range")
        if self.channels not in ([self.scaling.channels] if self.scaling else [0, 1, 3]):
            raise ValueError("its channels do not match its intensity scale")
        if self.of_volumes and not self.scaling:
            raise ValueError("it has no intensity scale")
        if self.objects and not (
            set(self.objects.kinds) <= set(range(len(numbers)))
            and self.objects.network.channels == (self.scaling.width if self.scaling else 3)
        ):
            raise ValueError("its objects do not match its classes or channels")

    @property
    def of_volumes(self) -> bool:
        return isinstance(self.classifier, VolumeClassifier)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model. A file already at `path` stays intact until the new one is complete."""
        archive.write(self, Path(path))

    def class_index(self, name: str | int) -> int:
        """The position of the class with this name, in any letter case, or else this number."""
        wanted = str(name).strip()
        for keys in (
            [label.name for label in self.classes],
            [label.name.casefold() for label in self.classes],
            [str(label.number) for label in self.classes],
        ):
            for key in (wanted, wanted.casefold()):
                if key in keys:
                    return keys.index(key)
        raise UsageError(
            f"unknown class '{name}'; this model knows {', '.join(label.name for label in self.classes)}"
        )


ModelSource = Model | str | os.PathLike[str]


def load_model(source: ModelSource = "scene") -> Model:
    """Open a bundled model by name, or a model file. Nothing in the file is run as code."""
    if isinstance(source, Model):
        return source
    if isinstance(source, str) and source in bundled_models():
        return _bundled(source)
    path = Path(source)
    if not path.exists():
        raise UsageError(f"{path}: unknown model; give a model file or one of {', '.join(bundled_models())}")
    model = archive.read(Model, path)
    try:
        # Each part has checked its own arrays. That they fit together shows in a trial, whose steps check
        # their sizes before any kernel runs.
        blank = np.zeros((8, 8, model.scaling.width if model.scaling else 3), np.uint8)
        blank = blank if blank.shape[2] == 3 else blank.astype(np.float32)
        if isinstance(model.classifier, VolumeClassifier):
            trial = model.classifier.classify_volume(lambda _: blank, (8, 8, 8), None)
        else:
            trial = model.classifier.predict(blank, area=64)
    except SegmenterError:
        raise
    except (ValueError, IndexError):
        raise SegmenterError(f"{path}: damaged model file: its parts do not fit together") from None
    if not np.isfinite(trial).all():
        raise SegmenterError(f"{path}: damaged model file: its scores are not finite")
    return model


def usual_model(cutout: bool = False) -> str:
    """The name of the best bundled model, or of its stand-in where the weights cannot be had."""
    name, offline = ("subject", "foreground") if cutout else ("everyday", "scene")
    try:
        DINOV2.fetch()
    except WeightsError as error:
        logging.getLogger("segmenter").warning(f"Using --model {offline}, which is less accurate. {error}")
        return offline
    return name


@cache
def _bundled(name: str) -> Model:
    return archive.read(Model, bundled_models()[name])
