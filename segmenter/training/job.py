"""What training is asked to do, and what each kind of classifier hands on to the fitting of the energy."""

from typing import Any, NamedTuple

import numpy as np

from segmenter.classifier.handmade.predictor import Classifier
from segmenter.classifier.network.banks import NETWORK, FilterBank
from segmenter.classifier.network.predictor import NetworkClassifier
from segmenter.classifier.volume.predictor import VolumeClassifier
from segmenter.labelled.dataset import Dataset
from segmenter.settings import Settings
from segmenter.training.tuning import Case


class Job(NamedTuple):
    dataset: Dataset
    seed: int = 0
    keep_scale: bool = False
    hold_out: bool = False
    bank: FilterBank = NETWORK
    effort: float = 1.0  # as in `Plan`


class Learnt(NamedTuple):
    classifier: Classifier | NetworkClassifier | VolumeClassifier  # its bias is still zero
    cases: list[Case]  # pictures with probabilities from a classifier that did not see them
    validation: list[bool]  # for each case
    class_weights: np.ndarray
    settings: Settings  # to start from, or to keep if there are no cases
    scale: float  # see `Model`
    about: dict[str, Any]
