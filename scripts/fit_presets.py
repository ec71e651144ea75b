"""Fit models/presets.json, the parameters of `refine`, scribbles and boxes, on ECSSD's validation images.

The foreground model and the box classifier have not learnt from those, so their probabilities for them are as
good as a user will get. Run this after rebuilding either.
"""

import json
from dataclasses import asdict
from itertools import cycle
from typing import NamedTuple

import numpy as np
from common import Labelled, coarse_probabilities, load_split, parser
from strokes import box_around, dense_strokes, sparse_strokes

from segmenter import load_model
from segmenter.arrays.blocks import grown
from segmenter.arrays.resample import resize_labels
from segmenter.classes import object_classes
from segmenter.classifier.stacking import fit_stacking
from segmenter.energy.problem import Belief
from segmenter.io.atomic import atomic_path
from segmenter.methods.appearance import SURROUND, Learner
from segmenter.methods.edges import predict_boundaries
from segmenter.methods.interactive import Interactive, box_window
from segmenter.methods.presets import FILE, Preset, Stacking
from segmenter.settings import Settings
from segmenter.support.progress import Step
from segmenter.support.resources import bundled
from segmenter.training.tuning import LEARNT_START, Case, fit_calibrations, fit_settings

MARKS_START = LEARNT_START.changed(grid_weight=48, full_support=0, learnt_edges=0.2)
REFINE = LEARNT_START.changed(
    grid_weight=18,
    region_weight=10,
    connectivity=4,
    region_radius=10,
    region_cover=1.5,
    full_support=45,
    learnt_edges=0.1,
    colour_weight=0.5,
    thin_power=6,
)
"""Not fitted here, as ECSSD has no thin classes. Chosen on held-out training images of the seven domains."""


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
    cases = cases[::2]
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
        return Case(
            item.image,
            item.truth,
            Belief(planes, object_classes(), item.marks, boundaries=item.learner.boundaries),
        )

    return fit_energy(Step().map(case, items), MARKS_START, {"first": first, "round": later})


def fit_scribbles(pictures: list[Labelled]) -> Preset:
    rng = np.random.default_rng(0)
    draws = cycle((sparse_strokes, sparse_strokes, dense_strokes))
    drawn = [
        (*p, Interactive(scribbles=draw(p[1] == 1, rng))) for p, draw in zip(pictures, draws, strict=False)
    ]
    return fit_marks(Step().map(lambda arguments: mark(*arguments), drawn), biased=False)


def fit_box(pictures: list[Labelled]) -> Preset:
    def boxed(image: np.ndarray, truth: np.ndarray) -> Marked:
        near, (rows, columns) = grown(box_window(box_around(truth == 1), truth.shape), SURROUND, truth.shape)
        box = columns.start, rows.start, columns.stop, rows.stop
        return mark(np.ascontiguousarray(image[near]), truth[near], Interactive(box=box))

    return fit_marks(Step().map(lambda pair: boxed(*pair), pictures), biased=True)


def fit_refine(pictures: list[Labelled]) -> Preset:
    classifier = load_model("foreground").classifier
    cases = [
        Case(image, truth, Belief(planes, object_classes(), boundaries=boundaries))
        for image, truth in pictures[::2]
        for boundaries in [predict_boundaries(image)]
        for planes in (classifier.predict(image), coarse_probabilities(truth))
    ]
    return Preset(REFINE, fit_calibrations(cases, REFINE, Step()), {})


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
