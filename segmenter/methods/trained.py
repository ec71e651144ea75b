"""Segmenting with a trained model."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from segmenter.channels.preparing import for_byte_model, model_input
from segmenter.channels.scaling import with_channels
from segmenter.classes import Classes, Label, object_classes
from segmenter.classifier.prediction import Prediction
from segmenter.energy.problem import Belief, Problem
from segmenter.io.axes import check_stack
from segmenter.io.images import read_picture
from segmenter.io.opening import ImageSource, Reading, read_source
from segmenter.io.source import Source
from segmenter.methods.base import Loaded, Method
from segmenter.methods.mosaic import segment_tiles, tiled_probabilities
from segmenter.methods.stacks import LoadedStack
from segmenter.model import Model
from segmenter.objects.finder import Seen
from segmenter.result import LearntObjects, Result
from segmenter.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Trained(Method):
    """Probabilities from a model's classifier."""

    model: Model
    name: str | None = None  # by which the model was asked for
    only: str | int | None = None  # one class, to be told from all the others
    keep_scale: bool | None = None  # None: as the model was trained
    stack: str | None = None  # "volume" or "frames"; None is the first page, or as the model was trained

    def __post_init__(self) -> None:
        super().__post_init__()
        check_stack(self.stack)
        if self.only is not None:
            self.model.class_index(self.only)

    @property
    def classes(self) -> Classes:
        """The classes of the results."""
        if self.only is None:
            return self.model.classes
        label = self.model.classes[self.model.class_index(self.only)]
        background, plain = object_classes(label.name)
        if label.name == background.name:
            background = Label(0, "other", background.colour)
        return background, Label(1, label.name, label.colour if max(label.colour) > 32 else plain.colour)

    @property
    def tiled(self) -> bool:
        chosen = self.model.keep_scale if self.keep_scale is None else self.keep_scale
        return chosen and not self.model.of_volumes  # which keeps its scale anyway

    @property
    def stacking(self) -> str | None:
        """What is done with the pages of an image."""
        return self.stack or ("volume" if self.model.of_volumes else None)

    def as_frames(self) -> "Trained":
        return replace(self, stack="frames")

    def read(self, image: ImageSource, reading: Reading) -> tuple[Source, Source]:
        """An image in memory, and the same as the model should see it."""
        model = self.model
        if not (model.channels or reading.axes or self.stacking):
            return read_picture(image, reading)
        source = read_source(image, reading, model.channels, bool(self.stacking))
        return source, (with_channels if model.scaling else for_byte_model)(source, model.channels)

    def load(self, image: ImageSource, reading: Reading) -> Loaded | LoadedStack:
        source, seen = self.read(image, reading)
        if self.stacking:
            return LoadedStack(self, source, seen, reading.spacing)
        return Loaded(self, model_input(seen, self.model.scaling, self.model.channels), source)

    def planes(self, image: np.ndarray) -> tuple[np.ndarray, Settings]:
        """The classifier's `Prediction.stacked`, and the settings that go with it."""
        if self.tiled:
            return tiled_probabilities(image, self.model, all_planes=True)
        return self.model.classifier.classify(image).stacked(), self.model.settings

    def pose(self, image: np.ndarray) -> Problem:
        start = time.perf_counter()
        planes, settings = self.planes(image)
        return self.problem(image, planes, None, settings, time.perf_counter() - start)

    def problem(
        self,
        image: np.ndarray,
        planes: np.ndarray,
        marks: np.ndarray | None,
        settings: Settings,
        seconds: float = 0.0,
        spacing: tuple[float, ...] | None = None,
    ) -> Problem:
        """The energy of an image, a volume or a block of either, from its `planes`."""
        probabilities, boundaries, familiar = Prediction.unstacked(planes, len(self.model.classes))
        if self.only is not None:
            # What the model has no class for is not the chosen class.
            chosen = probabilities[self.model.class_index(self.only)] * (1 if familiar is None else familiar)
            probabilities, familiar = np.stack([1 - chosen, chosen]), None
        belief = Belief(
            probabilities,
            self.classes,
            marks,
            seconds,
            boundaries=boundaries,
            familiar=familiar,
            spacing=spacing,
        )
        return Problem(image, belief, settings.overridden(**self.changes), self.model.calibrations, self.seed)

    def segment(self, image: np.ndarray) -> Result:
        return self.solver(image)(self.energy)

    def with_objects(self, result: Result, image: np.ndarray) -> Result:
        if not self.finds_objects:
            return result
        start = time.perf_counter()
        learnt = self.find_objects(Seen.flat(image, result.kept_indices, result.confidence))
        return replace(
            result,
            learnt=replace(learnt, numbers=learnt.numbers[0]),
            seconds=result.seconds | {"objects": time.perf_counter() - start},
        )

    @property
    def finds_objects(self) -> bool:
        finder = self.model.objects
        return finder is not None and (self.only is None or self.model.class_index(self.only) in finder.kinds)

    def find_objects(self, seen: Seen, keep_scale: bool = False) -> LearntObjects:
        """`seen` has positions among this method's `classes`."""
        finder, keep_scale = self.model.objects, keep_scale or self.tiled
        assert finder
        if self.only is None:
            return finder.find(seen, keep_scale)
        if len(finder.kinds) == 1:
            return replace(finder, kinds=(1,)).find(seen, keep_scale)
        # The other classes' objects are now part of class 0, so the network alone says where objects are.
        found = replace(finder, kinds=(0, 1), mask_share=0.0).find(seen, keep_scale)
        return replace(found.only(found.kinds == 1), learnt_kinds=(1,))

    def solver(self, image: np.ndarray) -> Callable[[str], Result]:
        """From a choice of terms to a result. Unless it is in tiles, the image is classified once."""
        if not self.tiled:
            return self.pose(image).solve
        return lambda energy: segment_tiles(
            image, self.model, lambda *block: self.problem(*block).solve(energy), all_planes=True
        )
