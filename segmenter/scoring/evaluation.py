"""Scoring a model on a labelled dataset."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from segmenter.classes import Classes
from segmenter.io.tables import write_table
from segmenter.labelled.dataset import Dataset, Sample, open_dataset
from segmenter.labelled.objects import object_truth
from segmenter.labelled.scanning import picture_of
from segmenter.methods.base import Method
from segmenter.methods.trained import Trained
from segmenter.model import ModelSource, load_model
from segmenter.objects.matching import Compared, Matching
from segmenter.objects.measuring import find_objects
from segmenter.objects.scores import ObjectScores
from segmenter.result import Result
from segmenter.scoring.metrics import Scores, score, summary, total


def default_split(dataset: Dataset) -> str:
    """The split to score when none is named: test, or else validation, or else everything."""
    return next((name for name in ("test", "val") if name in dataset.splits), "all")


def for_sample(method: Trained, sample: Sample | None) -> Trained:
    """A model of images segments all pages of a scan, and of a stack that shapes may lie anywhere in."""
    return (
        replace(method, stack="frames")
        if sample and (sample.pages.drawn or sample.pages.together) and not method.stacking
        else method
    )


def score_sample(method: Method, dataset: Dataset, sample: Sample) -> Scores:
    """The dataset's classes must begin with the method's, as `open_dataset(known=...)` arranges."""
    method = for_sample(method, sample) if isinstance(method, Trained) else method
    result = method.load(picture_of(sample.image), dataset.reading_of(sample)).segment()
    truth = dataset.truth(sample, result.indices.shape, result.missing)
    scores = score(truth, result.indices, len(dataset.classes), result.confidence)
    compared = compare_objects(result, dataset, sample)
    return replace(scores, objects=compared and ObjectScores.of(compared.matching, result.object_confidence))


def compare_objects(
    result: Result, dataset: Dataset, sample: Sample, positions: np.ndarray | None = None
) -> Compared | None:
    """A result's objects beside the true ones; None if the labels hold only classes.

    Without learnt objects they are the connected areas, as `--measure` would count them. `positions`
    say where the result's classes are among the dataset's, if those do not begin with them.
    """
    truth = object_truth(dataset, sample, result.indices.shape, result.stack == "volume", result.missing)
    if truth is None or (result.stack == "volume" and not dataset.legend.numbers_objects):
        return None  # shapes on slices do not say which of them are one body
    positions = np.arange(len(result.legend)) if positions is None else positions
    if result.learnt:
        numbers, kinds = result.learnt.numbers, result.learnt.kinds
        regions = np.delete(positions, result.learnt.learnt_kinds)
        truth = truth.only([kind for kind in range(len(dataset.classes)) if kind not in regions])
    else:
        found = find_objects(result)
        own = {label: position for position, label in enumerate(result.legend)}
        numbers, kinds = found.numbered, np.array([own[owner] for owner in found.owners], int)
    return Compared(
        numbers, truth.numbers, Matching.of(numbers, truth.numbers, positions[kinds], truth.kinds)
    )


def evaluate(
    dataset: str | os.PathLike[str], model: ModelSource = "scene", *, split: str | None = None, **options: Any
) -> dict[str, Any]:
    """The figures of `segment evaluate --json`.

    `options` are `energy`, `seed`, `stack`, `axes` and fields of `Settings`.
    """
    chosen = {name: options.pop(name) for name in ("energy", "seed", "stack") if name in options}
    axes = options.pop("axes", None)
    method = Trained(model=load_model(model), changes=options, **chosen)
    opened = open_dataset(dataset, known=method.classes, axes=axes)
    samples = opened.split(split or default_split(opened))
    return summary(total(score_sample(method, opened, sample) for sample in samples), opened.classes)


def write_scores(scores: Mapping[str, Scores], classes: Classes, path: Path) -> None:
    """A CSV row for each image. A name that a spreadsheet would run as a formula gets a leading quote."""
    rows = []
    for name, counts in scores.items():
        figures = summary(counts, classes)
        by_class = {f"iou {key}": row["iou"] for key, row in figures.pop("per_class").items()}
        rows.append({"image": name, **figures, **by_class})
    write_table(path, [*dict.fromkeys(key for row in rows for key in row)], rows)
