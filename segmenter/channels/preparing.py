"""From an image as the user gave it to what a classifier reads."""

from dataclasses import replace

import numpy as np

from segmenter.channels.fit import Survey, fit_scaling
from segmenter.channels.ranges import intensity_range
from segmenter.channels.scaling import Scaling, with_channels
from segmenter.io.rasters import Raster

WELL_EXPOSED = 64
"""The 8-bit levels that a deep colour photograph must span to be treated as any other photograph."""


def model_input(raster: Raster, scaling: Scaling | None, channels: int = 0) -> np.ndarray:
    """One page as levels; or without a `scaling` as bytes, after a check that it is grey or colour."""
    if scaling:
        return scaling.levels(with_channels(raster, scaling.channels))
    if channels and raster.channels not in (1, 3):
        with_channels(raster, channels)
    return raster.picture()


def is_photograph(raster: Raster) -> bool:
    """Whether 8-bit sRGB does justice to one image on its own."""
    if raster.is_picture:
        return True
    if not (raster.is_rgb and raster.channels == 3):
        return False
    low, _, high = intensity_range(Raster(raster.picture(), is_rgb=True))[:, 0]
    return bool(high - low >= WELL_EXPOSED)


def own_levels(raster: Raster, marks: np.ndarray | None = None, composite_only: bool = True) -> np.ndarray:
    """For methods without a model: a composite of the channels that tell the `marks` apart, or of all."""
    if is_photograph(raster):
        return raster.picture()
    scaling = replace(fit_scaling([Survey.of(raster, marks)], False), composite_only=composite_only)
    return scaling.apply(raster, raster.values)
