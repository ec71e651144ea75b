"""SAM's masks for the classes of scribbles."""

import numpy as np
from scipy import ndimage

from segmenter.arrays.resample import Window, resample_plane, resize_labels
from segmenter.arrays.rows import softmax
from segmenter.methods.sam.prompts import Click, Prompt, enclosing
from segmenter.methods.sam.search import guided
from segmenter.methods.sam.views import ABSENT, Views

POINTS = 5
"""So many pixels of a class's strokes stand for them, and so many for those of all the others."""
OWN_WEIGHT = 0.3


def with_sam(views: Views, own: np.ndarray, marks: np.ndarray, box: Window | None) -> np.ndarray:
    """K x h x w probabilities, from our `own` and the H x W marks that they were learnt from."""
    whole, logits = views.whole.window, OWN_WEIGHT * np.log(own.clip(0, 1) + np.float32(1e-3))
    likeliest = resize_labels(own.argmax(axis=0).astype(np.int16), marks.shape)
    for index in range(1 if len(own) == 2 else 0, len(own)):  # one mask settles two classes
        on_it, off_it = marks == index, (marks >= 0) & (marks != index)
        within = box if len(own) == 2 else None
        if within is not None:  # all outside a box is marked too, and SAM knows that
            outside, off_it = off_it, np.zeros_like(off_it)
            off_it[within] = outside[within]
        spans = ndimage.find_objects((on_it | (likeliest == index)).view(np.uint8))
        if not (spans or within):
            continue
        prompt = Prompt(box=within)
        for click in (*spread(on_it, True), *spread(off_it, False)):
            prompt = prompt.with_click(click)
        guide = _without_refuted(own[index], on_it, off_it)
        found = guided(views, prompt, prompt.box or enclosing(*spans), guide, whole)[0]
        logits[index] += resample_plane(found.logits, found.view.window, whole, own.shape[1:], ABSENT)
    return softmax(logits)


def _without_refuted(plane: np.ndarray, on_it: np.ndarray, off_it: np.ndarray) -> np.ndarray:
    """Probabilities, less the pieces that only other classes' strokes touch. SAM would repeat those."""
    pieces = ndimage.label(ndimage.binary_fill_holes(plane > 0.5))[0]
    enlarged = resize_labels(pieces.astype(np.int16), on_it.shape)
    refuted = np.setdiff1d(enlarged[off_it], np.append(enlarged[on_it], 0))
    return np.where(np.isin(pieces, refuted), 0, plane)


def spread(marked: np.ndarray, inside: bool) -> list[Click]:
    """Marked pixels that lie far apart, beginning with the middle one."""
    pixels = np.argwhere(marked)
    if not len(pixels):
        return []
    pixels = pixels[:: len(pixels) // 10_000 + 1]
    chosen = [pixels[((pixels - pixels.mean(axis=0)) ** 2).sum(axis=1).argmin()]]
    distances = np.full(len(pixels), np.inf)
    while len(chosen) < min(POINTS, len(pixels)):
        distances = np.minimum(distances, ((pixels - chosen[-1]) ** 2).sum(axis=1))
        chosen.append(pixels[distances.argmax()])
    return [Click(int(x), int(y), inside) for y, x in chosen]
