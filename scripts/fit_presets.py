"""Fit models/presets.json, the parameters of `refine`, scribbles and boxes, on ECSSD's validation images.

The foreground model has not learnt from those, so its probabilities for them are as good as a user will get.
Run this after rebuilding that model.
"""

import json
from dataclasses import asdict
from typing import NamedTuple

import numpy as np
from common import Labelled, coarse_probabilities, load_split, parser
from strokes import box_around, dense_strokes, sparse_strokes

from segmenter import load_model
from segmenter.arrays.resample import resize_labels
from segmenter.classes import object_classes
from segmenter.classifier.stacking import fit_stacking
from segmenter.energy.problem import Belief
from segmenter.io.atomic import atomic_path
from segmenter.methods.appearance import Learner
from segmenter.methods.interactive import Interactive, box_window
from segmenter.methods.presets import FILE, Preset, Stacking
from segmenter.settings import Settings
from segmenter.support.progress import Step
from segmenter.support.resources import bundled
from segmenter.training.tuning import Case, fit_calibrations, fit_settings


class Marked(NamedTuple):
    image: np.ndarray
    truth: np.ndarray
    marks: np.ndarray
    learner: Learner
    base_scores: np.ndarray


def mark(image: np.ndarray, truth: np.ndarray, method: Interactive) -> Marked:
    window = None if method.box is None else box_window(method.box, image.shape)
    marks, _ = method.marks(image, window)
    learner = Learner(image, marks, 2)
    read = learner.scene.from_strokes if window is None else learner.scene.from_box
    return Marked(image, truth, marks, learner, read(learner.subject(window)))


def fit_step(items: list[Marked], base_scores: list[np.ndarray], biased: bool) -> Stacking:
    """The weights that best predict the truth of unmarked pixels."""
    rng, samples, labels = np.random.default_rng(0), [], []
    for item, values in zip(items, base_scores, strict=True):
        scene = item.learner.scene
        points = rng.choice(np.flatnonzero(scene.marks < 0), 1500)
        samples.append(values[:, :, points])
        labels.append(resize_labels(item.truth, scene.shape).ravel()[points])
    weights, bias = fit_stacking(
        np.concatenate(samples, axis=2), np.hstack(labels), np.zeros(len(base_scores[0])), 1e-4, biased
    )
    return Stacking(tuple(round(float(weight), 4) for weight in weights), round(float(bias[1] - bias[0]), 4))


def fit_energy(cases: list[Case], start: Settings, stacking: dict[str, Stacking]) -> Preset:
    settings = fit_settings(cases, start, Step())
    return Preset(settings, fit_calibrations(cases, settings, Step()), stacking)


def fit_marks(items: list[Marked], biased: bool) -> Preset:
    first = fit_step(items, [item.base_scores for item in items], biased)

    def second_scores(item: Marked) -> np.ndarray:
        logits = first.logits(item.base_scores)
        return item.learner.scene.from_labels(logits, item.learner.label(logits))

    later = fit_step(items, Step().map(second_scores, items), biased)

    def case(item: Marked) -> Case:
        planes = item.learner.planes(item.learner.relearn(first.logits(item.base_scores), later))
        return Case(item.image, item.truth, Belief(planes, object_classes(), item.marks))

    return fit_energy(Step().map(case, items), Settings(), {"first": first, "round": later})


def fit_scribbles(pictures: list[Labelled]) -> Preset:
    rng = np.random.default_rng(0)
    drawn = [
        (*p, Interactive(scribbles=draw(p[1] == 1, rng)))
        for p in pictures
        for draw in (sparse_strokes, dense_strokes)
    ]
    return fit_marks(Step().map(lambda arguments: mark(*arguments), drawn), biased=False)


def fit_box(pictures: list[Labelled]) -> Preset:
    boxed = Step().map(lambda p: mark(*p, Interactive(box=box_around(p[1] == 1))), pictures)
    return fit_marks(boxed, biased=True)


def fit_refine(pictures: list[Labelled]) -> Preset:
    classifier = load_model("foreground").classifier
    inputs = [
        (*p, planes) for p in pictures for planes in (classifier.predict(p[0]), coarse_probabilities(p[1]))
    ]
    cases = [Case(image, truth, Belief(planes, object_classes())) for image, truth, planes in inputs]
    # A network's mistakes lie along outlines, where regions as strong as a model's wear thin parts away.
    return fit_energy(cases, Settings(region_weight=3.5), {})


def main() -> None:
    fitters = {"refine": fit_refine, "scribbles": fit_scribbles, "box": fit_box}
    options = parser(__doc__)
    options.add_argument("--only", nargs="+", choices=fitters, default=list(fitters))
    arguments = options.parse_args()
    pictures, path = load_split(arguments.data / "ecssd", "val"), bundled("models") / FILE
    presets = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    for name in arguments.only:
        presets[name] = asdict(fitters[name](pictures))
        print(name, presets[name]["settings"], presets[name]["stacking"], flush=True)
    with atomic_path(path) as temporary:
        temporary.write_text(json.dumps(presets, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
