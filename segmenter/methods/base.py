"""What every way of segmenting has in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from segmenter.arrays.colour import as_picture
from segmenter.channels.preparing import own_levels
from segmenter.energy.problem import Problem
from segmenter.io.images import ImageSource
from segmenter.io.rasters import Reading, read_raster
from segmenter.result import Result
from segmenter.settings import Settings, check_energy

if TYPE_CHECKING:
    from segmenter.methods.stacks import LoadedStack


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A source of class probabilities, with the user's choices for the energy. It can be pickled."""

    energy: str = "regions"
    seed: int = 0
    changes: dict[str, Any] = field(default_factory=dict)  # to the source's own `Settings`

    def __post_init__(self) -> None:
        check_energy(self.energy)
        Settings().overridden(**self.changes)

    def load(self, source: ImageSource, reading: Reading) -> "Loaded | LoadedStack":
        """Read an image in the form that this method needs."""
        return Loaded(self, own_levels(read_raster(source, reading)))

    @abstractmethod
    def pose(self, image: np.ndarray) -> Problem:
        """The energy of an upright H x W x 3 image, ready to be solved with any choice of terms."""

    def segment(self, image: np.ndarray) -> Result:
        return self.pose(image).solve(self.energy)


class Loaded(NamedTuple):
    """An image that a method has read."""

    method: Method
    image: np.ndarray  # bytes or levels

    @property
    def picture(self) -> np.ndarray:
        """H x W x 3 bytes, for showing."""
        return as_picture(self.image)

    def pose(self) -> Problem:
        return self.method.pose(self.image)

    def segment(self) -> Result:
        return self.method.segment(self.image)
