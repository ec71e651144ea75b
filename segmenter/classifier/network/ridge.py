"""Ridge regression on hypercolumns: a classifier from a few strokes, in a fraction of a second."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from segmenter.arrays.rows import softmax
from segmenter.classifier.network.banks import FilterBank
from segmenter.classifier.network.fit_perceptron import Table, standardisation, table_logits, unstandardised
from segmenter.classifier.network.perceptron import Perceptron
from segmenter.classifier.network.sampling import draw
from segmenter.classifier.network.stroke_points import Points

PENALTY = 6.0
COLOUR, DETAIL, CONTRAST, PATCHES = 3.0, 2.0, 35.0, 4.0
LAYERS = {"stage1": 2.0, "stage2": 2.0, "block10": 5.0, "texture": 0.5}
"""The penalty of a group of features is divided by its emphasis. Strokes lie inside objects, where coarse
features do as well as fine ones; the emphasis on contrast is what keeps the masks from coming out fat."""
RELAXATIONS = 12
SHARPNESS = 8.0
"""From the regression's scores, which aim at 0 and 1, to logits."""
PRIOR = 0.7
"""The weight of a class's log share of the images. Strokes say nothing of how common it is."""
ABSENT = -30.0
"""The logit of a class without strokes, and of a boundary, which strokes cannot teach."""
TRIAL_POINTS = 400
SHARES = (0.0, 0.1, 0.3, 1.0)
"""Of the patches' emphasis."""
LEAST_GAIN = 0.002
"""In the Brier score on what is left out, for the patches to be worth running."""
ENOUGH_STROKES = 12
"""With fewer, the patches' emphasis is drawn towards half."""


def fit_ridge(images: Sequence[Points], classes: int, bank: FilterBank) -> tuple[Perceptron, float]:
    """A linear perceptron, and the patches' share of their full emphasis. At 0 it does not read them."""
    features, labels, strokes = (np.concatenate([points[part] for points in images]) for part in range(3))
    pictures = np.repeat(np.arange(len(images)), [len(points.labels) for points in images])
    widths, scattered, marked = images[0].widths, features[labels < 0], labels >= 0
    # Features are scaled by how they vary over the images. Strokes show too little of that.
    _, factor = standardisation(Table(scattered, labels, labels, pictures, widths))
    labels, strokes, pictures = labels[marked], strokes[marked], pictures[marked]
    counts = np.bincount(labels, minlength=classes)
    # Halfway between counting every point alike and every class alike.
    weights = (counts[labels] ** -0.5 / np.sqrt(counts).sum()).astype(np.float32)
    inputs, targets = features[marked].astype(np.float32), np.eye(classes, dtype=np.float32)[labels]
    mean = weights @ inputs
    factor *= np.sqrt(_emphasis(bank, widths) / PENALTY)
    inputs -= mean
    inputs *= factor

    share = 0.0
    if bank.patches:
        fine = len(factor) - sum(bank.patches.widths)
        share = _patch_share(inputs, fine, targets, weights, pictures, strokes * classes + labels)
        inputs[:, fine:] *= share**0.5
        factor[fine:] *= share**0.5
        if not share:
            inputs, mean, factor = np.ascontiguousarray(inputs[:, :fine]), mean[:fine], factor[:fine]

    slopes, intercepts = _regress(inputs, targets, weights)
    bias = np.append(np.where(counts > 0, SHARPNESS * intercepts, ABSENT), ABSENT)
    perceptron = unstandardised([np.pad(SHARPNESS * slopes, ((0, 0), (0, 1)))], [bias], mean, factor)
    found = np.bincount(table_logits(perceptron, scattered)[:, :-1].argmax(axis=1), minlength=classes)
    perceptron.biases[0][:-1] += PRIOR * np.log(found / len(scattered) + 0.01)
    return perceptron, share


def _regress(inputs: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Slopes and intercepts under the squared hinge loss, for centred inputs, which are overwritten.

    A score beyond its target is no error: a bright nucleus need not look like a dim one. So the targets are
    moved out to such scores, and the same factorisation is used again.
    """
    roots = np.sqrt(weights)[:, None]
    inputs *= roots
    gram = inputs.T @ inputs
    gram[np.diag_indices_from(gram)] += 1
    factorised = cho_factor(gram.T, overwrite_a=True, check_finite=False)
    aims = last = targets
    for done in range(RELAXATIONS):
        intercepts = weights @ aims
        slopes = cho_solve(factorised, inputs.T @ ((aims - intercepts) * roots), check_finite=False)
        scores = inputs @ slopes / roots + intercepts
        ahead, last = scores + done / (done + 3) * (scores - last), scores
        aims = np.where(targets > 0, np.maximum(ahead, 1), np.minimum(ahead, 0))
    return slopes, intercepts


def _patch_share(
    inputs: np.ndarray,
    fine: int,
    targets: np.ndarray,
    weights: np.ndarray,
    pictures: np.ndarray,
    strokes: np.ndarray,
) -> float:
    """From 0 to 1, by what the features after the first `fine` gain on held-out images, or else strokes."""
    rows, repeats = np.unique(draw(weights, TRIAL_POINTS, np.random.default_rng(0)), return_counts=True)
    inputs, targets, weights, pictures = inputs[rows], targets[rows], repeats / TRIAL_POINTS, pictures[rows]
    strokes = np.unique(np.c_[pictures, strokes[rows]], axis=0, return_inverse=True)[1].ravel()
    groups = pictures if len(np.unique(pictures)) > 2 else strokes
    folds = [np.flatnonzero(groups == group) for group in np.unique(groups)]
    # A point cannot be judged when all of its class is left out with it.
    judged = np.zeros(len(rows), bool)
    for fold in folds:
        judged[fold] = targets[fold] @ (targets.sum(axis=0) - targets[fold].sum(axis=0)) > 0

    def loss(kernel: np.ndarray) -> float:
        inverse, scores = (
            np.linalg.inv(kernel + np.diag(1 / weights) + 100),
            targets.copy(),
        )  # 100: the intercept
        for fold in folds:
            scores[fold] -= np.linalg.solve(inverse[np.ix_(fold, fold)], inverse[fold] @ targets)
        return float((weights * judged) @ ((softmax(SHARPNESS * scores, axis=1) - targets) ** 2).sum(axis=1))

    kernel, of_patches = (part @ part.T for part in np.hsplit(inputs, [fine]))
    earned = min(SHARES, key=lambda share: loss(kernel + share * of_patches) + LEAST_GAIN * bool(share))
    trust = min(1, len(np.unique(strokes[judged])) / ENOUGH_STROKES) ** 2
    return round(float(trust * earned + (1 - trust) / 2), 2)


def _emphasis(bank: FilterBank, widths: Sequence[int]) -> np.ndarray:
    """For each feature; see `feature_widths`."""
    groups = [COLOUR, DETAIL, DETAIL, *[CONTRAST] * bool(bank.contrasts)]
    groups += [LAYERS.get(name, 1.0) for name in bank.layers]
    return np.repeat(groups + [PATCHES] * (len(widths) - len(groups)), widths).astype(np.float32)
