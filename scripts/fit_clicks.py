"""Fit the `sam` entry of models/presets.json: how SAM's masks are ranked, and the confidence of the result.

The prompts are generated on ECSSD's validation images, and on generated crowds of small objects. Later clicks
correct the masks that the present weights choose, so run it twice after a change of features.
"""

import json
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from unittest.mock import patch

import numpy as np
from clicks import next_click, single_objects, true_box
from common import one_core, parser
from crowds import crowds
from scipy.optimize import minimize
from strokes import dense_strokes, sparse_strokes

import segmenter
from segmenter.arrays.resample import resample_plane, resize_plane
from segmenter.arrays.rows import softmax
from segmenter.io.atomic import atomic_path
from segmenter.methods.interactive import Interactive
from segmenter.methods.presets import FILE, Preset, Stacking, preset
from segmenter.methods.sam import ranking
from segmenter.methods.sam.candidates import Candidate, Question
from segmenter.methods.sam.selection import EncodedImage, Selection
from segmenter.methods.sam.strokes import with_sam
from segmenter.support.progress import Step
from segmenter.support.resources import bundled
from segmenter.training.tuning import Case, fit_calibrations

CROWDS, OBJECTS, CLICKS = 24, 5, 3
PULL = 5e-5
Example = tuple[np.ndarray, np.ndarray]
"""The features of a question's candidates, and their true IoUs."""


def rough_mask(selection: Selection) -> np.ndarray:
    """Before the energy."""
    view, logits, _ = selection.answers[0]
    return resample_plane(logits, view.window, selection.image.views.whole.window, view.picture.shape, -1) > 0


def prompt(name: str, encoded: EncodedImage, truth: np.ndarray, number: int) -> list[Selection]:
    """Ask every kind of question about one object. A third of the objects get careless clicks."""
    rng, mask, selections = np.random.default_rng(number), np.zeros(truth.shape, bool), []
    for _ in range(CLICKS):
        if click := next_click(truth, mask, rng if number % 3 == 2 else None):
            selections.append(selections[-1].click(*click) if selections else encoded.click(*click[:2]))
            mask = rough_mask(selections[-1])
    if name == "ecssd" or number % 3 == 0:
        selections.append(encoded.box(true_box(name, truth)))
    if name == "ecssd":
        strokes = (sparse_strokes if number % 3 else dense_strokes)(truth == 1, rng)
        belief = Interactive(scribbles=strokes).pose(encoded.picture).belief
        with_sam(encoded.views, belief.probabilities, belief.marks, None)
    return selections


def gather(data: Path) -> tuple[dict[str, list[Example]], list[Case]]:
    examples, cases, describe, number = defaultdict(list), [], ranking.describe, 0

    def recording(candidates: list[Candidate], question: Question) -> np.ndarray:
        meant = resize_plane(truth[question.view.window] == 1, question.view.shape) > 0.5
        ious = np.array([ranking.overlap(candidate.logits > 0, meant) for candidate in candidates])
        examples[question.kind].append((features := describe(candidates, question), ious))
        return features

    sets = {"ecssd": single_objects(data, "ecssd", "val", 1), "crowds": crowds(CROWDS, OBJECTS)}
    for name, pictures in sets.items():
        for image, truths in pictures:
            encoded = segmenter.encode(image)
            for truth in truths:
                with patch.object(ranking, "describe", recording):
                    selections = prompt(name, encoded, truth, number := number + 1)
                if name == "ecssd" and number % 2:
                    outline = selections[number // 2 % len(selections)].outline()
                    cases.append(Case(outline.problem.image, truth[outline.window], outline.problem.belief))
    return examples, cases


def fit_ranking(examples: list[Example]) -> Stacking:
    """The weights under whose softmax the expected IoU is greatest."""

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = 0.0, np.zeros_like(weights)
        for features, ious in examples:
            chances = softmax(features @ weights)
            value += (expected := chances @ ious)
            gradient += chances * (ious - expected) @ features
        return PULL * weights @ weights - value / len(examples), 2 * PULL * weights - gradient / len(examples)

    best = minimize(loss, np.zeros(len(ranking.FEATURES)), jac=True, method="L-BFGS-B").x
    return Stacking(tuple(best.round(2).tolist()))


def main() -> None:
    examples, cases = gather(parser(__doc__).parse_args().data)
    settings, path = preset("sam").settings, bundled("models") / FILE
    rankings = {kind: fit_ranking(some) for kind, some in examples.items()}
    presets = json.loads(path.read_text(encoding="utf-8"))
    presets["sam"] = asdict(Preset(settings, fit_calibrations(cases, settings, Step()), rankings))
    with atomic_path(path) as temporary:
        temporary.write_text(json.dumps(presets, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    with one_core():
        main()
