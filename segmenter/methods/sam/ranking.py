"""How likely each candidate is to be what was meant. SAM's own choice is too often a part, or everything.

It is a softmax over a few features of shape and place, with weights for each kind of question.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from segmenter.arrays.resample import Window, resize_plane
from segmenter.arrays.rows import softmax
from segmenter.methods.presets import preset
from segmenter.methods.sam.candidates import MARGINS, Candidate, Question, propose
from segmenter.methods.sam.views import View

FEATURES = (
    *("quality", "stability", "size", "size squared", "raggedness", "on the frame", "on boundaries"),
    *("consensus", "agreement", "box filled", "least margin", "unclicked", "centred", "against the click"),
    *(f"{origin} {output}" for origin in ("plain", "fed", "edit") for output in range(4)),
    *(f"{origin} 0" for origin in MARGINS),
)
SUREST = 12
"""The largest logit with which a candidate votes."""
ALIKE = 0.5
"""The IoU with the likeliest candidate from which another has a say in its outline."""


class Answer(NamedTuple):
    view: View
    logits: np.ndarray
    quality: float


def answer(question: Question) -> list[Answer]:
    """From the likeliest down. The first is averaged with those that are like it."""
    candidates = propose(question)
    scores = describe(candidates, question) @ preset("sam").stacking[question.kind].weights
    order = np.argsort(-scores, kind="stable")
    answers = [Answer(question.view, *candidates[n][:2]) for n in order]
    alike = [
        overlap(other.logits > 0, answers[0].logits > 0) >= ALIKE or other is answers[0] for other in answers
    ]
    votes = np.clip([other.logits for other in answers], -SUREST, SUREST)[alike]
    mixed = np.einsum("n,nyx->yx", softmax(scores[order][alike]).astype(np.float32), votes)
    return [answers[0]._replace(logits=mixed), *answers[1:]]


def overlap(first: np.ndarray, second: np.ndarray) -> float:
    """The IoU of two masks."""
    return int(np.count_nonzero(first & second)) / max(int(np.count_nonzero(first | second)), 1)


def agreement(first: Answer, second: Answer) -> float:
    """The IoU of two answers, in the coarser view."""
    wide, close = sorted((first, second), key=lambda found: -found.view.step)
    return overlap(wide.logits > 0, wide.view.taken_from(close.view, close.logits) > 0)


def on_frame(mask: np.ndarray) -> float:
    """The share of the outermost cells that a mask holds."""
    return float(np.concatenate([mask[0], mask[-1], mask[:, 0], mask[:, -1]]).mean())


def describe(candidates: Sequence[Candidate], question: Question) -> np.ndarray:
    """Candidates x FEATURES. A feature that does not apply is 0."""
    view, prompt, last, guide = question
    masks, known = [candidate.logits > 0 for candidate in candidates], guide if last is None else last
    boundaries = resize_plane(view.boundaries, view.shape)
    table = np.zeros((len(candidates), len(FEATURES)))
    for row, (logits, quality, origin), mask in zip(table, candidates, masks, strict=True):
        outline = np.zeros(mask.shape, bool)
        outline[1:] = mask[1:] != mask[:-1]
        outline[:, 1:] |= mask[:, 1:] != mask[:, :-1]
        area, length = np.count_nonzero(mask) + 1, np.count_nonzero(outline) + 1
        size = np.log(area / 2**16) / 5
        features = {
            origin: 1,
            "quality": 0 if origin.startswith("edit") else quality,  # which is only that of the piece
            "stability": np.count_nonzero(logits > 1) / (np.count_nonzero(logits > -1) + 1),
            "size": size,
            "size squared": size**2,
            "raggedness": np.log(length / np.sqrt(area)),
            "on the frame": np.sqrt(on_frame(mask)),
            "on boundaries": boundaries[outline].sum() / length,
            "consensus": np.mean([overlap(mask, other) for other in masks]),
            "agreement": 0 if known is None else overlap(mask, known > 0),
            "box filled": _span(view.extent(mask), prompt.box),
            **_of_clicks(logits, question),
        }
        row[[FEATURES.index(name) for name in features]] = list(features.values())
    return table


def _of_clicks(logits: np.ndarray, question: Question) -> dict[str, float]:
    view, prompt, last, guide = question
    if not (clicks := view.seen(prompt)):
        return {}
    mask, cells = logits > 0, tuple(np.transpose([view.cell(click) for click in clicks]))
    margins, parts = logits[cells] * [1 if click.inside else -1 for click in clicks], ndimage.label(mask)[0]
    clicked = sum(np.count_nonzero(parts == part) for part in set(parts[cells]) - {0})
    features = {"least margin": np.tanh(margins.min() / 3), "unclicked": 1 - clicked / (mask.sum() + 1)}
    if guide is None:
        before = np.zeros_like(mask) if last is None else last > 0
        meant = mask & ~before if clicks[-1].inside else before & ~mask
        against = np.count_nonzero((mask != before) & ~meant) / (np.count_nonzero(mask | before) + 1)
        features |= {"centred": _depth(meant, view.cell(clicks[-1])), "against the click": np.sqrt(against)}
    return features


def _depth(mask: np.ndarray, cell: tuple[int, int]) -> float:
    """A cell's distance from the outline, over the greatest. People click well inside what they mean."""
    if not mask[cell]:
        return 0
    window = ndimage.find_objects(mask.view(np.uint8))[0]
    depths = ndimage.distance_transform_cdt(np.pad(mask[window], 1))
    return float(depths[cell[0] - window[0].start + 1, cell[1] - window[1].start + 1] / depths.max())


def _span(extent: Window | None, box: Window | None) -> float:
    """The product of their IoUs down and across."""
    if extent is None or box is None:
        return 0
    down, across = (
        max(min(a.stop, b.stop) - max(a.start, b.start), 0) / (max(a.stop, b.stop) - min(a.start, b.start))
        for a, b in zip(extent, box, strict=True)
    )
    return down * across
