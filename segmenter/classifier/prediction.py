"""What a classifier says about an image."""

from typing import NamedTuple

import numpy as np


class Prediction(NamedTuple):
    """Planes of one size, over the image's extent."""

    probabilities: np.ndarray  # K x h x w
    boundaries: np.ndarray | None = None  # h x w, the probability of lying beside a change of class
    familiar: np.ndarray | None = None  # h x w, the probability of belonging to any of the classes

    def stacked(self) -> np.ndarray:
        """All the planes in one array."""
        return np.concatenate([self.probabilities, *(plane[None] for plane in self[1:] if plane is not None)])

    @classmethod
    def unstacked(cls, planes: np.ndarray, classes: int) -> "Prediction":
        """The inverse of `stacked`. A classifier that gives `familiar` also gives `boundaries`."""
        return cls(planes[:classes], *planes[classes:])
