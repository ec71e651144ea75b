"""From clicks, or from a box or scribbles with SAM, to the energy of an image."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from segmenter.channels.preparing import own_levels
from segmenter.energy.problem import Problem, solve_shape
from segmenter.errors import SegmenterError, UsageError
from segmenter.io.source import Source
from segmenter.methods.base import Loaded
from segmenter.methods.interactive import Interactive, box_window
from segmenter.methods.presets import preset
from segmenter.methods.sam.outline import belief_over
from segmenter.methods.sam.prompts import Click, Point
from segmenter.methods.sam.selection import EncodedImage, Selection
from segmenter.methods.sam.strokes import with_sam
from segmenter.methods.sam.views import Views
from segmenter.result import Result


@dataclass(frozen=True, kw_only=True)
class Prompted(Interactive):
    """The box comes first, then the clicks on the object in their order, and then those outside it."""

    clicks: Sequence[Point] = ()
    clicks_outside: Sequence[Point] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.all_clicks and self.scribbles is not None:
            raise UsageError("clicks do not go with scribbles; paint those pixels instead")
        if not len(self.clicks) and self.box is None and self.scribbles is None:
            raise UsageError("a click outside the object needs a click on it, or a box")
        for click in self.all_clicks:
            if click._replace(inside=not click.inside) in self.all_clicks:
                raise UsageError(f"{click.x},{click.y} is clicked both on the object and outside it")

    @property
    def all_clicks(self) -> list[Click]:
        inside = [Click.at(point) for point in self.clicks]
        return list(dict.fromkeys(inside + [Click.at(point, False) for point in self.clicks_outside]))

    def loaded(self, source: Source) -> Loaded:
        for click in self.all_clicks:
            try:
                click.check(source.shape, source.missing)
            except SegmenterError as error:
                raise SegmenterError(f"{source.name}: {error}") from None
        if self.scribbles is None:  # as `encode` sees it, before any click
            return Loaded(self, own_levels(source), source)
        return super().loaded(source)

    def select(self, image: np.ndarray) -> Selection:
        encoded, clicks = EncodedImage(image, None, self.energy, self.seed, self.changes), self.all_clicks
        selection = encoded.click(*clicks.pop(0)[:2]) if self.box is None else encoded.box(self.box)
        for click in clicks:
            selection = selection.click(*click)
        return selection

    def segment(self, image: np.ndarray) -> Result:
        return self.select(image).result if self.scribbles is None else super().segment(image)

    def pose(self, image: np.ndarray) -> Problem:
        if self.scribbles is None:
            return _Selected(self.select(image))
        own, start, tuned = super().pose(image), time.perf_counter(), preset("sam")
        settings = tuned.settings.changed(area=own.settings.area).overridden(**self.changes)
        window, belief = None if self.box is None else box_window(self.box, image.shape), own.belief
        assert belief.marks is not None
        probabilities = with_sam(Views(own.image), belief.probabilities, belief.marks, window)
        seconds = belief.seconds + time.perf_counter() - start
        belief = belief._replace(probabilities=probabilities, anchors=None, seconds=seconds)
        return Problem(image, belief, settings, tuned.calibrations, self.seed)


class _Selected(Problem):
    """It shows the whole image, for reports and saved probabilities, but is solved around the object."""

    def __init__(self, selection: Selection) -> None:
        picture, self._outline = selection.image.picture, selection.outline()
        settings, whole = self._outline.problem.settings, selection.image.views.whole.window
        belief = belief_over(
            whole, solve_shape(picture.shape, settings), selection.answers[0], selection.prompt
        )
        belief = belief._replace(marks=selection.prompt.marks(whole))
        super().__init__(picture, belief, settings, seed=selection.image.seed)

    def solve(self, energy: str = "regions") -> Result:
        return self._outline.solve(energy).without(self.missing)
