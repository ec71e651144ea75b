"""Rebuild the bundled models that have a head on DINOv2: `subject`, then `everyday`. This needs PyTorch."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from common import load_split, parser
from everyday_classes import BODY, CLASSES, FACE, KINDS, coco_photographs
from everyday_head import OF_SUBJECTS, PATCHES, fit_everyday, fully_labelled, partly_labelled
from fit_head import Learner, head_inputs
from photo_patches import cached_patches, class_shares
from threadpoolctl import threadpool_limits

from segmenter import Model, load_model
from segmenter.classes import Classes, object_classes
from segmenter.classifier.network.banks import DINOV2, FilterBank
from segmenter.classifier.network.context import FirstScores
from segmenter.classifier.network.corrector import Corrector
from segmenter.classifier.network.first_stage import FirstStage
from segmenter.classifier.network.fit_corrector import fit_corrector
from segmenter.classifier.network.fit_perceptron import fit_perceptron
from segmenter.classifier.network.head import Head
from segmenter.classifier.network.perceptron import Perceptron
from segmenter.classifier.network.predictor import NetworkClassifier
from segmenter.classifier.network.sampling import Copies, Example, sample_table
from segmenter.energy.problem import Belief
from segmenter.settings import Settings
from segmenter.support.progress import Step
from segmenter.support.resources import bundled
from segmenter.training.job import Learnt
from segmenter.training.run import finish_model
from segmenter.training.tuning import LEARNT_START, Case

AREA, MIRROR, FOLDS = 120_000, (0, 1), 3
HEAD_SHARE = 0.6
"""Of the subject's logits; the rest are the perceptron's."""
SUBJECT = LEARNT_START.changed(full_support=30.0, learnt_edges=0.2)
EVERYDAY = LEARNT_START.changed(
    area=110_000,
    grid_weight=10.0,
    region_weight=15.0,
    full_support=0.0,
    connectivity=4,
    region_cover=2.0,
    learnt_edges=0.2,
    colour_weight=1.5,
)
"""Chosen on out-of-fold scores. The colour term gains most, and leaves nothing for the context to add."""


def with_last_layer(perceptron: Perceptron, outputs: np.ndarray) -> Perceptron:
    """The perceptron whose outputs are these times a matrix."""
    *weights, last = perceptron.weights
    *biases, bias = perceptron.biases
    outputs = outputs.astype(np.float32)
    return Perceptron((*weights, last @ outputs), (*biases, bias @ outputs))


def fit_fine(
    examples: Sequence[Example], bank: FilterBank, classes: int, copies: int, steps: int
) -> Perceptron:
    """The usual perceptron, on all the layers."""
    table = sample_table(
        examples, Copies(bank, AREA, copies, MIRROR), np.ones(classes), 60 * steps, Step(), 0
    )
    return fit_perceptron(
        table, np.arange(len(table.labels)), classes, steps, Step(), np.random.default_rng(0)
    )


def finish(
    classifier: NetworkClassifier,
    cases: list[Case],
    classes: Classes,
    settings: Settings,
    about: dict[str, Any],
) -> Model:
    """Fit the confidence, and keep the scores of the `cases`."""
    about |= {"features": "dinov2", "banks": classifier.first.bank.names, "working_pixels": AREA}
    scale = float(np.median([(AREA / case.truth.size) ** 0.5 for case in cases]))
    learnt = Learnt(classifier, cases, [True] * len(cases), np.ones(len(classes)), settings, scale, about)
    return finish_model(learnt, classes, False, Step(), tune=False, pixels=1e8)


def as_case(example: Example, classifier: NetworkClassifier, scores: FirstScores, classes: Classes) -> Case:
    probabilities, boundaries, _ = classifier.finish(scores)
    return Case(example.image, example.truth, Belief(probabilities, classes, boundaries=boundaries))


def subject_head(examples: Sequence[Example]) -> Head:
    """Each step shows it a random part of the patches of a few images."""
    views = [example.patches[0] for example in examples]
    features = views[0].values.shape[2]
    inputs = [head_inputs(view, features) for view in views]
    shares = [
        torch.from_numpy(class_shares(example.truth, 2, view.values.shape))[:, 1]
        for example, view in zip(examples, views, strict=True)
    ]
    torch.manual_seed(0)
    learner = Learner(features, 64, 2, 2, 0.3)

    def loss() -> torch.Tensor:
        chosen = [(n, torch.randperm(len(inputs[n]))[:192]) for n in torch.randint(len(inputs), (8,))]
        logits = learner(torch.stack([inputs[n][rows] for n, rows in chosen])).diff(dim=2)[..., 0]
        found, true = logits.sigmoid(), torch.stack([shares[n][rows] for n, rows in chosen])
        iou = ((found * true).sum(dim=1) + 1) / ((found + true - found * true).sum(dim=1) + 1)
        return torch.nn.functional.binary_cross_entropy_with_logits(logits, true) - iou.mean() / 2

    return learner.fit(loss, 4000, 2e-3, 0.6)


def subject(data: Path, cache: Path) -> Model:
    """The head and the perceptron learn from the training images, and all else from the validation images."""
    train, validation = (
        [
            Example(image, truth, 1, (cached_patches(image, OF_SUBJECTS, cache),))
            for image, truth in load_split(data / "ecssd", split)
        ]
        for split in ("train", "val")
    )
    bank, head = DINOV2.with_patches(OF_SUBJECTS, AREA, views=2), subject_head(train)
    perceptron = with_last_layer(fit_fine(train, bank, 2, 1, 8000), np.diag([1 - HEAD_SHARE] * 2 + [1]))
    head = replace(head, name=with_last_layer(head.name, HEAD_SHARE * np.eye(2)))
    first = FirstStage(bank, AREA, 1.4, MIRROR, perceptron, head)
    scores = Step().map(lambda example: first.scores(example.image), validation)
    corrector, others = fit_corrector(scores, validation, np.ones(2), Step(), np.random.default_rng(0))
    classifier, classes = NetworkClassifier(first, corrector, np.zeros(2, np.float32)), object_classes()
    cases = [
        as_case(example, replace(classifier, corrector=other), own, classes)
        for example, other, own in zip(validation, others, scores, strict=True)
    ]
    about = {"data": "ECSSD", "terms": "Research data.", "images": len(train)}
    return finish(classifier, cases, classes, SUBJECT, about)


def everyday(data: Path, cache: Path) -> Model:
    """The confidence and the stored scores are from heads that each lack a third of COCO's photographs.

    The perceptron gives boundaries alone. With classes, it would suppress those that these photographs lack.
    """
    labelled, subjects = coco_photographs(data, "train"), load_model("subject").classifier
    assert isinstance(subjects, NetworkClassifier)
    assert subjects.first.patch_head
    name = with_last_layer(subjects.first.patch_head.name, np.eye(2) / HEAD_SHARE)
    others = partly_labelled(data, replace(subjects.first.patch_head, name=name), cache)
    true = [fully_labelled(pair, cache) for pair in labelled]
    *partial, whole = (
        fit_everyday([view for n, views in enumerate(true) if n % FOLDS != fold for view in views], others)
        for fold in range(FOLDS + 1)
    )
    mirrored = [(image[:, ::-1].copy(), truth[:, ::-1].copy()) for image, truth in labelled]
    examples = [Example(*pair, 1, (cached_patches(pair[0], PATCHES, cache),)) for pair in mirrored]
    bank, zeros = DINOV2.with_patches(PATCHES, AREA), np.zeros(len(CLASSES), np.float32)
    edges = with_last_layer(fit_fine(examples, bank, len(CLASSES), 2, 4000), np.eye(len(CLASSES) + 1)[:, -1:])

    def classifier(head: Head) -> NetworkClassifier:
        first = FirstStage(bank, AREA, 2, (0,), edges, head)
        return NetworkClassifier(first, Corrector.without_trees(zeros), zeros, kinds=KINDS)

    def unseen(n: int) -> Case:
        example, blind = examples[n], classifier(partial[n % FOLDS])
        case = as_case(example, blind, blind.first.scores(example.image, patches=example.patches), CLASSES)
        planes = case.belief.probabilities  # COCO has no faces
        planes[BODY], planes[FACE] = planes[BODY] + planes[FACE], 0
        return case

    about = {"data": "COCO, MSRC v2, ECSSD and ImageNet", "terms": "For non-commercial use only."}
    cases = Step().map(unseen, range(len(examples)))
    return finish(classifier(whole), cases, CLASSES, EVERYDAY, about | {"images": len(true) + len(others)})


def main() -> None:
    builders = {"subject": subject, "everyday": everyday}
    options = parser(__doc__)
    options.add_argument("--only", nargs="+", choices=builders, default=list(builders))
    options.add_argument("--cache", type=Path, required=True, help="a folder for 2 GB of patches")
    arguments = options.parse_args()
    torch.set_num_threads(1)
    for name in arguments.only:
        with threadpool_limits(1):
            builders[name](arguments.data, arguments.cache).save(bundled("models") / f"{name}.model")


if __name__ == "__main__":
    main()
