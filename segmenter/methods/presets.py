"""Fitted parameters of the methods that have no model of their own: `refine`, scribbles and a box."""

import json
from dataclasses import dataclass
from functools import cache

import numpy as np

from segmenter.classifier.stacking import stacked_logits
from segmenter.energy.confidence import Calibration
from segmenter.io import archive
from segmenter.settings import Settings
from segmenter.support.resources import bundled

FILE = "presets.json"


@dataclass(frozen=True)
class Stacking:
    """The weight of each base score, and what the second class gets on top."""

    weights: tuple[float, ...]
    bias: float = 0.0

    def logits(self, base_scores: np.ndarray) -> np.ndarray:
        """J x K x P to K x P."""
        bias = np.float32(self.bias) * (np.arange(base_scores.shape[1]) == 1)
        return np.ascontiguousarray(stacked_logits(base_scores, np.array(self.weights, np.float32), bias).T)


@dataclass(frozen=True)
class Preset:
    settings: Settings
    calibrations: dict[str, Calibration]  # by energy
    stacking: dict[str, Stacking]  # by the step that uses them


@cache
def preset(name: str) -> Preset:
    """As `scripts/fit_presets.py` wrote it."""
    return archive.build(Preset, json.loads((bundled("models") / FILE).read_text(encoding="utf-8"))[name])
