"""Reading windows of a large image, all under the same choices of transparency and intensity scale."""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from segmenter.arrays.tiling import Index, Tiling, Window, page_window, size_of
from segmenter.channels.scaling import Scaling
from segmenter.io.levels import byte_range, stretch, without_no_data
from segmenter.io.opening import Reading, chosen_page, settle_alpha, settled_source
from segmenter.io.source import Source, Windows
from segmenter.methods.trained import Trained
from segmenter.support.progress import Step

PATCH, PATCHES = 16, 4096
"""The side and the number of the squares from which an image's range is taken."""
SIDE, VALUES = 2048, 2**23
"""Of the windows that a survey reads."""


@dataclass(frozen=True)
class LargeImage:
    """It can be sent to another process, which opens the file once."""

    method: Trained
    path: Path
    reading: Reading
    content: str  # a digest of the file
    # What a survey found. The keys are the page axes that are not solved together.
    alpha: str | None = None
    has_gaps: bool = False  # its alpha is in use, so a window in which it is all zero is missing
    scalings: dict[Index, Scaling] = field(default_factory=dict)
    ranges: dict[Index, tuple[float, float]] = field(default_factory=dict)  # black and white

    @property
    def source(self) -> Source:
        """Not yet decoded."""
        how = self.reading._replace(spacing=None), self.method.model.channels, bool(self.method.stacking)
        source = _opened(self.path, self.content, *how)
        return source if self.alpha is None else replace(source, alpha=self.alpha)  # type: ignore[arg-type]

    def read(self, window: Window, part: Index = ()) -> tuple[Source, Source]:
        """As `Trained.read`."""
        crop = self.source.cropped(window)
        if self.has_gaps and not crop.bands[..., -1].any():
            crop = replace(crop, valid=np.zeros(crop.shape[-2:], bool))
        source, seen = self.method.read(crop, Reading(max_pixels=math.inf))
        if part not in self.ranges:
            return source, seen
        colours = stretch(np.nan_to_num(seen.values, posinf=0, neginf=0), *self.ranges[part])
        valid = None if source.missing is None else ~source.missing
        return source, seen.holding(colours, alpha="", no_data=None, valid=valid)

    def surveyed(self, axes: int, step: Step) -> "LargeImage":
        """After a pass through the image, if it needs one. Its last `axes` share a scale; with 0, none do."""
        source, model = self.source, self.method.model
        is_plain = source.read((slice(0, 1),) * len(source.shape)).dtype in (np.uint8, bool)
        is_plain |= source.display.white is not None or source.display.bits is not None
        if not source.alpha and (not axes or (is_plain and not model.scaling)):
            return self
        parts, step = list(np.ndindex(source.shape[: -(axes or len(source.shape))])), step.named("Surveying")
        found = [_sample(source, *pair) for pair in zip(parts, step.split(*[1] * len(parts)), strict=True)]
        alpha = settle_alpha(found[0][0], model.channels).alpha
        scalings, ranges = {}, {}
        for part, (sample, _) in zip(parts, found if axes else (), strict=False):
            seen = self.method.read(replace(sample, alpha=alpha), Reading())[1]
            if model.scaling:
                scalings[part] = model.scaling.fixed(seen)
            elif not is_plain and seen.values.dtype != np.uint8:
                ranges[part] = byte_range(without_no_data(seen.values, seen.no_data))
        has_gaps = bool(alpha) and any(has_last for _, has_last in found)
        return replace(self, alpha=alpha, has_gaps=has_gaps, scalings=scalings, ranges=ranges)


@lru_cache(2)
def _opened(path: Path, _content: str, reading: Reading, channels: int, stacked: bool) -> Source:
    source, page = chosen_page(settled_source(path, reading, channels, stacked), stacked)
    if not page:
        return source

    def read(window: Window) -> np.ndarray:
        return source.read(page_window(page, *window[:2]))[(0,) * len(page)][..., window[2]]

    return source.holding(Windows((*source.shape[-2:], math.prod(source.sizes("C"))), read), "")


def _sample(source: Source, part: Index, step: Step) -> tuple[Source, bool]:
    """Patches from all over a part, as one page; and whether its last band is anywhere above zero."""
    shape = source.shape[len(part) :]
    sides = [SIDE if source.chunk else side for side in shape[-2:]]
    depth = max(1, VALUES // math.prod(map(min, shape[-2:], sides)))
    tiling = Tiling(shape, ([depth] * (len(shape) > 2) + sides))
    side, rng = min(PATCH, *shape[-2:]), np.random.default_rng(0)
    patches, covers, has_last = [], [], False
    for done, index in enumerate(tiling.in_order(), 1):
        crop = source.cropped(page_window(part, *(core := tiling[index].core)))
        pages = crop.bands.reshape(-1, *crop.bands.shape[-3:])
        valid = np.ones(pages.shape[1:3], bool) if crop.valid is None else crop.valid[:, :] != 0
        has_last = has_last or bool(pages[..., -1].any())
        count = math.ceil(PATCHES * math.prod(size_of(core)) / math.prod(shape))
        for page, y, x in rng.integers(
            np.subtract(pages.shape[:3], (0, side - 1, side - 1)), size=(count, 3)
        ):
            patches.append(pages[page, y : y + side, x : x + side].copy())
            covers.append(valid[y : y + side, x : x + side].copy())
        step.reach(done / len(tiling))
    return source.holding(np.concatenate(patches), "", valid=np.concatenate(covers)), has_last
