"""The finished blocks of a large image, in a hidden folder from which a run that was killed resumes."""

import io
import os
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from segmenter.arrays.tiling import Index, Tiling, Window, size_of
from segmenter.errors import SegmenterError
from segmenter.io.atomic import atomic_path
from segmenter.io.pixels import explained
from segmenter.io.source import Windows


def blocks_folder(stem: Path) -> Path:
    """For the results that begin with `stem`. While it is there, they are unfinished."""
    return stem.with_name(f".{stem.name}.blocks")


@dataclass(frozen=True)
class BlockStore:
    """Named arrays for each block. A block appears whole or not at all."""

    folder: Path

    def path(self, index: Index) -> Path:
        return self.folder / "-".join(map(str, index))

    def has(self, index: Index) -> bool:
        return zipfile.is_zipfile(self.path(index))

    def save(self, index: Index, **arrays: Any) -> None:
        with atomic_path(self.path(index)) as temporary, zipfile.ZipFile(temporary, "w") as file:
            for name, array in arrays.items():
                np.save(plain := io.BytesIO(), array)
                file.writestr(name, imagecodecs.zstd_encode(plain.getvalue(), 1))

    def load(self, index: Index, name: str) -> np.ndarray:
        with explained(self.path(index), "block"), zipfile.ZipFile(self.path(index)) as file:
            return np.load(io.BytesIO(imagecodecs.zstd_decode(file.read(name))))

    def layer(self, tiling: Tiling, name: str, dtype: Any, convert: Any = None) -> Windows:
        """The arrays of this name, side by side. Each may first be changed by `convert(index, array)`."""

        @lru_cache(2)
        def core(index: Index) -> np.ndarray:
            array = self.load(index, name)
            return np.broadcast_to(convert(index, array) if convert else array, size_of(tiling[index].core))

        def read(window: Window) -> np.ndarray:
            window = tuple(slice(*part.indices(n)[:2]) for part, n in zip(window, tiling.shape, strict=True))
            return tiling.paste(np.empty(size_of(window), dtype), window, tiling.crossing(window), core)

        return Windows(tiling.shape, read)


class TileStore(BlockStore):
    """One array for each tile, uncompressed, so that a small part of a large one is quickly read."""

    def has(self, index: Index) -> bool:
        with suppress(SegmenterError):
            return self.mapped(index) is not None
        return False

    def put(self, index: Index, array: np.ndarray) -> None:
        with atomic_path(self.path(index)) as temporary, temporary.open("wb") as file:
            np.save(file, array)

    def mapped(self, index: Index) -> np.ndarray:
        with explained(self.path(index), "tile"):
            return np.load(self.path(index), mmap_mode="r")


@contextmanager
def workspace(folder: Path, key: str) -> Iterator[Path]:
    """The place in `folder` for work with this `key`. Other work there is dropped, and on success all."""
    from filelock import FileLock, Timeout

    try:
        (folder / key).mkdir(parents=True, exist_ok=True)
        (lock := FileLock(folder / "lock", timeout=0)).acquire()
    except Timeout:
        raise SegmenterError(f"{folder}: another run is writing the same results") from None
    except OSError as error:
        raise SegmenterError(f"{folder}: cannot write: {error.strerror or error}") from error
    try:
        for name in set(os.listdir(folder)) - {key, "lock"}:  # noqa: PTH208
            shutil.rmtree(folder / name, ignore_errors=True)
        yield folder / key
    finally:
        lock.release()
    shutil.rmtree(folder, ignore_errors=True)
