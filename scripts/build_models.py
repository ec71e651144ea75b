"""Rebuild the bundled models. Afterwards run fit_presets.py, the benchmarks and make_pictures.py."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from common import load_split, parser
from scene_data import BACKGROUNDS, OTHER, scene_examples
from threadpoolctl import threadpool_limits

from segmenter import Model, open_dataset
from segmenter.classes import Label
from segmenter.classifier.network.fit import Plan
from segmenter.classifier.network.sampling import Example
from segmenter.cli.terminal import progress_bar
from segmenter.labelled.dataset import Dataset
from segmenter.support.progress import Step
from segmenter.support.resources import bundled
from segmenter.training.run import finish_model
from segmenter.training.with_network import learn_from_examples

NATIVE, SOLVE = 110_000, 160_000
MIRROR = (0, 1)


def build(dataset: Dataset, examples: list[Example], plan: Plan, step: Step, rough: bool) -> Model:
    """As `train`, but the working area and the copies averaged are given, to keep prediction quick."""
    learning, finishing = step.split(80, 20)
    classes = (*dataset.classes, Label(len(dataset.classes), OTHER, (0, 0, 0)))[: plan.classes]
    learnt = learn_from_examples(examples, classes, plan, SOLVE, learning, np.random.default_rng(0))
    about = {"seed": 0} | learnt.about | {"rough_masks": rough}
    if published := dataset.legend.published:
        about |= {"data": f"{published.name} and ECSSD", "terms": published.terms}
    return finish_model(learnt._replace(about=about), classes, False, finishing)


def foreground(data: Path, step: Step) -> Model:
    """It keeps its validation images unseen, as the presets and the peers are tuned on them."""
    train, validation = (load_split(data / "ecssd", split) for split in ("train", "val"))
    held = set(range(len(train), len(train) + len(validation)))
    plan = Plan(2, NATIVE, NATIVE // 2, held, hold_out=True, area=150_000, turns=MIRROR, views=2)
    return build(
        open_dataset(data / "ecssd"), [Example(*pair) for pair in train + validation], plan, step, False
    )


def scene(data: Path, step: Step) -> Model:
    """It learns one more class than MSRC's, for anything else, which then only lowers the confidence."""
    dataset, (labelling, training) = open_dataset(data / "msrc"), step.split(1, 3)
    examples, validation = scene_examples(data, labelling.named("Labelling ECSSD's backgrounds"))
    plan = Plan(len(dataset.classes) + 1, NATIVE, NATIVE // 4, validation, area=NATIVE, turns=MIRROR, views=1)
    model = build(dataset, examples, plan, training, rough=True)
    del model.about["validation"]["per_class"][OTHER]
    things = tuple(n for n, label in enumerate(dataset.classes) if label.name not in BACKGROUNDS)
    # With the usual protection of faint classes, a doubtful background breaks into patches. The lighter grid
    # and regions save a fifth of the time.
    settings = model.settings.changed(full_support=30.0, connectivity=4, region_cover=2.0)
    return replace(
        model,
        classes=dataset.classes,
        classifier=replace(model.classifier, other_as=things),
        settings=settings,
    )


def main() -> None:
    builders = {"foreground": foreground, "scene": scene}
    options = parser(__doc__)
    options.add_argument("--only", nargs="+", choices=builders, default=list(builders))
    arguments = options.parse_args()
    for name in arguments.only:
        with progress_bar() as report, threadpool_limits(1):
            builders[name](arguments.data, Step(report)).save(bundled("models") / f"{name}.model")


if __name__ == "__main__":
    main()
