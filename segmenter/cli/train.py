"""`segment train`"""

from pathlib import Path
from typing import Any

import click

from segmenter.cli import options as shared
from segmenter.cli.terminal import progress_bar, say, say_json, say_object_scores, say_scores
from segmenter.errors import UsageError


@click.command()
@click.argument("root", type=shared.PATH, required=False, metavar="DATASET")
@click.option("-o", "--output", type=shared.PATH, metavar="MODEL", help="The model file to write.")
@click.option("--dry-run", is_flag=True, help="Say what was understood, and stop.")
@click.option(
    "--keep-scale", is_flag=True, help="Learn from tiles at the images' own scale (slides, mosaics)."
)
@click.option(
    "--hold-out", is_flag=True, help="Use the validation images only to fit the energy and confidence."
)
@click.option(
    "--features",
    type=click.Choice(["dinov2", "network", "textons"]),
    help="DINOv2 and ResNet (the default), the smaller installed network, or hand-made filters only.",
)
@click.option("--quick", is_flag=True, help="Fit a linear classifier in seconds, as suits a few strokes.")
@shared.stack
@shared.dataset
@shared.seed
@shared.as_json
def command(root: Path | None, output: Path | None, **options: Any) -> None:
    """Learn a model from labelled images."""
    from segmenter.io.atomic import check_destination
    from segmenter.support.compiling import announce_compilation
    from segmenter.training.quick import is_sparse
    from segmenter.training.run import train

    if output is None and not options["dry_run"]:
        raise UsageError("name the model file to write with -o, or add --dry-run")
    dataset = shared.open_named_dataset(root, options)
    sparse = options["features"] != "textons" and is_sparse(dataset, options["keep_scale"])
    sparse &= (options["stack"] or dataset.stack) != "volume"
    if options["hold_out"] or not (options["quick"] or sparse):
        dataset = dataset.with_validation()
    for line in dataset.describe():
        say(line, error=options["as_json"])
    if output is None or options["dry_run"]:
        return
    check_destination(output, dataset.files())
    announce_compilation()
    with progress_bar() as report:
        model = train(
            dataset,
            progress=report,
            **{
                name: options[name]
                for name in ("seed", "keep_scale", "hold_out", "features", "quick", "stack")
            },
        )
    model.save(output)
    if options["as_json"]:
        say_json({"model": str(output), **model.about})
        return
    say()
    if intensities := model.about.get("intensities"):
        say(f"Intensities: {intensities}.")
    if scores := model.about.get("validation"):
        say(f"Validation, on {scores['images']} that the classifier had not seen:")
        say_scores(scores)
    elif model.about.get("quick"):
        reason = "" if options["quick"] else "The labels are mostly strokes, so training was quick. "
        say(f"{reason}A quick model is not validated; score it with segment evaluate.")
    else:
        say("There were too few images to validate on.")
    if objects := model.about.get("objects"):
        say()
        say(
            f"The labels tell objects apart, so the model learnt that too, from {objects['count']:,} objects "
            f"about {objects['diameter']:.0f} pixels wide. Count and measure them with --measure."
        )
        if scores := objects.get("validation"):
            say(f"Validation of objects, on {scores['images']} held out:")
            say_object_scores(scores)
    say()
    say(f"Wrote {output}. Use it with: segment IMAGE --model {output}")
