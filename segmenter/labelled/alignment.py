"""Lining annotations up with photographs that are stored turned, under an EXIF orientation.

Some labelling tools show such a photograph upright and others as it is stored. After a quarter turn of
an oblong image, the mask's size tells which it was. The other images follow those.
"""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from segmenter.errors import SegmenterError, UsageError
from segmenter.io.opening import open_source
from segmenter.io.pixels import Header, Shape, size_text
from segmenter.io.text import counted, some
from segmenter.labelled.layouts.layout import Pair
from segmenter.labelled.layouts.names import is_image
from segmenter.labelled.stacks import Pages

FRAMES = ("upright", "stored")


@dataclass(frozen=True)
class Fit:
    """An annotation's size beside its image's."""

    pair: Pair
    image: Header
    shape: Shape
    pages: Pages = field(default_factory=Pages)
    marked: np.ndarray | None = None  # for a stack, the pages in which anything is marked

    def frames(self) -> set[str]:
        """The frames in which the annotation may have been drawn; none if its size is wrong."""
        frames = {"upright"} if self.shape == self.image.shape else set()
        if self.image.orientation == 1 or self.shape != self.image.stored_shape:
            return frames
        annotation = self.pair.annotation
        has_own_turn = is_image(annotation.path) and open_source(annotation.path, 1).orientation != 1
        return frames if has_own_turn else frames | {"stored"}


def check_frame(frame: str | None) -> None:
    """Refuse an unknown value of `--mask-frame`."""
    if frame not in (None, *FRAMES):
        raise UsageError(f"--mask-frame {frame}: choose {' or '.join(FRAMES)}")


def annotation_turns(fits: list[Fit], frame: str | None) -> tuple[dict[Path, int], list[str]]:
    """By image, the orientation that its annotation must be turned by; and notes."""
    frames = {fit.pair.image: fit.frames() for fit in fits}
    if wrong := [fit for fit in fits if not frames[fit.pair.image]]:
        first, others = wrong[0], [fit.pair.image.name for fit in wrong[1:]]
        raise SegmenterError(
            f"{first.pair.annotation.path}: the mask is {size_text(first.shape)} but its image "
            f"{first.pair.image} is {size_text(first.image.shape)}"
            + f"; sizes also differ for {some(others, 3)}"
            * bool(others)
        )
    turned = {fit.pair.image: fit.image.orientation for fit in fits if fit.image.orientation != 1}
    unclear = [image for image in turned if len(frames[image]) == 2]
    seen = {name for image in turned if len(frames[image]) == 1 for name in frames[image]}
    notes = []
    if frame and seen and frame not in seen and not unclear:
        raise SegmenterError(
            f"{next(iter(turned))}: its mask has the {seen.pop()} size, so --mask-frame {frame} cannot apply"
        )
    if unclear and frame is None:
        if len(seen) == 2:
            raise SegmenterError(
                f"{unclear[0]}: is stored turned, and other masks were drawn both upright and as stored; "
                "say how this one was with --mask-frame upright or --mask-frame stored"
            )
        if not seen:
            notes.append(
                f"Masks taken as drawn upright for {counted(len(unclear), 'image')} with an EXIF rotation "
                f"({some(image.name for image in unclear)}); if they were not, use --mask-frame stored"
            )
    frame = frame or next(iter(seen), "upright")
    turns = {
        image: orientation
        for image, orientation in turned.items()
        if frames[image] == {"stored"} or ("stored" in frames[image] and frame == "stored")
    }
    if turns:
        notes.append(f"Masks turned to follow the EXIF rotation of {counted(len(turns), 'image')}")
    return turns, notes
