"""The steps of training, in order."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from segmenter.channels.scaling import Scaling
from segmenter.classes import Classes
from segmenter.classifier.network.banks import BANKS, NETWORK, choose_bank
from segmenter.energy.problem import Problem
from segmenter.errors import UsageError
from segmenter.io.axes import check_stack
from segmenter.labelled.dataset import Dataset, open_dataset
from segmenter.model import Model
from segmenter.scoring.metrics import Scores, score, summary, total
from segmenter.support.progress import Report, Step
from segmenter.training.intensities import choose_intensities
from segmenter.training.job import Job, Learnt
from segmenter.training.pictures import MOST_VALIDATION
from segmenter.training.quick import is_sparse, train_quickly
from segmenter.training.tuning import PIXELS, Case, fit_calibrations, fit_energy, within_budget
from segmenter.training.with_network import learn_with_network
from segmenter.training.with_objects import survey_objects, with_objects
from segmenter.training.with_textons import FEW_VALIDATION, learn_with_textons
from segmenter.training.with_volumes import learn_with_volumes

__all__ = ["FEW_VALIDATION", "MOST_VALIDATION", "finish_model", "train"]

FEATURES = (*BANKS, "textons")
BESIDE_OBJECTS = 0.4
"""The share of the usual work for a mask of objects and background, as the objects' network decides most."""


def train(
    dataset: Dataset | str | os.PathLike[str],
    *,
    seed: int = 0,
    keep_scale: bool = False,
    hold_out: bool = False,
    features: str | None = None,
    quick: bool = False,
    stack: str | None = None,
    axes: str | None = None,
    progress: Report | None = None,
) -> Model:
    """Train a model on a dataset's train and validation splits. The test split is never looked at.

    Where the labels tell objects apart, the model learns that too, unless `features` is "textons".

    Args:
        dataset: A folder, or what `open_dataset` returns.
        seed: Decides every random choice, among them the validation split if the dataset has none.
        keep_scale: Learn from tiles at the images' own scale, instead of from whole images brought to one
            size. For slides and mosaics; the model then segments in tiles too.
        hold_out: Do not learn from the validation images once they have served to fit the energy.
        features: "dinov2" or "network" for pretrained filter banks, or "textons" for hand-made filters only.
            The default is "dinov2"; but "network" for volumes, and where the weights cannot be had.
        quick: Fit a linear classifier in seconds, with a fixed energy and no validation. Labels that are
            mostly strokes are always learnt this way, unless `features` is "textons".
        stack: Whether the pages of the images make a "volume" or are "frames". By default they are frames
            only if their files call that axis time.
        axes: As for `open_dataset`, if `dataset` is a folder.
        progress: Called with the name of the current step and the share of the work done.
    """
    if features not in (None, *FEATURES):
        raise UsageError(f"unknown features '{features}'; choose from {', '.join(FEATURES)}")
    if quick and features == "textons":
        raise UsageError(f"quick training uses a network's features, not {features}")
    check_stack(stack)
    if not isinstance(dataset, Dataset):
        dataset = open_dataset(dataset, seed=seed, axes=axes)
    if stack and not dataset.stack:
        raise UsageError(f"{dataset.root}: --stack needs masks that have a page for each page of their image")
    if (volumes := (stack or dataset.stack) == "volume") and (quick or features not in (None, "network")):
        raise UsageError(
            "volumes are learnt in full with --features network; --stack frames takes their pages singly"
        )
    bank = NETWORK if volumes or features == "textons" else choose_bank(features)
    channels, scaling = choose_intensities(dataset, volumes, features == "textons", seed)
    dataset = replace(dataset, scaling=scaling)
    about = dict[str, Any](seed=seed) | ({"intensities": scaling.describe()} if scaling else {})
    survey = None if features == "textons" else survey_objects(dataset, seed, volumes)
    of_classes, of_objects = Step(progress).split(1, 1.5 if survey else 0)
    if quick or (features != "textons" and not volumes and is_sparse(dataset, keep_scale)):
        model = train_quickly(job := Job(dataset, seed, keep_scale, hold_out, bank), of_classes)
        model = replace(model, channels=channels, scaling=scaling, about=about | model.about)
    else:
        effort = BESIDE_OBJECTS if survey and len(dataset.classes) == 2 else 1.0
        job = Job(dataset.with_validation(seed), seed, keep_scale, hold_out, bank, effort)
        learning, finishing = of_classes.split(76, 24)
        if published := dataset.legend.published:
            about |= {"data": published.name, "terms": published.terms}
        with threadpool_limits(1):  # images and folds have threads of their own
            learn = learn_with_textons if features == "textons" else learn_with_network
            learnt = (learn_with_volumes if volumes else learn)(job, learning, np.random.default_rng(seed))
            learnt = learnt._replace(about=about | learnt.about)
            model = finish_model(learnt, dataset.classes, keep_scale, finishing, scaling)
        model = replace(model, channels=channels)
    if not survey:
        return model
    with threadpool_limits(1):
        return with_objects(model, job, survey, quick, of_objects)


def finish_model(
    learnt: Learnt,
    classes: Classes,
    keep_scale: bool,
    step: Step,
    scaling: Scaling | None = None,
    tune: bool = True,
    pixels: float = PIXELS,
) -> Model:
    """Fit the energy and the confidence to a classifier, and score the whole on the validation pictures.

    Without `tune`, the settings stay as they are and no class is favoured. `pixels` is the budget of the
    cases that the confidence is fitted to.
    """
    tuning, calibrating, scoring = step.split(15, 6, 3)
    cases, settings, calibrations, about = learnt.cases, learnt.settings, {}, dict(learnt.about)
    if not tune:
        bias = np.zeros(len(classes), np.float32)
    elif cases:
        settings, bias = fit_energy(
            cases, settings, learnt.class_weights, tuning.named("Fitting the energy"), about["rough_masks"]
        )
        cases = [case.biased(bias) for case in cases]
    else:
        settings = settings.weakened(1 / 4)
        bias = (-0.5 * np.log(learnt.class_weights)).astype(np.float32)
    if cases:
        calibrations = fit_calibrations(
            within_budget(cases, pixels), settings, calibrating.named("Calibrating confidence")
        )

    def scores(case: Case) -> Scores:
        result = Problem(case.image, case.belief, settings, calibrations).solve()
        return score(case.truth, result.indices, len(classes), result.confidence)

    if validation := [case for case, wanted in zip(cases, learnt.validation, strict=True) if wanted]:
        figures = summary(total(scoring.named("Validating").map(scores, validation)), classes)
        about["validation"] = {"images": len(validation)} | figures
    step.reach(1)
    return Model(
        classes,
        replace(learnt.classifier, bias=bias),
        settings,
        calibrations,
        learnt.scale,
        keep_scale,
        about,
        scaling.channels if scaling else 0,
        scaling,
    )
