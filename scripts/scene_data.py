"""What `scene` learns from: MSRC, and ECSSD's training images with model-labelled names and backgrounds.

MSRC's masks are blobs, and ECSSD's have true outlines but no names. Subjects are named in ecssd_subjects.txt.
A perceptron fitted to MSRC alone names the backgrounds, and divides people into face and body. It also names
what MSRC leaves unlabelled around a subject, which the subject would else be free to spread over.
"""

from pathlib import Path

import numpy as np
from common import load_split
from scipy.ndimage import distance_transform_edt

from segmenter import load_model, open_dataset
from segmenter.arrays.resample import blur, resize_planes
from segmenter.classifier.network.banks import NETWORK
from segmenter.classifier.network.first_stage import FirstStage
from segmenter.classifier.network.fit_perceptron import fit_perceptron
from segmenter.classifier.network.sampling import Copies, Example, class_weights, sample_table
from segmenter.labelled.dataset import Sample
from segmenter.support.progress import Step
from segmenter.training.pictures import Picture
from segmenter.training.rough import without_spill

OTHER = "other"
PERSON = ("face", "body")
BACKGROUNDS = ("building", "grass", "tree", "sky", "water", "road")
ANIMALS = ("cow", "sheep", "bird", "cat", "dog")
AREA = 110_000


def subjects() -> dict[str, str]:
    """The subject of each ECSSD image that has a clear one, by its file's stem."""
    lines = Path(__file__).with_name("ecssd_subjects.txt").read_text(encoding="utf-8").splitlines()
    return {stem: line.split()[0] for line in lines if not line.startswith("#") for stem in line.split()[1:]}


def _teacher(examples: list[Example], classes: int, step: Step) -> FirstStage:
    sampling, fitting = step.split(1, 1)
    copies = Copies(NETWORK, AREA, 1, (0, 1), outline_odds=1)
    table = sample_table(examples, copies, class_weights(examples, classes), 250_000, sampling, 0)
    rows = np.arange(len(table.labels))
    return FirstStage(
        NETWORK, AREA, 4, (0,), fit_perceptron(table, rows, classes, 2500, fitting, np.random.default_rng(0))
    )


def _labelled(
    image: np.ndarray, subject: np.ndarray, name: str, teacher: FirstStage, names: list[str]
) -> Example:
    planes = blur(teacher.scores(image).probabilities, 1)
    behind = np.array([names.index(other) for other in BACKGROUNDS if other != name])
    scores = resize_planes(planes[behind], subject.shape)
    # A doubtful background is left out, except next to the subject, where it teaches the outline.
    sure = (scores.max(axis=0) > 0.6) | (distance_transform_edt(~subject) < 12)
    truth = np.where(sure, behind[scores.argmax(axis=0)], -1).astype(np.int16)
    parts = np.array([names.index(part) for part in (PERSON if name == "person" else [name])])
    choice = resize_planes(planes[parts], subject.shape).argmax(axis=0)[subject] if len(parts) > 1 else 0
    truth[subject] = parts[choice]
    return Example(image, truth)


def _with_background(example: Example, drawn: np.ndarray, teacher: FirstStage, names: list[str]) -> Example:
    """If `foreground` agrees on what the subject of the `drawn` mask is, label what it finds to be behind."""
    image, truth, _ = example
    behind = np.array([names.index(name) for name in BACKGROUNDS])
    if not (things := (drawn >= 0) & ~np.isin(drawn, behind)).any():
        return example
    subject = resize_planes(load_model("foreground").classifier.predict(image), truth.shape)[1]
    if (things & (subject > 0.5)).sum() < 0.55 * (things | (subject > 0.5)).sum():
        return example
    scores = resize_planes(blur(teacher.scores(image).probabilities[behind], 2), truth.shape)
    clear = (truth < 0) & ~things & (subject < 0.1)
    return Example(image, np.where(clear, behind[scores.argmax(axis=0)], truth).astype(np.int16))


def scene_examples(data: Path, step: Step) -> tuple[list[Example], set[int]]:
    """The examples, and the positions of MSRC's validation images among them."""
    cleaning, teaching, filling, labelling = step.split(1, 1, 1, 1)
    train, validation = (load_split(data / "msrc", split) for split in ("train", "val"))
    msrc = cleaning.map(lambda pair: Example(*without_spill(Picture(*pair, False))[:2]), train + validation)
    names = [label.name for label in open_dataset(data / "msrc").classes]
    teacher, ecssd, named = _teacher(msrc, len(names), teaching), open_dataset(data / "ecssd"), subjects()

    def label(sample: Sample) -> Example:
        image, mask = ecssd.load(sample)
        return _labelled(image, mask == 1, named[sample.image.stem], teacher, [*names, OTHER])

    more = labelling.map(label, [sample for sample in ecssd.split("train") if sample.image.stem in named])
    drawn = [truth for _, truth in train + validation]
    msrc = filling.map(lambda n: _with_background(msrc[n], drawn[n], teacher, names), range(len(msrc)))
    return msrc + more, set(range(len(train), len(msrc)))
