"""Segmenting the pages of a stack with a model: together as a volume, or each by itself."""

import os
import time
from collections import Counter
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from segmenter.arrays.colour import as_picture
from segmenter.arrays.resample import resize_planes
from segmenter.channels.preparing import model_input
from segmenter.channels.scaling import with_channels
from segmenter.classifier.volume.predictor import VolumeClassifier
from segmenter.energy.tiles import solve_in_blocks
from segmenter.errors import SegmenterError
from segmenter.io.calibration import read_spacing
from segmenter.io.images import ImageSource
from segmenter.io.rasters import Raster, Reading, read_raster
from segmenter.result import Outcome, Result

if TYPE_CHECKING:
    from segmenter.methods.trained import Trained


class LoadedStack:
    """A stack that a method has read. With both time and depth, each time point is a volume."""

    def __init__(self, method: "Trained", source: ImageSource, reading: Reading) -> None:
        self.method, model = method, method.model
        raster = read_raster(source, reading, model.channels, stacked=True)
        self.is_volume = method.stacking == "volume"
        if not raster.page_axes:
            if self.is_volume:
                raise SegmenterError(f"{raster.name}: has one page, so is no volume; use --stack frames")
            raster = replace(raster, values=raster.values[None], page_axes="T")
        elif len(raster.page_axes) > 1:
            raster = replace(
                raster, values=raster.values.reshape(-1, *raster.values.shape[-4:]), page_axes="TZ"
            )
        elif raster.page_axes != "Z":
            raster = replace(raster, page_axes="Z" if self.is_volume else "T")
        self.raster = with_channels(raster, model.channels) if model.scaling else raster
        self.spacing = reading.spacing
        if self.spacing is None and isinstance(source, str | os.PathLike):
            self.spacing = read_spacing(Path(source), 2 + self.is_volume)
        self._parts = list(np.ndindex(raster.shape[: -2 - self.is_volume]))
        self._last: tuple[tuple[int, ...], np.ndarray] | None = None

    @cached_property
    def picture(self) -> np.ndarray:
        """Pages x H x W x 3 bytes, for showing."""
        picture, scaling = np.empty((*self.raster.shape, 3), np.uint8), self.method.model.scaling
        for index in self._parts:
            part = self.raster.part(index)
            if scaling and self.method.model.of_volumes:
                picture[index] = replace(scaling, composite_only=True).levels(part)
            else:
                for page in np.ndindex(part.shape[:-2]):
                    picture[index][page] = as_picture(self._input(part.part(page)))
        return picture

    def pose(self) -> "LoadedStack":
        return self

    def segment(self) -> Result:
        result = self.solve(self.method.energy)
        self._last = None
        return result

    def solve(self, energy: str) -> Result:
        """As `Problem.solve`. The probabilities of a single volume are kept for the next call."""
        result = self._solve_volume((), energy) if self._parts == [()] else self._solve_parts(energy)
        return replace(result, stack=self.method.stacking, axes=self.raster.page_axes + "YX")

    def _solve_parts(self, energy: str) -> Result:
        indices, confidence = (np.empty(self.raster.shape, dtype) for dtype in (np.int16, np.float32))
        seconds: Counter[str] = Counter()
        outcomes = []
        for index in self._parts:
            if self.is_volume:
                result = self._solve_volume(index, energy)
            else:
                result = replace(self.method, energy=energy).segment(self._input(self.raster.part(index)))
            indices[index], confidence[index] = result.indices, result.confidence
            seconds.update(result.seconds)  # type: ignore[arg-type]
            outcomes.append(result.outcome)
        return Result(indices, confidence, result.legend, energy, Outcome.of(outcomes), dict(seconds))

    def _input(self, page: Raster) -> np.ndarray:
        return model_input(page, self.method.model.scaling, self.method.model.channels)

    def _solve_volume(self, index: tuple[int, ...], energy: str) -> Result:
        start, model = time.perf_counter(), self.method.model
        planes, seconds = self.planes(index), time.perf_counter() - start
        spacing = self.spacing.along(3) if self.spacing else getattr(model.classifier, "voxel", None)
        result = solve_in_blocks(
            self.picture[index],
            lambda window: planes[:, *window].astype(np.float32),
            1,
            model.settings.changed(connectivity=4),
            lambda *block: partial(self.method.problem, spacing=spacing)(*block).solve(energy),
        )
        return replace(result, seconds=result.seconds | {"classifier": seconds})

    def planes(self, index: tuple[int, ...]) -> np.ndarray:
        """`Prediction.stacked` at every voxel, as float16. `index` is the time point, if there is one."""
        if self._last is None or self._last[0] != index:
            self._last = index, self._classify(self.raster.part(index))
        return self._last[1]

    def _classify(self, volume: Raster) -> np.ndarray:
        classifier, scaling = self.method.model.classifier, self.method.model.scaling
        if isinstance(classifier, VolumeClassifier) and scaling:
            fixed = scaling.fixed(volume)
            return classifier.classify_volume(
                lambda at: fixed.apply(volume, volume.values[at]), volume.shape, self.spacing
            )
        for z in range(volume.shape[0]):
            planes = self.method.planes(self._input(volume.part((z,))))[0]
            if z == 0:
                total = np.empty((len(planes), *volume.shape), np.float16)
            total[:, z] = resize_planes(planes, volume.shape[1:])
        return total
