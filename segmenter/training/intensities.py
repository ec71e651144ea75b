"""Deciding how a dataset's intensities are scaled."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from segmenter.channels.fit import Survey, fit_scaling
from segmenter.channels.scaling import Scaling, with_channels
from segmenter.labelled.dataset import Dataset, Sample
from segmenter.support.progress import Step
from segmenter.training.pictures import choose_samples, labelled_samples

GLANCED, SURVEYED = 3, 24
"""If the first so many images are 8-bit pictures, no others are looked at."""


class Intensities(NamedTuple):
    channels: int
    scaling: Scaling | None  # None for 8-bit grey and colour


def choose_intensities(dataset: Dataset, volumes: bool, composite_only: bool, seed: int) -> Intensities:
    samples = choose_samples(labelled_samples(dataset), SURVEYED, np.random.default_rng(seed))
    glanced = [(raster.channels, raster.is_byte_picture) for raster in map(dataset.raster, samples[:GLANCED])]
    if not volumes and all(is_plain for _, is_plain in glanced):
        return Intensities(max(glanced)[0], None)

    def survey(sample: Sample) -> tuple[int, bool, list[Survey]]:
        raster = dataset.raster(sample)
        if volumes or not {raster.channels, glanced[0][0]} <= {1, 3}:
            raster = with_channels(raster, glanced[0][0], f"{samples[0].image} has")
        truth = dataset.truth(sample, raster.shape)
        parts = [index for index in np.ndindex(raster.shape[: -2 - volumes]) if truth[index].max() >= 0]
        parts = parts[:: len(parts) * len(samples) // SURVEYED + 1]
        return raster.channels, raster.is_picture, [Survey.of(raster.part(i), truth[i]) for i in parts]

    channels, are_pictures, surveys = zip(*Step().map(survey, samples), strict=True)
    if not volumes and (all(are_pictures) or len(set(channels)) > 1):
        return Intensities(max(channels), None)
    scaling = fit_scaling([part for parts in surveys for part in parts])
    return Intensities(scaling.channels, replace(scaling, composite_only=composite_only))
