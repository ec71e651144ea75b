"""From an image as the user gave it to what a classifier reads."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from segmenter.arrays.filling import filled
from segmenter.channels.fit import Survey, fit_scaling
from segmenter.channels.ranges import intensity_range
from segmenter.channels.scaling import Scaling, with_channels
from segmenter.io.opening import open_source
from segmenter.io.pixels import notice
from segmenter.io.source import Source

WELL_EXPOSED = 64
"""The 8-bit levels that a deep colour photograph must span to be treated as any other photograph."""
GLANCED = 3
"""If the first so many images are 8-bit pictures, no others are looked at."""


class Intensities(NamedTuple):
    channels: int
    scaling: Scaling | None  # None for 8-bit grey and colour


def survey_intensities(
    images: Iterable[tuple[Source, np.ndarray | None]], volumes: bool = False, parts: int = 1
) -> Intensities:
    """How to scale a series, from its images and any truth. Of each, about so many labelled `parts` count."""
    surveys: list[Survey] = []
    channels, pictures, has_colour, first = [], 0, False, None
    waiting = []
    for source, truth in images:
        first = first or (source.channels, source.name)
        if volumes or not {source.channels, first[0]} <= {1, 3}:
            source = with_channels(source, first[0], f"{first[1]} has")
        channels.append(source.channels)
        pictures += source.is_picture and not volumes
        waiting.append((source, truth))
        if pictures == len(channels):
            has_colour |= bool((source.values[..., ::4, 1:] != source.values[..., ::4, :1]).any())
            if pictures == GLANCED:
                break
            continue
        while waiting:
            source, truth = waiting.pop(0)
            found = [
                i for i in np.ndindex(source.shape[: -2 - volumes]) if truth is None or truth[i].max() >= 0
            ]
            for index in found[:: len(found) // (parts + 1) + 1]:
                surveys.append(Survey.of(source.part(index), None if truth is None else truth[index]))
    if pictures == len(channels):
        return Intensities(3 if has_colour else 1, None)
    return Intensities(3, None) if len(set(channels)) > 1 else Intensities(channels[0], fit_scaling(surveys))


def model_input(source: Source, scaling: Scaling | None, channels: int = 0) -> np.ndarray:
    """One page as levels; or without a `scaling` as bytes, after a check that it is grey or colour.

    `channels` is the model's number. With 0 it is for photographs, in which a cut-out lies on white.
    """
    if scaling:
        return scaling.levels(with_channels(source, scaling.channels))
    if channels and source.channels not in (1, 3):
        with_channels(source, channels)
    return filled(source.picture(), source.missing) if channels or not source.alpha else source.picture()


def for_byte_model(source: Source, channels: int) -> Source:
    """For a model that learnt from 8-bit images with so many channels."""
    if (
        (channels, source.channels) == (3, 1)
        and source.display.is_data
        and source.display.palette is not None
    ):
        notice(f"{source.name}: the model learnt from colours, so it sees those of the lookup table")
        return replace(source, display=replace(source.display, is_data=False))
    if channels and not source.is_picture and source.channels in (1, 3):
        notice(f"{source.name}: is not 8-bit, unlike the model's images, so it is scaled by its own range")
    return source


def is_photograph(source: Source) -> bool:
    """Whether 8-bit sRGB does justice to one image on its own."""
    if source.is_picture:
        return True
    if not (source.display.is_rgb and source.channels == 3):
        return False
    low, _, high = intensity_range(open_source(source.picture()))[:, 0]
    return bool(high - low >= WELL_EXPOSED)


def own_levels(source: Source, marks: np.ndarray | None = None, composite_only: bool = True) -> np.ndarray:
    """For methods without a model: a composite of the channels that tell the `marks` apart, or of all."""
    if is_photograph(source):
        return model_input(source, None)
    if marks is not None and source.missing is not None:
        marks = np.where(source.missing, -1, marks)
    scaling = replace(fit_scaling([Survey.of(source, marks)], False), composite_only=composite_only)
    return scaling.apply(source, filled(source.values, source.missing))
