"""Deciding how a dataset's intensities are scaled."""

from dataclasses import replace

import numpy as np

from segmenter.channels.preparing import Intensities, survey_intensities
from segmenter.labelled.dataset import Dataset
from segmenter.training.pictures import choose_samples, labelled_samples

SURVEYED = 24


def choose_intensities(dataset: Dataset, volumes: bool, composite_only: bool, seed: int) -> Intensities:
    samples = choose_samples(labelled_samples(dataset), SURVEYED, np.random.default_rng(seed))
    channels, scaling = survey_intensities(map(dataset.read, samples), volumes, SURVEYED // len(samples))
    return Intensities(channels, scaling and replace(scaling, composite_only=composite_only))
