"""Which class of a result is its background."""

import numpy as np

from segmenter.arrays.border import border_values
from segmenter.classes import Classes
from segmenter.errors import UsageError
from segmenter.io.pixels import notice
from segmenter.io.text import folded, some
from segmenter.labelled.legend.groups import is_background_name
from segmenter.result import LearntObjects, Result


def find_background(classes: Classes, choice: str | int | None = None) -> int | None:
    """The position of the class whose name or number is `choice`.

    By default it is the class called background, or else a nameless class 0. None if there is neither,
    or if `choice` is "none".
    """
    if choice is None:
        named = [n for n, label in enumerate(classes) if is_background_name(label.name)]
        named += [n for n, label in enumerate(classes) if label.name == "class 0"]
        return named[0] if named else None
    wanted = folded(str(choice)).strip()
    for keys in ([folded(label.name) for label in classes], [str(label.number) for label in classes]):
        if wanted in keys:
            return keys.index(wanted)
    if wanted == "none":
        return None
    raise UsageError(f"--background {choice}: not one of the classes ({some((c.name for c in classes), 30)})")


def with_object_classes(
    indices: np.ndarray, numbers: np.ndarray, learnt: LearntObjects, background: int | None
) -> np.ndarray:
    """Class positions that agree with the objects: each has its own, and what they leave is background."""
    agreeing, inside = indices.copy(), numbers > 0
    for kind in learnt.learnt_kinds:
        np.putmask(agreeing, indices == kind, -1 if background is None else background)
    agreeing[inside] = learnt.kinds[numbers[inside] - 1]
    return agreeing


def kept_in_cutout(result: Result, choice: str | int | None = None) -> np.ndarray:
    """H x W booleans: all but the background. If no class is known to be that, a notice gives the guess."""
    classes = result.legend
    background = find_background(classes, choice)
    if background is None and choice is None:
        on_border = border_values(result.indices)
        counts = [np.count_nonzero(on_border == index) for index in range(len(classes))]
        background = 0 if classes[0].number == 0 else int(np.argmax(counts))
        kept = some(label.name for index, label in enumerate(classes) if index != background)
        notice(
            f"No class is called background, so the cut-out keeps {kept} and drops "
            f"{classes[background].name}; choose the class to drop with --background"
        )
    return (result.kept_indices >= 0) & (result.indices != (-1 if background is None else background))
