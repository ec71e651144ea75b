"""An image that SAM has encoded, and the objects that clicks and boxes select in it."""

import time
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from segmenter.arrays.colour import as_picture
from segmenter.backbones.sam_decoder import DECODER, SIDE
from segmenter.errors import UsageError
from segmenter.methods.interactive import Box, box_window
from segmenter.methods.presets import preset
from segmenter.methods.sam import search
from segmenter.methods.sam.outline import Outline
from segmenter.methods.sam.prompts import Click, Prompt
from segmenter.methods.sam.pyramid import Pyramid
from segmenter.methods.sam.ranking import Answer, agreement
from segmenter.methods.sam.views import Views
from segmenter.result import Result
from segmenter.settings import check_energy

DISTINCT = 0.7
"""The IoU with every likelier mask below which a mask is an alternative."""
MOST_ALTERNATIVES = 3


class EncodedImage:
    """H x W x 3 bytes or levels, which take any number of objects. `segmenter.encode` makes one.

    `missing` pixels stay unlabelled. `changes` are to the energy's settings.
    """

    def __init__(
        self,
        image: np.ndarray,
        missing: np.ndarray | None = None,
        energy: str = "regions",
        seed: int = 0,
        changes: dict[str, Any] | None = None,
    ) -> None:
        check_energy(energy)
        self.missing, self.energy, self.seed, self.changes = missing, energy, seed, changes or {}
        self.picture = as_picture(image)
        self.pyramid = Pyramid(self.picture, preset("sam").settings.overridden(**self.changes).area)
        self.views = Views(self.picture, self.pyramid.at_least(SIDE))

    def prepare(self) -> "EncodedImage":
        """Do now what the first click would wait for."""
        DECODER.load()
        _ = self.views.whole.encoding, self.views.whole.boundaries
        return self

    def click(self, x: float, y: float) -> "Selection":
        """The object at a pixel."""
        start, click = time.perf_counter(), Click.at((x, y))
        click.check(self.picture.shape, self.missing)
        prompt = Prompt((click,))
        return Selection(self, prompt, search.first_click(self.views, prompt), time.perf_counter() - start)

    def box(self, box: Box) -> "Selection":
        """The object in X0, Y0, X1, Y1."""
        start, window = time.perf_counter(), box_window(box, self.picture.shape)
        answers = search.in_box(self.views, self.picture, window)
        return Selection(self, Prompt(box=window), answers, time.perf_counter() - start)


@dataclass(frozen=True, eq=False)
class Selection:
    """One object. It never changes: a click gives a new selection, so to undo is to keep the old one."""

    image: EncodedImage = field(repr=False)
    prompt: Prompt
    answers: list[Answer] = field(repr=False)  # the first is this one
    seconds: float = field(default=0.0, repr=False)

    def click(self, x: float, y: float, inside: bool = True) -> "Selection":
        """With one more pixel that is on the object, or is not."""
        start, click = time.perf_counter(), Click.at((x, y), inside)
        click.check(self.image.picture.shape, self.image.missing)
        prompt = self.prompt.with_click(click)
        if prompt.box is None and not any(click.inside for click in prompt.clicks):
            raise UsageError(
                f"{click.x},{click.y} is the only click on the object, so it cannot be outside it"
            )
        answers = search.later_click(self.image.views, prompt, self.answers[0])
        return Selection(self.image, prompt, answers, self.seconds + time.perf_counter() - start)

    @cached_property
    def alternatives(self) -> list["Selection"]:
        """Up to three other things that may be meant, such as a part or the whole, likeliest first."""
        kept = self.answers[:1]
        for found in self.answers[1:]:
            view = found.view
            obeys = all((found.logits[view.cell(c)] > 0) == c.inside for c in view.seen(self.prompt))
            if obeys and (found.logits > 0).any() and all(agreement(found, old) < DISTINCT for old in kept):
                kept.append(found)
        kept = kept[: MOST_ALTERNATIVES + 1]
        return [
            replace(self, answers=[_firm(found), *(old for old in kept if old is not found)])
            for found in kept[1:]
        ]

    def outline(self) -> Outline:
        image = self.image
        outline = Outline(image.pyramid, self.answers[0], self.prompt, image.seed, image.changes)
        outline.problem.seconds["classifier"] = self.seconds
        return outline

    @property
    def result(self) -> Result:
        """With the object as 1. It is solved anew each time, so that a long history holds no large arrays."""
        return self.outline().solve(self.image.energy).without(self.image.missing)

    @property
    def mask(self) -> np.ndarray:
        """H x W: whether a pixel belongs to the object."""
        mask, missing = self.outline().mask(self.image.energy), self.image.missing
        return mask if missing is None else mask & ~missing


def _firm(found: Answer) -> Answer:
    """Whoever picks an alternative means it, however unsure SAM was."""
    typical = float(np.quantile(found.logits[found.logits > 0], 0.25))
    return found._replace(logits=found.logits * max(1, 2 * search.SETTLED / typical))
