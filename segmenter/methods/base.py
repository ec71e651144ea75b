"""What every way of segmenting has in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from segmenter.arrays.colour import as_picture
from segmenter.channels.preparing import own_levels
from segmenter.energy.problem import Problem
from segmenter.io.opening import ImageSource, Reading, read_source
from segmenter.io.source import Source
from segmenter.result import Result
from segmenter.settings import Settings, check_energy


class Ready(Protocol):
    """An image or a stack that a method has read."""

    @property
    def source(self) -> Source: ...

    @property
    def picture(self) -> np.ndarray:
        """Any pages x H x W x 3 bytes, for showing."""

    def segment(self) -> Result: ...


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A source of class probabilities, with the user's choices for the energy. It can be pickled."""

    energy: str = "regions"
    seed: int = 0
    changes: dict[str, Any] = field(default_factory=dict)  # to the source's own `Settings`

    def __post_init__(self) -> None:
        check_energy(self.energy)
        Settings().overridden(**self.changes)

    def load(self, image: ImageSource, reading: Reading) -> Ready:
        """Read an image in the form that this method needs."""
        source = read_source(image, reading)
        return Loaded(self, own_levels(source), source)

    @abstractmethod
    def pose(self, image: np.ndarray) -> Problem:
        """The energy of an upright H x W x 3 image, ready to be solved with any choice of terms."""

    def segment(self, image: np.ndarray) -> Result:
        return self.pose(image).solve(self.energy)

    def with_objects(self, result: Result, image: np.ndarray) -> Result:
        """The result of this image with its learnt objects, if the method knows any."""
        return result


class Loaded(NamedTuple):
    """A single image, `Ready`."""

    method: Method
    image: np.ndarray  # bytes or levels
    source: Source

    @property
    def picture(self) -> np.ndarray:
        """H x W x 3 bytes, for showing."""
        return as_picture(self.image)

    def pose(self) -> Problem:
        problem = self.method.pose(self.image)
        problem.missing = self.source.missing
        return problem

    def segment(self) -> Result:
        result = self.method.segment(self.image).without(self.source.missing)
        return self.with_objects(replace(result, series=self.source.series))

    def with_objects(self, result: Result) -> Result:
        return self.method.with_objects(result, self.image)
