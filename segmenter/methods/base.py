"""What every way of segmenting has in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from segmenter.energy.problem import Problem
from segmenter.result import Result
from segmenter.settings import Settings, check_energy


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A source of class probabilities, with the user's choices for the energy. It can be pickled."""

    energy: str = "regions"
    seed: int = 0
    changes: dict[str, Any] = field(default_factory=dict)  # to the source's own `Settings`

    def __post_init__(self) -> None:
        check_energy(self.energy)
        Settings().overridden(**self.changes)

    @abstractmethod
    def pose(self, image: np.ndarray) -> Problem:
        """The energy of an upright H x W x 3 image, ready to be solved with any choice of terms."""

    def segment(self, image: np.ndarray) -> Result:
        return self.pose(image).solve(self.energy)
