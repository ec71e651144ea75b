"""`segment report`"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from segmenter.cli import options as shared
from segmenter.cli.options import Options
from segmenter.cli.terminal import fail, say
from segmenter.errors import UsageError

if TYPE_CHECKING:
    from segmenter.classes import Classes
    from segmenter.methods.trained import Trained
    from segmenter.report.comparison import Comparison
    from segmenter.report.sheet import Sheet
    from segmenter.report.sources import Selection

_PAGES, _FIGURES = (".html", ".htm"), (".png", ".pdf")
_USUAL_ROWS, _MOST_ROWS = 6, 24
_FIGURE_AREA, _FIGURE_QUALITY = 200_000, 97
_DATASET_ONLY = ("split", "images", "masks", "classes", "ignore", "mask_frame")


def _page_numbers(_context: object, _option: object, text: str | None) -> tuple[int, ...]:
    """From 0."""
    words = (text or "").replace(",", " ").split()
    if not all(word.isdecimal() and int(word) > 0 for word in words):
        raise UsageError(f"--slices {text}: give page numbers from 1, such as 10,20,30")
    return tuple(dict.fromkeys(int(word) - 1 for word in words))


@click.command()
@click.argument("inputs", nargs=-1, metavar="DATASET_OR_IMAGES...")
@click.option(
    "-o",
    "--output",
    type=shared.PATH,
    default="report.html",
    metavar="FILE",
    help="A page (.html) or a figure (.png, .pdf). Default: report.html.",
)
@click.option(
    "--model",
    "models",
    multiple=True,
    metavar="NAME|PATH",
    help="scene (the default), foreground, or a model file. Give two to compare them.",
)
@click.option(
    "--compare",
    multiple=True,
    metavar="NAME=FOLDER",
    help="Add another tool's masks, named like the images. Repeatable.",
)
@click.option(
    "--split", metavar="NAME", help="train, val, test or all (default: the last that the dataset has)."
)
@click.option(
    "--limit",
    type=click.IntRange(1),
    metavar="N",
    help=f"Take N images, evenly spaced (default: all in a page, {_USUAL_ROWS} in a figure).",
)
@click.option(
    "--slices",
    metavar="N,N...",
    callback=_page_numbers,
    help="The pages of a stack to show, from 1 (default: up to 6 that have several classes).",
)
@shared.weights
@shared.keep_scale
@shared.stack
@shared.dataset
@shared.workers
@shared.seed
def command(inputs: tuple[str, ...], output: Path, limit: int | None, **options: Any) -> int:
    """Compare results side by side, with scores if the images are labelled."""
    if output.suffix.lower() not in _PAGES + _FIGURES:
        raise UsageError(f"{output}: a report's name ends in .html, .png or .pdf")
    if output.suffix.lower() in _FIGURES and (limit or 0) > _MOST_ROWS:
        raise UsageError(
            f"{output}: a figure holds at most {_MOST_ROWS} images; lower --limit, or write .html"
        )
    if not inputs and not (options["images"] and options["masks"]):
        raise UsageError("give a dataset folder or images, or both --images and --masks")
    if len(options["models"]) > 2:
        raise UsageError("a report compares at most two models; add the masks of others with --compare")
    return _report(inputs, output, limit, options)


def _report(inputs: tuple[str, ...], output: Path, limit: int | None, options: Options) -> int:
    from segmenter.io.atomic import check_destination
    from segmenter.report.comparison import Comparison
    from segmenter.report.page import QUALITY, panel_area
    from segmenter.report.plan import ReportPlan
    from segmenter.support.compiling import announce_compilation

    announce_compilation()
    tools, methods = _tools(options["compare"]), _methods(options)
    if len(stacked := {bool(method.stacking) for method in methods.values()}) > 1:
        raise UsageError("to compare a model of volumes with one of images, add --stack volume or frames")
    if options["slices"] and not any(stacked):
        raise UsageError("--slices needs a model of volumes, or --stack")
    classes = {name: method.classes for name, method in methods.items()}
    is_figure = output.suffix.lower() in _FIGURES
    chosen = _select(
        inputs,
        options,
        next(iter(classes.values())),
        any(stacked),
        next(iter(methods.values())).model.channels,
    )
    chosen = chosen.limited(limit or (_USUAL_ROWS if is_figure else None))
    for name, folder in tools.items():
        chosen = chosen.with_masks(name, folder)
    plan = ReportPlan.of(classes, list(tools), chosen.dataset.classes if chosen.dataset else None)
    check_destination(
        output, [*chosen.files, *map(Path, filter(None, [*options["models"], options["classes"]]))]
    )
    for note in (*plan.notes, *chosen.notes):
        say(note, error=True)
    area, quality = (_FIGURE_AREA, _FIGURE_QUALITY) if is_figure else (panel_area(len(chosen.items)), QUALITY)
    task = Comparison(
        tuple(methods.values()),
        plan,
        chosen.dataset,
        area,
        quality,
        options["max_pixels"],
        options["axes"],
        options["slices"],
    )
    return _write(task, chosen, output, _facts(list(methods), options), options)


def _write(task: "Comparison", chosen: "Selection", output: Path, facts: list[str], options: Options) -> int:
    from segmenter.cli.batches import Batch
    from segmenter.io.text import some
    from segmenter.report.page import Page

    batch, items = Batch(options), chosen.items
    batch.failures += [(str(path), message) for path, message in chosen.problems]
    done: dict[int, list[str]] = {}  # the faults of each image's masks

    def sheets() -> "Iterator[tuple[int, Sheet]]":
        for position, sheet in batch.run(task, items, [item.image for item in items]):
            done[position] = sheet.faults
            yield position, sheet

    if output.suffix.lower() in _FIGURES:
        from segmenter.report.figure import write_figure

        if rows := dict(sheets()):
            write_figure([rows[position] for position in sorted(rows)], task.plan, output)
    else:
        with Page(chosen.title, task.plan, labelled=chosen.dataset is not None) as page:
            for position, sheet in sheets():
                page.add(position, sheet)
            failed = [item.name for position, item in enumerate(items) if position not in done]
            notes = chosen.notes + [f"Left out after an error: {some(failed)}."] * bool(failed)
            if done:
                page.write(output, [chosen.describe(len(done)), *facts], notes, chosen.terms)
    if done:
        say(f"wrote {output} ({chosen.describe(len(done))}, {output.stat().st_size / 1e6:.1f} MB)")
    for position in sorted(done):
        for fault in done[position]:
            fail(fault)
    return batch.finish() or int(any(done.values()))


def _tools(arguments: tuple[str, ...]) -> dict[str, Path]:
    tools: dict[str, Path] = {}
    for argument in arguments:
        name, _, folder = argument.partition("=")
        if not name.strip() or not folder:
            raise UsageError(f"--compare takes NAME=FOLDER, not '{argument}'")
        if name in tools:
            raise UsageError(f"--compare has the name '{name}' twice")
        tools[name] = Path(folder).expanduser()  # not every shell expands a ~ after =
    return tools


def _methods(options: Options) -> "dict[str, Trained]":
    from segmenter.methods.trained import Trained
    from segmenter.model import load_model
    from segmenter.report.plan import model_names

    given = options["models"] or ("scene",)
    common = {
        "keep_scale": options["keep_scale"],
        "stack": options["stack"],
        **shared.method_arguments(options),
    }
    return {
        name: Trained(model=load_model(model), **common)
        for name, model in zip(model_names(given), given, strict=True)
    }


def _facts(models: list[str], options: Options) -> list[str]:
    """What a reader needs to run the same again."""
    changes = shared.method_arguments(options)["changes"] | (
        {"seed": options["seed"]} if options["seed"] else {}
    )
    facts = [f"model{'s' * (len(models) > 1)} {' and '.join(models)}"]
    facts += [f"{name.replace('_', ' ')} {value:.10g}" for name, value in changes.items()]
    return facts + {None: [], True: ["scale kept"], False: ["resized"]}[options["keep_scale"]]


def _select(
    inputs: tuple[str, ...], options: Options, known: "Classes", stacked: bool, channels: int
) -> "Selection":
    """One folder is a dataset if it has labels. Anything else is images."""
    from segmenter.io.provenance import is_store
    from segmenter.labelled.dataset import NoDatasetError
    from segmenter.report.sources import Selection

    root = Path(inputs[0]) if len(inputs) == 1 else None
    flags = [f"--{name.replace('_', '-')}" for name in _DATASET_ONLY if options[name]]
    if flags and len(inputs) > 1:
        raise UsageError(f"{flags[0]} goes with one dataset, but {len(inputs)} inputs were given")
    is_folder = root is not None and os.path.isdir(root) and not is_store(root)  # noqa: PTH112 - this takes any name
    if not (flags or is_folder or (root and root.suffix.lower() == ".json")):
        return Selection.of_images(inputs, stacked, channels)
    try:
        return Selection.of_dataset(shared.open_named_dataset(root, options, known), options["split"])
    except NoDatasetError as error:
        if flags or not is_folder:
            raise
        chosen = Selection.of_images(inputs, stacked, channels)
        say(f"No scores: {error}", error=True)
        return chosen
