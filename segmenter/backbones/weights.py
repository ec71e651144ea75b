"""Where the weights of the networks are kept, and how they are checked."""

import hashlib
import os
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from segmenter.errors import WeightsError

Arrays = dict[str, np.ndarray]
"""By PyTorch's names."""


def user_cache() -> Path:
    return user_cache_path("segmenter", appauthor=False)


def weights_folder() -> Path:
    chosen = os.environ.get("SEGMENTER_WEIGHTS")
    return Path(chosen).expanduser().absolute() if chosen else user_cache()


@dataclass(frozen=True)
class Weights(ABC):
    """One file, known by its hash."""

    source: str
    sha256: str
    size: int  # in bytes
    terms: str

    @property
    @abstractmethod
    def remedy(self) -> str:
        """What to do about a damaged file."""

    @abstractmethod
    def path(self) -> Path:
        """Where the file is, or will be."""

    @abstractmethod
    def parse(self, content: bytes) -> Arrays: ...

    def fetch(self, repair: bool = False) -> Path:
        """The path, after any download. With `repair`, a damaged file counts as missing."""
        return self.path()

    def read(self) -> Arrays:
        path = self.fetch()
        try:
            content = path.read_bytes()
        except OSError as error:
            raise WeightsError(f"{path}: cannot read the weights ({error.strerror}): {self.remedy}") from None
        if hashlib.sha256(content).hexdigest() != self.sha256:
            raise WeightsError(f"{path}: the weights are altered or damaged: {self.remedy}")
        return self.parse(content)

    def state(self, path: Path | None = None) -> str:
        """Of the file, or of a copy at `path`: "here", "missing", "damaged" or "unreadable"."""
        try:
            with (path or self.path()).open("rb") as file:
                return "here" if hashlib.file_digest(file, "sha256").hexdigest() == self.sha256 else "damaged"
        except (FileNotFoundError, NotADirectoryError, WeightsError):
            return "missing"
        except OSError:
            return "unreadable"
