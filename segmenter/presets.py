"""Fitted parameters of the methods that have no model of their own: `refine`, scribbles and a box."""

import json
from dataclasses import dataclass
from functools import cache

import numpy as np

from segmenter import archive
from segmenter.classifier.votes import vote
from segmenter.confidence import Calibration
from segmenter.resources import bundled
from segmenter.settings import Settings

FILE = "presets.json"


@dataclass(frozen=True)
class Votes:
    """The weight of each opinion, and what the second class gets on top."""

    weights: tuple[float, ...]
    bias: float = 0.0

    def logits(self, opinions: np.ndarray) -> np.ndarray:
        """J x K x P to K x P."""
        bias = np.float32(self.bias) * (np.arange(opinions.shape[1]) == 1)
        return np.ascontiguousarray(vote(opinions, np.array(self.weights, np.float32), bias).T)


@dataclass(frozen=True)
class Preset:
    settings: Settings
    calibrations: dict[str, Calibration]  # by energy
    votes: dict[str, Votes]  # by the step that uses them


@cache
def preset(name: str) -> Preset:
    """As `scripts/fit_presets.py` wrote it."""
    return archive.build(Preset, json.loads((bundled("models") / FILE).read_text(encoding="utf-8"))[name])
