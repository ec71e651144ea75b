"""How a model brings stored values to levels, and mixes them into a composite."""

from dataclasses import dataclass, replace

import numpy as np

from segmenter.arrays.checks import check
from segmenter.arrays.filling import filled
from segmenter.channels.ranges import intensity_range
from segmenter.errors import SegmenterError
from segmenter.io.pixels import notice
from segmenter.io.source import Source
from segmenter.io.text import counted

TOP = 240
"""The level of the high end of a range. Black is 0 and white 255."""
EVEN_KNOTS = np.linspace(0, TOP, 17, dtype=np.float32)
_KNEE = np.float32(32)


@dataclass(frozen=True, eq=False)
class Scaling:
    """Levels are H x W x (3 + C) floats: a composite in 0..255, then every channel, with nothing clipped."""

    per_image: bool  # each image is scaled by its own range, and not by `ends`
    ends: np.ndarray  # 2 x C, the stored values of levels 0 and TOP
    knots: np.ndarray  # C x 17 levels, which are moved halfway to EVEN_KNOTS, to widen small differences
    mix: np.ndarray  # (C + 1) x 3: what each channel's level adds to red, green and blue, then a constant
    composite_only: bool = False  # the levels are just the composite, as bytes

    def __post_init__(self) -> None:
        check("ends", self.ends, np.float64, 2, None)
        check("knots", self.knots, np.float32, self.channels, len(EVEN_KNOTS))
        check("mix", self.mix, np.float32, self.channels + 1, 3)
        if not (self.ends[1] > self.ends[0]).all() or (np.diff(self.knots) < 0).any():
            raise ValueError("its intensity scale does not rise")

    @property
    def channels(self) -> int:
        return self.ends.shape[1]

    @property
    def width(self) -> int:
        """The last axis of the levels."""
        return 3 if self.composite_only else 3 + self.channels

    def fixed(self, source: Source) -> "Scaling":
        """The scaling of this image, which then holds for any part of it."""
        low, median, high = found = intensity_range(source)
        if not self.per_image:
            width, middle = self.ends[1] - self.ends[0], self.ends.mean(axis=0)
            if source.values.dtype != np.uint8 or 2 < self.ends.max() < 512:
                if (np.abs(median - middle) > 2 * width).any() or (high - low > 8 * width).any():
                    notice(f"{source.name}: its values are far outside the range that the model learnt from")
                return self
            notice(f"{source.name}: is 8-bit, unlike the model's images, so it is scaled by its own range")
        return replace(self, per_image=False, ends=found[::2].copy())

    def levels(self, source: Source) -> np.ndarray:
        """Of a whole image."""
        return self.fixed(source).apply(source, filled(source.values, source.missing))

    def apply(self, source: Source, values: np.ndarray) -> np.ndarray:
        """The levels of some of a source's values, ... x C, under a `fixed` scaling."""
        levels = np.empty((*values.shape[:-1], self.width), np.uint8 if self.composite_only else np.float32)
        step = max(1, 2**18 // values[0].size)
        for start in range(0, len(values), step):
            channels = self.curved(source.numbers(values[start : start + step]))
            composite = (channels @ self.mix[:-1] + self.mix[-1]).clip(0, 255)
            if self.composite_only:
                levels[start : start + step] = composite + np.float32(0.5)
            else:
                levels[start : start + step, ..., :3], levels[start : start + step, ..., 3:] = (
                    composite,
                    channels,
                )
        return levels

    def curved(self, numbers: np.ndarray) -> np.ndarray:
        """... x C numbers as levels. Missing ones are 0, and those far outside the range are drawn in."""
        low, high = self.ends
        if numbers.dtype == np.float32 and np.abs(self.ends).max() < 1e30:
            low, high = low.astype(np.float32), high.astype(np.float32)
        linear = np.nan_to_num((numbers - low) * (TOP / np.maximum(high - low, 1e-30)), copy=False)
        levels = linear.clip(0, TOP).astype(np.float32, copy=False)
        excess = (linear - levels).clip(-1e4, 1e4).astype(np.float32, copy=False)
        for channel in np.flatnonzero((self.knots != EVEN_KNOTS).any(axis=1)):
            plane = levels[..., channel]
            plane += (np.interp(plane, self.knots[channel], EVEN_KNOTS) - plane) / 2
        return levels + np.copysign(_KNEE * np.log1p(np.abs(excess) / _KNEE), excess)

    def describe(self) -> str:
        """A sentence for the user."""
        scale = "each image is scaled by its own range"
        if not self.per_image:
            scale = f"one scale for the whole series, {self.ends[0].min():.6g} to {self.ends[1].max():.6g}"
        weights = np.abs(self.mix[:-1]).max(axis=1)
        leading = np.flatnonzero(weights >= weights.max() / 2) + 1
        shown = f"; the composite mainly shows {', '.join(map(str, leading))}" * (
            len(leading) < self.channels
        )
        return f"{counted(self.channels, 'channel')}; {scale}{shown}"


def with_channels(source: Source, channels: int, whose: str = "the model's images have") -> Source:
    """The source if it has so many channels, or is grey that was saved as colour; or else an error."""
    values = source.values
    if source.channels == channels:
        return source
    if (channels, source.channels) == (1, 3) and (values[..., 1:] == values[..., :1]).all():
        grey = replace(source.display, is_rgb=False, profile=None)
        return source.holding(source.bands[..., [0, -1][: 1 + bool(source.alpha)]], display=grey)
    raise SegmenterError(
        f"{source.name}: has {counted(source.channels, 'channel')}, but {whose} {channels}; if its axes were "
        "misread, name them with --axes"
    )
