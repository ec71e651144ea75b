"""Choosing the view in which to ask: a function for each kind of prompt. The best answer comes first."""

import numpy as np

from segmenter.arrays.blocks import grown
from segmenter.arrays.resample import Window, resample_plane, shape_within
from segmenter.methods.appearance import SURROUND, learn_marks
from segmenter.methods.sam.candidates import Question
from segmenter.methods.sam.prompts import Prompt, around, enclosing, sides
from segmenter.methods.sam.ranking import Answer, agreement, answer, on_frame
from segmenter.methods.sam.views import CLOSE_SIDE, Views

MOST_VIEWS = 3
"""That one click may lead to, beside the one in which it starts."""
CLOSER = 2.5
"""How much finer a view must be, for an object that was seen whole to be looked at again."""
GOOD, MOST_FRAME = 0.7, 0.25
"""A mask of less quality, or with more of its view's frame, may be a crowd of things too small to see."""
CLEAR_CELLS, SAME = 25, 0.75
"""An object of so many cells is seen clearly, and a mask with this IoU is of the same object."""
SETTLED = 3.0
"""The logit from which a click only confirms the mask. Asked again, SAM might drop a chosen alternative."""
GUIDE_AREA = 2**16


def first_click(views: Views, prompt: Prompt) -> list[Answer]:
    answers, place = answer(Question(views.whole, prompt)), around(prompt.clicks[0])
    seen, view = [views.whole], views.whole
    for _ in range(MOST_VIEWS):
        best = answers[0]
        fitting = views.fitting(_spanned(best, prompt))
        if is_small := fitting.step < best.view.step / (1 if best.view is views.whole else CLOSER):
            view = fitting
        elif _is_object(best) or (side := max(sides(view.window)) / 6) < CLOSE_SIDE / 2:
            break
        else:
            view = views.around(place, side)
        if view in seen:
            break
        seen.append(view)
        closer = [found for found in answer(Question(view, prompt)) if not view.is_cut(found.logits > 0)]
        is_better = closer and (is_small or _is_object(closer[0]))
        if _is_object(best) and np.count_nonzero(best.logits > 0) >= CLEAR_CELLS:
            # Up close, SAM takes a bright spot or a halo for the object. It may only refine what was clear.
            closer.sort(key=lambda found: agreement(found, best) < SAME)
            is_better = is_better and agreement(closer[0], best) >= SAME
        answers = closer + answers if is_better else answers + closer
    return answers


def later_click(views: Views, prompt: Prompt, last: Answer) -> list[Answer]:
    view, newest = last.view, prompt.clicks[-1]
    if newest.is_in(view.window) and last.logits[view.cell(newest)] * (1 if newest.inside else -1) > SETTLED:
        return [last]
    if newest.inside and not newest.is_in(view.window):
        view = views.fitting(_spanned(last, prompt))
    answers, seen = answer(Question(view, prompt, view.taken_from(last.view, last.logits))), [view]
    for _ in range(MOST_VIEWS):
        fitting = views.fitting(_spanned(answers[0], prompt))
        is_cut = prompt.box is None and view.is_cut(answers[0].logits > 0)
        if fitting in seen or not (is_cut or fitting.step < view.step / CLOSER):
            break
        seen.append(view := fitting)
        answers = answer(Question(view, prompt, view.taken_from(answers[0].view, answers[0].logits)))
    return answers


def in_box(views: Views, image: np.ndarray, box: Window) -> list[Answer]:
    """SAM is given our own scores as an earlier mask. Alone, it often takes one of the things in a box."""
    near, inner = grown(box, SURROUND, image.shape)
    shape = shape_within(sides(near), GUIDE_AREA)
    own = learn_marks(image[near], Prompt(box=box).marks(near), 2, inner, shape).probabilities[1]
    return guided(views, Prompt(box=box), box, own, near)


def guided(views: Views, prompt: Prompt, extent: Window, own: np.ndarray, window: Window) -> list[Answer]:
    """For an object within `extent`, of which we have our `own` probabilities over a `window`."""
    view = views.fitting(extent)
    own = resample_plane(own, window, view.window, view.shape).clip(0, 1)
    return answer(Question(view, prompt, guide=np.log((own + 1e-3) / (1.001 - own))))


def _spanned(found: Answer, prompt: Prompt) -> Window:
    """What a view must hold."""
    clicked = [around(click) for click in prompt.clicks if click.inside]
    return enclosing(*filter(None, [prompt.box or found.view.extent(found.logits > 0), *clicked]))


def _is_object(found: Answer) -> bool:
    return found.quality >= GOOD and on_frame(found.logits > 0) <= MOST_FRAME
