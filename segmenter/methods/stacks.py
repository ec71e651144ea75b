"""Segmenting the pages of a stack with a model: together as a volume, or each by itself."""

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from segmenter.arrays.colour import as_picture
from segmenter.arrays.filling import filled
from segmenter.arrays.resample import resize_planes
from segmenter.arrays.spacing import Spacing
from segmenter.channels.preparing import model_input
from segmenter.channels.scaling import Scaling
from segmenter.classifier.volume.predictor import VolumeClassifier
from segmenter.energy.problem import Problem
from segmenter.energy.tiles import Solve, solve_in_blocks
from segmenter.errors import SegmenterError
from segmenter.io.orientation import axis_order, directions, turned
from segmenter.io.pixels import notice
from segmenter.io.source import UNKNOWN, Source
from segmenter.model import Model
from segmenter.objects.finder import Seen
from segmenter.result import LearntObjects, Outcome, Result
from segmenter.settings import Settings
from segmenter.support.progress import watched

Index = tuple[int, ...]
SURE = 0.5


class PageMethod(Protocol):
    """What a stack needs of the method that segments its pages."""

    @property
    def model(self) -> Model: ...
    @property
    def energy(self) -> str: ...
    @property
    def stacking(self) -> str | None: ...
    @property
    def problem(self) -> Callable[..., Problem]: ...
    def planes(self, image: np.ndarray) -> tuple[np.ndarray, Settings]: ...
    def solver(self, image: np.ndarray) -> Callable[[str], Result]: ...
    @property
    def finds_objects(self) -> bool: ...
    def find_objects(self, seen: Seen, keep_scale: bool = False) -> LearntObjects: ...


def stack_axes(source: Source, is_volume: bool) -> str:
    """The letters of a result's pages."""
    if len(source.pages) > 1:
        if UNKNOWN in source.page_axes:
            notice(f"{source.name}: its pages {source.pages} are taken as time and depth; if not, use --axes")
        return "TZ"
    return "Z" if source.page_axes == "Z" or is_volume else "T"


def volume_spacing(model: Model, source: Source, given: Spacing | None) -> Spacing | None:
    """The user's or the file's, in the unit of the model if it has one."""
    spacing = given or source.scale().spacing(3)
    return spacing and spacing.converted(getattr(model.classifier, "unit", spacing.unit))


def voxel_solver(method: PageMethod, spacing: Spacing | None, energy: str) -> Solve:
    """For the blocks of a volume."""
    sizes = spacing.along(3) if spacing else getattr(method.model.classifier, "voxel", None)

    def solve(pixels: np.ndarray, planes: np.ndarray, marks: np.ndarray, settings: Settings) -> Result:
        problem = method.problem(pixels, planes, marks, settings.changed(connectivity=4), spacing=sizes)
        chances = problem.belief.probabilities
        first = chances[:, 0, 0, 0].argmax()
        # Where one class leads throughout, no smoothing can change a label.
        is_sure = chances[first].min() > SURE and bool(((marks < 0) | (marks == first)).all())
        return replace(problem.solve("unary" if is_sure else energy), energy=energy)

    return solve


class LoadedStack:
    """A stack, `Ready`. With both time and depth, each time point is a volume."""

    def __init__(
        self,
        method: PageMethod,
        source: Source,
        seen: Source,
        spacing: Spacing | None,
        scaling: Scaling | None = None,
    ) -> None:
        """`seen` is the source as the model should see it. A part of a larger one has its fixed `scaling`."""
        self.method, self.source, self.is_volume = method, source, method.stacking == "volume"
        if self.is_volume and not seen.pages:
            raise SegmenterError(
                f"{seen.name}: has one page, so is no volume; use --stack frames, or if its channels are "
                "slices, --axes ZYX"
            )
        self._axes, self._fixed = stack_axes(seen, self.is_volume), scaling
        if len(seen.pages) > 1:
            seen = seen.holding(seen.bands.reshape(-1, *seen.bands.shape[-4:]), "TZ")
        self._seen, self.shape = seen, (*(seen.pages or (1,)), *seen.shape[-2:])
        self.spacing = volume_spacing(method.model, source, spacing) if self.is_volume else spacing
        self._parts = list(np.ndindex(self.shape[: -2 - self.is_volume]))
        self._scalings: dict[Index, Scaling] = {}

    @cached_property
    def picture(self) -> np.ndarray:
        picture = np.empty((*self.shape, 3), np.uint8)
        for index in np.ndindex(self.shape[:-2]):
            picture[index] = as_picture(self.levels(index, composite_only=True))
        return picture

    def pose(self) -> "LoadedStack":
        return self

    def segment(self) -> Result:
        return self.with_objects(self.solve(self.method.energy))

    def with_objects(self, result: Result) -> Result:
        """As `Method.with_objects`. Objects go on through a volume's slices, but not through time."""
        if not self.method.finds_objects:
            return result
        start, indices = time.perf_counter(), result.kept_indices
        parts = [self.objects(index, indices[index], result.confidence[index]) for index in self._parts]
        seconds = result.seconds | {"objects": time.perf_counter() - start}
        return replace(result, learnt=LearntObjects.of_parts(parts, self.shape), seconds=seconds)

    def objects(self, index: Index, indices: np.ndarray, confidence: np.ndarray) -> LearntObjects:
        """Of one frame or volume, from its classes."""
        if not self.is_volume:
            return self.method.find_objects(Seen.flat(self.levels(index), indices, confidence))
        finder, sizes = self.method.model.objects, self.spacing and self.spacing.along(3)
        thickness = sizes[0] / math.sqrt(sizes[1] * sizes[2]) if sizes else finder.thickness if finder else 1
        seen = Seen(lambda z: self.levels((*index, z)), indices, confidence, thickness)
        return self.method.find_objects(seen, keep_scale=True)

    def solve(self, energy: str) -> Result:
        """As `Problem.solve`."""
        return self.solve_each([energy])[0]

    def solve_each(self, energies: Sequence[str]) -> list[Result]:
        """Each part is classified once, whatever the number of energies."""
        arrays = [(np.empty(self.shape, np.int16), np.empty(self.shape, np.float32)) for _ in energies]
        seconds, outcomes = [Counter[str]() for _ in energies], [list[Outcome]() for _ in energies]
        for index, step in zip(self._parts, watched().split(*[1] * len(self._parts)), strict=True):
            with step.watching():
                results = list(map(self.solver(index), energies))
            step.reach(1)
            for n, result in enumerate(results):
                if index:
                    arrays[n][0][index], arrays[n][1][index] = result.indices, result.confidence
                else:  # the only volume, which need not be copied
                    arrays[n] = result.indices, result.confidence
                seconds[n].update(result.seconds)  # type: ignore[arg-type]
                outcomes[n].append(result.outcome)
        missing = None if self.source.missing is None else self.source.missing.reshape(self.shape)
        return [
            replace(
                Result(*arrays[n], result.legend, energy, Outcome.of(outcomes[n]), dict(seconds[n])),
                stack=self.method.stacking,
                axes=self._axes + "YX",
                series=self.source.series,
            ).without(missing)
            for n, energy in enumerate(energies)
        ]

    def solver(self, index: Index) -> Callable[[str], Result]:
        """From a choice of terms to the result of one frame or volume."""
        return self._volume_solver(index) if self.is_volume else self.method.solver(self.levels(index))

    def _part(self, index: Index) -> Source:
        return self._seen.part(index) if self._seen.pages else self._seen

    def _scaling(self, index: Index, scaling: Scaling) -> Scaling:
        """That of the page, or under a model of volumes of the volume, that `index` lies in."""
        index = index[: len(self._parts[0])] if self.method.model.of_volumes else index
        if index not in self._scalings:
            self._scalings[index] = self._fixed or scaling.fixed(self._part(index))
        return self._scalings[index]

    def levels(self, index: Index, composite_only: bool = False) -> np.ndarray:
        """A page as the model reads it."""
        model, page = self.method.model, self._part(index)
        if not model.scaling:
            return model_input(page, None, model.channels)
        scaling = self._scaling(index, model.scaling)
        scaling = replace(scaling, composite_only=True) if composite_only and model.of_volumes else scaling
        return scaling.apply(page, filled(page.values, page.missing))

    def _volume_solver(self, index: Index) -> Callable[[str], Result]:
        start, (scoring, solving) = time.perf_counter(), watched().split(2, 1)
        with scoring.watching():
            planes, seconds = self.planes(index), time.perf_counter() - start

        def solve(energy: str) -> Result:
            with solving.watching():
                result = solve_in_blocks(
                    self.picture[index],
                    lambda window: planes[:, *window].astype(np.float32),
                    1,
                    self.method.model.settings,
                    voxel_solver(self.method, self.spacing, energy),
                )
            return replace(result, seconds=result.seconds | {"classifier": seconds})

        return solve

    def planes(self, index: Index) -> np.ndarray:
        """`Prediction.stacked` at every voxel, as float16. `index` is the time point, if there is one."""
        classifier, scaling, shape = self.method.model.classifier, self.method.model.scaling, self.shape[-3:]
        if isinstance(classifier, VolumeClassifier) and scaling:
            volume, fixed = self._part(index), self._scaling(index, scaling)
            # A scan is seen in the directions of the training scans, however it is stored.
            own, usual = directions(self.source.scale().grid), self.method.model.about.get("directions", "")
            values, spacing = turned(filled(volume.values, volume.missing), own, usual), self.spacing
            if spacing:
                spacing = Spacing(tuple(spacing.along(3)[n] for n in axis_order(own, usual)), spacing.unit)
            scores = classifier.classify_volume(
                lambda at: fixed.apply(volume, values[at]), values.shape[:3], spacing
            )
            return turned(scores, usual, own, 1)
        for z in range(shape[0]):
            planes = self.method.planes(self.levels((*index, z)))[0]
            if z == 0:
                total = np.empty((len(planes), *shape), np.float16)
            total[:, z] = resize_planes(planes, shape[1:])
            watched().reach((z + 1) / shape[0])
        return total
