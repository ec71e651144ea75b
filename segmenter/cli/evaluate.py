"""`segment evaluate`"""

from functools import partial
from pathlib import Path
from typing import Any

import click

from segmenter.cli import options as shared
from segmenter.cli.terminal import say, say_json, say_scores


@click.command()
@click.argument("root", type=shared.PATH, required=False, metavar="DATASET")
@shared.model
@click.option(
    "--split", metavar="NAME", help="train, val, test or all (default: the last that the dataset has)."
)
@click.option("--csv", type=shared.PATH, help="Also write each image's scores here.")
@shared.energy
@shared.weights
@shared.keep_scale
@shared.stack
@shared.dataset
@shared.workers
@shared.seed
@shared.as_json
def command(root: Path | None, split: str | None, csv: Path | None, **options: Any) -> int:
    """Score a model against labelled images."""
    from segmenter.cli.batches import Batch
    from segmenter.io.atomic import check_destination
    from segmenter.methods.trained import Trained
    from segmenter.model import load_model
    from segmenter.scoring.evaluation import default_split, score_sample, write_scores
    from segmenter.scoring.metrics import summary, total
    from segmenter.support.compiling import announce_compilation

    announce_compilation()
    name = options["model"] or "scene"
    method = Trained(
        model=load_model(name),
        keep_scale=options["keep_scale"],
        stack=options["stack"],
        **shared.method_arguments(options),
    )
    dataset = shared.open_named_dataset(root, options, method.classes)
    split = split or default_split(dataset)
    samples = dataset.split(split)
    if csv:
        check_destination(csv, [*dataset.files(), Path(name)])
    batch = Batch(options)
    done = dict(
        batch.run(partial(score_sample, method, dataset), samples, [sample.image for sample in samples])
    )
    if scores := {samples[position].name: done[position] for position in sorted(done)}:
        figures = summary(total(scores.values()), dataset.classes)
        if csv:
            write_scores(scores, dataset.classes, csv)
        if options["as_json"]:
            say_json(
                {"model": name, "split": split, "energy": method.energy, "images": len(scores), **figures}
            )
        else:
            say(f"{name} with energy '{method.energy}' on {len(scores)} images ({split}):")
            say_scores(figures)
    return batch.finish()
