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
from segmenter.classes import object_classes
from segmenter.classifier.votes import fit_votes
from segmenter.interactive.appearance import Learner
from segmenter.interactive.method import Interactive, box_window
from segmenter.io.atomic import atomic_path
from segmenter.presets import FILE, Preset, Votes
from segmenter.problem import Belief
from segmenter.progress import Step
from segmenter.resample import resize_labels
from segmenter.resources import bundled
from segmenter.settings import Settings
from segmenter.training.tuning import Case, fit_calibrations, fit_settings


class Marked(NamedTuple):
    image: np.ndarray
    truth: np.ndarray
    marks: np.ndarray
    learner: Learner
    opinions: np.ndarray


def mark(image: np.ndarray, truth: np.ndarray, method: Interactive) -> Marked:
    window = None if method.box is None else box_window(method.box, image.shape)
    marks, _ = method.marks(image, window)
    learner = Learner(image, marks, 2)
    read = learner.scene.from_strokes if window is None else learner.scene.from_box
    return Marked(image, truth, marks, learner, read(learner.subject(window)))


def fit_step(items: list[Marked], opinions: list[np.ndarray], biased: bool) -> Votes:
    """The votes that best predict the truth of unmarked pixels."""
    rng, samples, labels = np.random.default_rng(0), [], []
    for item, values in zip(items, opinions, strict=True):
        scene = item.learner.scene
        points = rng.choice(np.flatnonzero(scene.marks < 0), 1500)
        samples.append(values[:, :, points])
        labels.append(resize_labels(item.truth, scene.shape).ravel()[points])
    weights, bias = fit_votes(
        np.concatenate(samples, axis=2), np.hstack(labels), np.zeros(len(opinions[0])), 1e-4, biased
    )
    return Votes(tuple(round(float(weight), 4) for weight in weights), round(float(bias[1] - bias[0]), 4))


def fit_energy(cases: list[Case], start: Settings, votes: dict[str, Votes]) -> Preset:
    settings = fit_settings(cases, start, Step())
    return Preset(settings, fit_calibrations(cases, settings, Step()), votes)


def fit_marks(items: list[Marked], biased: bool) -> Preset:
    first = fit_step(items, [item.opinions for item in items], biased)

    def second_opinions(item: Marked) -> np.ndarray:
        logits = first.logits(item.opinions)
        return item.learner.scene.from_labels(logits, item.learner.label(logits))

    later = fit_step(items, Step().map(second_opinions, items), biased)

    def case(item: Marked) -> Case:
        planes = item.learner.planes(item.learner.relearn(first.logits(item.opinions), later))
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
        print(name, presets[name]["settings"], presets[name]["votes"], flush=True)
    with atomic_path(path) as temporary:
        temporary.write_text(json.dumps(presets, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
