"""The head of `everyday`, from 120 fully labelled photographs and 1,600 about which less is known.

Each patch of those has a prior: the classes that it may be. It comes from MSRC's masks, or from a list of
what the photograph shows together with its subject's outline. Patches that can only be one thing are learnt
first. That head labels the rest within their priors, and a second head learns from all.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from common import Labelled, load_split
from everyday_classes import BODY, FACE, NAMES, read_table
from fit_head import Learner, head_inputs
from photo_patches import cached_patches, class_shares
from torch import Tensor

from segmenter import open_dataset
from segmenter.arrays.rows import softmax
from segmenter.backbones.dinov2 import WIDTH
from segmenter.classifier.network.head import Head
from segmenter.classifier.network.patches import Patches
from segmenter.io.images import read_image
from segmenter.training.pictures import Picture
from segmenter.training.rough import without_spill

PATCHES, OF_LARGE, OF_SUBJECTS, OF_SMALL = 550, 900, 700, 450
"""Of a photograph: in use, and in three kinds of training image. More than the first is no more accurate."""
MSRC_ALSO = {
    "building": ("wall", "door or window", "fence", "sign"),
    "road": ("floor", "earth"),
    "book": ("cupboard",),
}
"""What else MSRC's masks call by these names."""
ANYTHING = 0.1
"""The prior of every class where the list is open."""
LEAST_SHARE = 0.04
"""Of a photograph, for each class on its list."""
TRUE_SHARE = 0.35
"""Of the patches learnt from, those of COCO."""
BALANCE = 0.3
"""A class is drawn in proportion to its share to the power of 1 minus this."""
HIDDEN, DROPOUT, BATCH, STEPS, RATE, DECAY = 256, 0.4, 512, (800, 2000), 3e-3, 0.8


class Photograph(NamedTuple):
    inputs: Tensor  # see `head_inputs`
    classes: Tensor  # patches x classes: their true shares, or their prior
    listed: list[int]  # classes that it is known to show
    has_faces: bool = False  # otherwise `body` stands for a whole person


def _photograph(patches: Patches, classes: np.ndarray, listed: list[int], faces: bool = False) -> Photograph:
    return Photograph(head_inputs(patches, WIDTH), torch.from_numpy(classes).half(), listed, faces)


def fully_labelled(labelled: Labelled, cache: Path) -> list[Photograph]:
    """As it is, and mirrored at another size."""
    (image, truth), views = labelled, []
    for step, count in ((1, OF_LARGE), (-1, PATCHES)):
        patches = cached_patches(image[:, ::step], count, cache)
        views.append(
            _photograph(patches, class_shares(truth[:, ::step], len(NAMES), patches.values.shape), [])
        )
    return views


def _from_lists(patches: Patches, subject: np.ndarray, lists: list[list[str]]) -> Photograph:
    """`subject` is each patch's probability of being part of it."""
    own, rest = ([NAMES.index(n.replace("person", "body")) for n in names if n != "?"] for names in lists)
    inside, outside = np.zeros((2, len(NAMES)), np.float32)
    outside[:] = ANYTHING * ("?" in lists[1])
    inside[own], outside[own], outside[rest] = 1, 0, 1
    subject = subject.reshape(-1, 1) * bool(own)
    return _photograph(patches, subject * inside + (1 - subject) * outside, own + rest)


def partly_labelled(data: Path, subjects: Head, cache: Path) -> list[Photograph]:
    found, dataset, lists = [], open_dataset(data / "ecssd"), read_table("ecssd_tags.txt")
    for sample in dataset.split("train"):
        if sample.image.stem in lists:
            image, mask = dataset.load(sample)
            patches = cached_patches(image, OF_SUBJECTS, cache)
            subject = class_shares(mask, 2, patches.values.shape)[:, 1]
            found.append(_from_lists(patches, subject, lists[sample.image.stem]))
    lists = read_table("named_photos_tags.txt")
    for path in sorted((data / "named_photos").iterdir()):
        if (name := path.stem.split("_")[0]) in lists:
            patches = cached_patches(read_image(path), OF_SMALL, cache)
            subject = softmax(subjects.logits(patches).values, axis=2)[..., 1].clip(0.02, 0.98)
            found.append(_from_lists(patches, subject, lists[name]))
    meanings = np.eye(len(NAMES), dtype=np.float32)
    for name, others in MSRC_ALSO.items():
        meanings[NAMES.index(name), [NAMES.index(other) for other in others]] = 0.5
    for image, truth in load_split(data / "msrc", "train") + load_split(data / "msrc", "val"):
        patches, truth = (
            cached_patches(image, OF_SMALL, cache),
            without_spill(Picture(image, truth, False))[1],
        )
        shares = class_shares(truth, len(NAMES), patches.values.shape)
        found.append(_photograph(patches, shares @ meanings, [], faces=True))
    return found


def _whole_persons(probabilities: Tensor) -> Tensor:
    probabilities[:, BODY] += probabilities[:, FACE]
    probabilities[:, FACE] = 0
    return probabilities


def _labels(photograph: Photograph, learner: Learner | None) -> Tensor:
    """Patches x classes. A row's sum is how far it is to be trusted."""
    prior = photograph.classes.float()
    if learner is None:
        return prior * (prior > 0.85 * prior.sum(dim=1, keepdim=True)) * (prior > 0.5)
    with torch.no_grad():
        probabilities = learner(photograph.inputs[None])[0].softmax(dim=1)
    odds = prior * ((probabilities if photograph.has_faces else _whole_persons(probabilities)) + 1e-4)
    for _ in range(6):
        shares = (odds / (odds.sum(dim=1, keepdim=True) + 1e-12))[:, photograph.listed].mean(dim=0)
        odds[:, photograph.listed] *= (LEAST_SHARE / (shares + 1e-6)).clamp(1, 3)
    labels = odds / (odds.sum(dim=1, keepdim=True) + 1e-12)
    return labels * labels * prior.sum(dim=1, keepdim=True).clamp(max=1)


def _fit(true: list[Photograph], others: list[Photograph], earlier: Learner | None, steps: int) -> tuple:
    photographs = true + others
    labels = torch.cat([*(one.classes for one in true), *(_labels(one, earlier).half() for one in others)])
    inputs = torch.cat([one.inputs for one in photographs])
    faces = torch.cat([torch.full((len(one.inputs),), one.has_faces) for one in photographs])
    trust, likeliest = labels.sum(dim=1).float(), labels.argmax(dim=1)
    odds, known = trust.clone(), sum(len(one.inputs) for one in true)
    odds[:known] *= TRUE_SHARE / odds[:known].sum()
    odds[known:] *= (1 - TRUE_SHARE) / odds[known:].sum()
    odds *= (torch.bincount(likeliest, odds) + 1e-4)[likeliest] ** -BALANCE
    batches = iter(torch.multinomial(odds.double(), steps * BATCH, replacement=True).view(steps, BATCH))
    learner = Learner(WIDTH, HIDDEN, 0, len(NAMES), DROPOUT)

    def loss() -> Tensor:
        rows = next(batches)
        logs = learner(inputs[rows].view(32, -1, inputs.shape[1])).flatten(0, 1).log_softmax(dim=1)
        targets = labels[rows].float() / trust[rows, None]
        as_person = torch.logaddexp(logs[:, FACE], logs[:, BODY]) - logs[:, BODY]
        return -((targets * logs).sum(dim=1) + targets[:, BODY] * as_person * ~faces[rows]).mean()

    return learner, learner.fit(loss, steps, RATE, DECAY)


def fit_everyday(true: list[Photograph], others: list[Photograph]) -> Head:
    torch.manual_seed(0)
    learner = None
    for steps in STEPS:
        learner, head = _fit(true, others, learner, steps)
    return head
