"""All that a report shows of one image, in a form small enough to send between processes."""

import zlib
from dataclasses import dataclass, field, replace

import numpy as np

from segmenter.arrays.resample import resize_image, resize_labels, resize_plane, shape_within, shrink_marks
from segmenter.energy.problem import Problem
from segmenter.methods.stacks import LoadedStack
from segmenter.objects.matching import Compared
from segmenter.outputs.montage import Montage
from segmenter.outputs.overlay import outlines
from segmenter.report import layers
from segmenter.report.measures import headline, percent
from segmenter.report.object_panels import ObjectTally, faults_layer
from segmenter.report.plan import ReportPlan
from segmenter.report.tags import Tag, place_tags
from segmenter.result import Outcome, Result
from segmenter.scoring.metrics import Scores, score
from segmenter.settings import ENERGIES

_LONGEST_SIDE = 4000
_KINDS = ("photograph", "truth", "marks", "result", "objects", "confidence", "errors", "regions")
"""In the order shown. Those after "result" explain the results, and go in a second row."""


@dataclass(frozen=True)
class Panel:
    """One picture: the photograph under a layer."""

    kind: str
    title: str
    caption: str = ""
    layer: bytes | None = None
    labels: bytes | None = None  # the class of each pixel, as deflated little-endian int16
    tags: tuple[Tag, ...] = ()
    column: int | None = None
    featured: bool = True
    absent: str = ""  # why there is nothing to show

    @property
    def explains(self) -> bool:
        return _KINDS.index(self.kind) > _KINDS.index("result")


@dataclass(frozen=True)
class Entry:
    """The figures of one column on one image. Another tool's mask has only scores."""

    scores: Scores | None = None
    outcome: Outcome | None = None
    seconds: dict[str, float] = field(default_factory=dict)
    confidence: float | None = None
    unlabelled: bool = False  # whether some pixels were given no class

    def stages(self) -> list[tuple[str, float]]:
        """The times in the order of the work. Probabilities need not come from a classifier."""
        ordered = sorted(self.seconds.items(), key=lambda pair: pair[0] in ("solve", "confidence", "edges"))
        return [(stage.replace("classifier", "probabilities"), seconds) for stage, seconds in ordered]


@dataclass
class Sheet:
    name: str
    size: tuple[int, ...]  # of the image itself
    shape: tuple[int, int]  # of the panels
    photograph: bytes
    panels: list[Panel] = field(default_factory=list)
    entries: dict[int, Entry] = field(default_factory=dict)  # by column
    classes: set[int] = field(default_factory=set)  # that any panel shows
    faults: list[str] = field(default_factory=list)  # masks that could not be read
    objects: dict[int, ObjectTally] = field(default_factory=dict)  # by column, if the truth has objects

    def featured(self) -> list[Panel]:
        return [panel for panel in self.panels if panel.featured]


class Composer:
    """Fills a sheet. Scores are taken at the image's own size, and pictures reduced to `area` pixels.

    A stack is scored whole, and shown as a `montage`.
    """

    def __init__(
        self,
        name: str,
        image: np.ndarray,
        truth: np.ndarray | None,
        plan: ReportPlan,
        area: float,
        quality: int,
        montage: Montage | None = None,
    ) -> None:
        size, self._montage = image.shape[:-1], montage
        image = montage.picture(image) if montage else image
        height, width = shape_within(image.shape, area)
        self._shape = min(height, _LONGEST_SIDE), min(width, _LONGEST_SIDE)
        self._truth, self._plan = truth, plan
        photograph = layers.encode_photograph(resize_image(image, self._shape), quality)
        self.sheet = Sheet(name, size, self._shape, photograph)
        extent = " \N{MULTIPLICATION SIGN} ".join(map(str, size[::-1]))
        self._add(Panel("photograph", "Slices" if montage else "Photograph", extent))
        if truth is not None:
            self._add_labels(Panel("truth", "Ground truth"), truth)

    def add_model(self, model: int, problem: Problem | LoadedStack) -> Result:
        """Solve a model's problem with each energy, and give the last result."""
        positions = self._plan.positions[model].astype(np.int16)
        results = (
            map(problem.solve, ENERGIES) if isinstance(problem, Problem) else problem.solve_each(ENERGIES)
        )
        for result in results:
            index, mean = (
                self._plan.index(model, result.energy),
                float(result.known_confidence.mean(dtype=np.float64)),
            )
            entry = Entry(
                outcome=result.outcome,
                seconds=result.seconds,
                confidence=mean,
                unlabelled=result.missing is not None,
            )
            self._add_result(
                index, np.append(positions, np.int16(-1))[result.kept_indices], entry, result.confidence
            )
        title = self._title("Confidence", index, len(self._plan.positions))
        layer = layers.confidence_layer(resize_plane(self._flat(result.confidence), self._shape))
        self._add(Panel("confidence", title, f"mean {mean:.0%}", column=index), layer)
        if model == 0 and isinstance(problem, Problem):
            self._add_inputs(problem)
        return result

    def add_objects(self, model: int, result: Result, compared: Compared | None) -> None:
        """A model's learnt objects, or the faults of any objects where the true ones are known."""
        index = self._plan.index(model)
        title = self._title("Objects", index, len(self._plan.positions))

        def small(numbers: np.ndarray) -> np.ndarray:
            return resize_labels(self._flat(numbers), self._shape)

        if compared:
            tally = ObjectTally.of(compared, result.object_confidence, 2 + (result.stack == "volume"))
            self.sheet.objects[index] = tally
            layer = faults_layer(small(compared.found), small(compared.true), compared.matching.faults())
            self._add(Panel("objects", title, tally.caption, column=index), layer)
        elif result.learnt:
            layer = np.zeros((*self._shape, 4), np.uint8)
            layer[outlines(small(result.learnt.numbers))] = 255, 255, 0, 255
            self._add(Panel("objects", title, f"{len(result.learnt.kinds):,} found", column=index), layer)

    def add_mask(self, index: int, indices: np.ndarray) -> None:
        """Add another tool's answer, as positions in the legend."""
        self._add_result(index, indices, Entry(unlabelled=bool((indices < 0).any())))

    def add_absent(self, index: int, reason: str) -> None:
        self._add(Panel("result", self._plan.columns[index].title, column=index, absent=reason))
        if self._truth is not None:
            self._add(Panel("errors", self._errors_title(index), column=index, absent=reason))

    def _flat(self, values: np.ndarray) -> np.ndarray:
        return self._montage.values(values) if self._montage else values

    def _add_inputs(self, problem: Problem) -> None:
        layer = layers.regions_layer(problem.regions, problem.small.shape, self._shape)
        self._add(Panel("regions", "Grown regions", f"{len(problem.regions):,} overlapping"), layer)
        if problem.belief.marks is not None:
            marks = shrink_marks(problem.belief.marks, self._shape)
            layer = layers.marks_layer(marks, self._plan.classes)
            self._add(Panel("marks", "Marks given", labels=_packed(marks)), layer)

    def _add_result(
        self, index: int, indices: np.ndarray, entry: Entry, confidence: np.ndarray | None = None
    ) -> None:
        column, caption = self._plan.columns[index], ""
        if self._truth is not None:
            scores = score(self._truth, indices, len(self._plan.classes), confidence)
            entry = replace(entry, scores=scores)
            measure = headline(self._plan.classes)
            caption = f"{measure.short} {percent(measure.of(scores))}"
            if column.final:
                wrong = f"{percent(1 - scores.global_accuracy)} wrong"
                layer = layers.error_layer(
                    *(resize_labels(self._flat(x), self._shape) for x in (self._truth, indices))
                )
                self._add(Panel("errors", self._errors_title(index), wrong, column=index), layer)
        self.sheet.entries[index] = entry
        self._add_labels(
            Panel("result", column.title, caption, column=index, featured=column.featured), indices
        )

    def _add_labels(self, panel: Panel, indices: np.ndarray) -> None:
        small = resize_labels(self._flat(indices), self._shape)
        self.sheet.classes.update(np.unique(small).tolist())
        tags = tuple(place_tags(small)) if len(self._plan.classes) > 2 else ()
        layer = layers.class_layer(small, self._plan.classes)
        self._add(replace(panel, labels=_packed(small), tags=tags), layer)

    def _add(self, panel: Panel, layer: np.ndarray | None = None) -> None:
        self.sheet.panels.append(panel if layer is None else replace(panel, layer=layers.encode_layer(layer)))
        self.sheet.panels.sort(key=lambda panel: _KINDS.index(panel.kind))

    def _errors_title(self, index: int) -> str:
        return self._title("Errors", index, len(self._plan.finals))

    def _title(self, what: str, index: int, alike: int) -> str:
        return f"{what}: {self._plan.columns[index].title}" if alike > 1 else what


def _packed(indices: np.ndarray) -> bytes:
    return zlib.compress(indices.astype("<i2").tobytes())
