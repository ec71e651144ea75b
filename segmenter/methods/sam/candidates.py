"""The masks that a prompt may mean."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from segmenter.arrays.blocks import grown
from segmenter.backbones.sam_decoder import Masks
from segmenter.methods.sam.prompts import Prompt, around, enclosing
from segmenter.methods.sam.views import View

PART = 2
"""The output of SAM's that is the smallest reading of a click."""
ISLAND = 0.05
"""As a share of a mask's largest piece."""
MARGINS = {"tight": 0.1, "loose": 0.6}
"""Of the boxes around that reading, as shares of its sides."""


class Candidate(NamedTuple):
    logits: np.ndarray
    quality: float  # the IoU that SAM expects
    origin: str  # how it was asked for, and which of SAM's outputs it is


class Question(NamedTuple):
    """A prompt, and what else is known, as logits over the view."""

    view: View
    prompt: Prompt
    last: np.ndarray | None = None  # the mask before the newest click
    guide: np.ndarray | None = None  # or our own scores, from a box or scribbles

    @property
    def kind(self) -> str:
        if self.guide is not None:
            return "scribbles" if self.prompt.clicks else "box"
        return "first click" if self.last is None else "later click"


def propose(question: Question) -> list[Candidate]:
    view, prompt, last, guide = question
    if last is not None:
        found = _listed(view.decode(prompt, last), "fed") + _edits(view, prompt, last)
    else:
        found = _listed(view.decode(prompt), "plain")
        seed = _tidied(found[PART].logits, question) if guide is None else guide
        found += _listed(view.decode(prompt, seed), "fed")
        if guide is None:  # SAM often sees just the nucleus of a cell, until it has a hint of the size
            extent = enclosing(*filter(None, [view.extent(seed > 0), around(prompt.clicks[0])]))
            for name, margin in MARGINS.items():
                box = grown(extent, margin, view.picture.shape)[0]
                found += _listed(view.decode(Prompt(prompt.clicks, box)), name)[:1]
    return [candidate._replace(logits=_tidied(candidate.logits, question)) for candidate in found]


def _listed(masks: Masks, origin: str) -> list[Candidate]:
    return [
        Candidate(logits, float(quality), f"{origin} {n}")
        for n, (logits, quality) in enumerate(zip(*masks, strict=True))
    ]


def _edits(view: View, prompt: Prompt, last: np.ndarray) -> list[Candidate]:
    """The last mask with what was clicked added or cut out. SAM is loath to join separate things itself."""
    if not (click := prompt.clicks[-1]).is_in(view.window):
        return []
    pieces = _listed(view.decode(Prompt((click._replace(inside=True),))), "edit")[1:]
    return [
        piece._replace(
            logits=np.maximum(last, piece.logits) if click.inside else np.minimum(last, -piece.logits)
        )
        for piece in pieces
    ]


def _tidied(logits: np.ndarray, question: Question) -> np.ndarray:
    """Without the small islands that nobody clicked."""
    view, (parts, count) = question.view, ndimage.label(logits > 0)
    if count < 2:
        return logits
    sizes = np.bincount(parts.ravel())
    clicked = [parts[view.cell(click)] for click in view.seen(question.prompt) if click.inside]
    stray = sizes < ISLAND * sizes[1:].max()
    stray[[0, *clicked]] = False
    return np.where(stray[parts], -logits, logits)
