"""Rebuild the models that need no download. Then run fit_presets.py, the benchmarks and make_pictures.py."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from common import load_split, parser
from scene_data import ANIMALS, BACKGROUNDS, OTHER, scene_examples
from strokes import hasty_box
from threadpoolctl import threadpool_limits

from segmenter import Model, open_dataset
from segmenter.arrays.resample import resize_image, resize_labels, shape_within
from segmenter.classes import Label
from segmenter.classifier.network.fit import Plan, fit_network
from segmenter.classifier.network.predictor import NetworkClassifier
from segmenter.classifier.network.sampling import Example
from segmenter.cli.terminal import progress_bar
from segmenter.io import archive
from segmenter.labelled.dataset import Dataset
from segmenter.methods import boxed
from segmenter.methods.interactive import box_window
from segmenter.settings import Settings
from segmenter.support.progress import Step
from segmenter.support.resources import bundled
from segmenter.training.run import finish_model
from segmenter.training.tuning import LEARNT_START
from segmenter.training.with_network import learn_from_examples

NATIVE, SOLVE = 110_000, 160_000
MIRROR = (0, 1)
SCENE = LEARNT_START.changed(
    area=SOLVE,
    grid_weight=12.0,
    region_weight=5.0,
    full_support=15.0,
    connectivity=4,
    region_cover=2.0,
    learnt_edges=0.25,
)
"""Chosen on out-of-fold scores. With the usual protection of faint classes, a doubtful background breaks into
patches. The lighter grid and regions save a fifth of the time."""


def build(
    dataset: Dataset, examples: list[Example], plan: Plan, step: Step, settings: Settings | None = None
) -> Model:
    """As `train`, but the working area and the copies averaged are given, to keep prediction quick.

    `settings` are for rough masks, on which a search would reward blobs.
    """
    learning, finishing = step.split(80, 20)
    classes = (*dataset.classes, Label(len(dataset.classes), OTHER, (0, 0, 0)))[: plan.classes]
    learnt = learn_from_examples(examples, classes, plan, SOLVE, learning, np.random.default_rng(0))
    about = {"seed": 0} | learnt.about | {"rough_masks": bool(settings)}
    if published := dataset.legend.published:
        about |= {"data": f"{published.name} and ECSSD", "terms": published.terms}
    learnt = learnt._replace(about=about, settings=settings or learnt.settings)
    return finish_model(learnt, classes, False, finishing, tune=not settings)


def foreground(data: Path, step: Step) -> Model:
    """It keeps its validation images unseen, as the presets and the peers are tuned on them."""
    train, validation = (load_split(data / "ecssd", split) for split in ("train", "val"))
    held = set(range(len(train), len(train) + len(validation)))
    plan = Plan(2, NATIVE, NATIVE // 2, held, hold_out=True, area=150_000, turns=MIRROR, views=2)
    return build(open_dataset(data / "ecssd"), [Example(*pair) for pair in train + validation], plan, step)


def scene(data: Path, step: Step) -> Model:
    """It learns one more class than MSRC's, for anything else, which then only lowers the confidence."""
    dataset, (labelling, training) = open_dataset(data / "msrc"), step.split(1, 3)
    examples, validation = scene_examples(data, labelling.named("Labelling ECSSD's backgrounds"))
    names = [*(label.name for label in dataset.classes), OTHER]
    wholes = tuple(names.index(name) for name in (*ANIMALS, OTHER))
    plan = Plan(
        len(names),
        NATIVE,
        NATIVE // 4,
        validation,
        area=NATIVE,
        turns=MIRROR,
        views=1,
        scored=480,
        wholes=wholes,
    )
    model = build(dataset, examples, plan, training, SCENE)
    del model.about["validation"]["per_class"][OTHER]
    things = tuple(n for n, label in enumerate(dataset.classes) if label.name not in BACKGROUNDS)
    return replace(model, classes=dataset.classes, classifier=replace(model.classifier, other_as=things))


def box(data: Path, step: Step) -> NetworkClassifier:
    """From two boxes around the subject of each of ECSSD's training images: a tight one, and a harder one."""
    rng, examples = np.random.default_rng(0), []

    def add(image: np.ndarray, truth: np.ndarray, looseness: float) -> None:
        view = boxed.box_view(image, box_window(hasty_box(truth == 1, looseness, rng), truth.shape))
        examples.append(Example(view.levels, resize_labels(truth[view.crop], view.levels.shape), view.size))

    for image, truth in load_split(data / "ecssd", "train"):
        add(image, truth, 0.1)
        if rng.random() < 0.3:
            image = np.dstack([image.mean(axis=2).astype(np.uint8)] * 3)
        if rng.random() < 0.4:
            shape = shape_within(truth.shape, rng.uniform(25, 70) ** 2 / (truth == 1).mean())
            image, truth = resize_image(image, shape), resize_labels(truth, shape)
        add(image, truth, 0.1 + 0.3 * rng.random() ** 3)
    plan = Plan(2, boxed.AREA, boxed.AREA // 2, set(), area=boxed.AREA, turns=MIRROR, views=2, scored=200)
    return fit_network(examples, plan, step, rng).classifier


def main() -> None:
    builders = {"foreground": foreground, "scene": scene, "box": box}
    options = parser(__doc__)
    options.add_argument("--only", nargs="+", choices=builders, default=list(builders))
    arguments = options.parse_args()
    for name in arguments.only:
        with progress_bar() as report, threadpool_limits(1):
            built = builders[name](arguments.data, Step(report))
        archive.write(built, bundled("models") / (boxed.FILE if name == "box" else f"{name}.model"))


if __name__ == "__main__":
    main()
