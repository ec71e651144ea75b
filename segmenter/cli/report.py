"""`segment report`"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from segmenter.cli import options as shared
from segmenter.cli.options import Options
from segmenter.cli.terminal import fail, say
from segmenter.errors import SegmenterError, UsageError

if TYPE_CHECKING:
    from segmenter.classes import Classes
    from segmenter.io.dataset import Dataset
    from segmenter.methods import Trained
    from segmenter.report.sheet import Sheet
    from segmenter.report.sources import Item

_PAGES, _FIGURES = (".html", ".htm"), (".png", ".pdf")
_USUAL_ROWS, _MOST_ROWS = 6, 24
_FIGURE_AREA, _FIGURE_QUALITY = 250_000, 97


class _Source(NamedTuple):
    """What the arguments turned out to name."""

    title: str
    items: "list[Item]"
    images: list[Path]  # with those of other splits, which a tool's masks may also belong to
    files: list[Path]  # that must not be overwritten
    dataset: "Dataset | None" = None
    problems: tuple[tuple[str, str], ...] = ()

    @property
    def terms(self) -> str:
        """Whose photographs these are, if the dataset is a known one."""
        published = self.dataset.legend.published if self.dataset else None
        return f"{published.name}. {published.terms}" if published else ""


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
@shared.weights
@shared.keep_scale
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
    return _report(inputs, output, limit, options)


def _report(inputs: tuple[str, ...], output: Path, limit: int | None, options: Options) -> int:
    from segmenter.cli.batches import Batch
    from segmenter.compiling import announce_compilation
    from segmenter.io.atomic import check_destination
    from segmenter.io.text import counted, some
    from segmenter.report.comparison import Comparison
    from segmenter.report.lineup import Lineup
    from segmenter.report.page import QUALITY, Page, panel_area
    from segmenter.report.sources import find_masks, spread, with_masks

    announce_compilation()
    tools, methods, is_figure = (
        _tools(options["compare"]),
        _methods(options),
        output.suffix.lower() in _FIGURES,
    )
    source = _open(inputs, options, next(iter(methods.values())).classes)
    dataset, classes = source.dataset, {name: method.classes for name, method in methods.items()}
    lineup = Lineup.of(classes, list(tools), dataset.classes if dataset else None)
    masks = [find_masks(folder, source.images) for folder in tools.values()]
    items, notes = with_masks(
        spread(source.items, limit or (_USUAL_ROWS if is_figure else None)), tools, masks
    )
    check_destination(
        output,
        [*source.files, *map(Path, options["models"]), *(m for found in masks for m in found.values())],
    )
    for note in (*lineup.notes, *notes):
        say(note, error=True)

    area, quality = (_FIGURE_AREA, _FIGURE_QUALITY) if is_figure else (panel_area(len(items)), QUALITY)
    task = Comparison(tuple(methods.values()), lineup, dataset, area, quality, options["max_pixels"])
    batch, left_out = Batch(options), dict(enumerate(item.name for item in items))
    faults: list[str] = []
    batch.failures += source.problems

    def sheets() -> "Iterator[tuple[int, Sheet]]":
        for position, sheet in batch.run(task, items, [item.image for item in items]):
            faults.extend(sheet.faults)
            del left_out[position]
            yield position, sheet

    def shown() -> str:
        done, total = len(items) - len(left_out), counted(len(source.items), "image")
        return total if done == len(source.items) else f"{done} of {total}"

    if is_figure:
        from segmenter.report.figure import write_figure

        if rows := dict(sheets()):
            write_figure([rows[position] for position in sorted(rows)], lineup, output)
    else:
        with Page(source.title, lineup, labelled=dataset is not None) as page:
            for position, sheet in sheets():
                page.add(position, sheet)
            notes += [f"Left out after an error: {some(left_out.values())}."] * bool(left_out)
            if len(left_out) < len(items):
                page.write(output, [shown(), *_facts(list(methods), options)], notes, source.terms)
    if len(left_out) < len(items):
        say(f"wrote {output} ({shown()}, {output.stat().st_size / 1e6:.1f} MB)")
    for fault in sorted(faults):
        fail(fault)
    return batch.finish() or int(bool(faults))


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
    """The models, under the shortest names that tell them apart."""
    from segmenter.methods import Trained
    from segmenter.model import load_model

    given = options["models"] or ("scene",)
    if len(given) > 2:
        raise UsageError(
            f"a report compares at most two models, not {len(given)}; add others' masks with --compare"
        )
    paths = [Path(name) for name in given]
    choices = (
        [path.stem for path in paths],
        [f"{path.parent.name}/{path.name}".lstrip("/") for path in paths],
        [f"{path.stem} ({n})" for n, path in enumerate(paths, 1)],
    )
    names = next(names for names in choices if len(set(names)) == len(names))
    common = {"keep_scale": options["keep_scale"], **shared.method_arguments(options)}
    return {
        name: Trained(model=load_model(model), **common) for name, model in zip(names, given, strict=True)
    }


def _facts(models: list[str], options: Options) -> list[str]:
    """What a reader needs to run the same again."""
    changes = shared.method_arguments(options)["changes"] | (
        {"seed": options["seed"]} if options["seed"] else {}
    )
    facts = [f"model{'s' * (len(models) > 1)} {' and '.join(models)}"]
    facts += [f"{name.replace('_', ' ')} {value:.10g}" for name, value in changes.items()]
    return facts + {None: [], True: ["scale kept"], False: ["resized"]}[options["keep_scale"]]


def _open(inputs: tuple[str, ...], options: Options, known: "Classes") -> _Source:
    """One folder is a dataset if it has labels. Anything else is images."""
    from segmenter.batch.inputs import find_images
    from segmenter.evaluation import default_split
    from segmenter.io.dataset import NoDatasetError
    from segmenter.report.sources import labelled_items, plain_items

    root = Path(inputs[0]) if inputs else None
    needy = [
        name for name in ("split", "images", "masks", "classes", "ignore", "mask_frame") if options[name]
    ]
    if needy and len(inputs) > 1:
        raise UsageError(
            f"--{needy[0].replace('_', '-')} goes with one dataset, but {len(inputs)} were given"
        )
    if needy or (root and len(inputs) == 1 and (os.path.isdir(root) or root.suffix.lower() == ".json")):  # noqa: PTH112
        try:
            dataset = shared.open_named_dataset(root, options, known)
        except NoDatasetError as error:
            if needy or not (root and root.is_dir()):
                raise
            reason = f"No scores: {error}"
        else:
            split = options["split"] or default_split(dataset)
            title = dataset.root.name if split == "all" else f"{dataset.root.name}, {split} split"
            images = [sample.image for sample in dataset.split("all")]
            files = [*dataset.files(), *filter(None, [options["classes"]])]
            return _Source(title, labelled_items(dataset.split(split)), images, files, dataset)
    else:
        reason = ""
    found = find_images(inputs)
    if not found.images:
        raise SegmenterError(found.problems[0][1])
    if reason:
        say(reason, error=True)
    items, problems = plain_items(found), tuple((str(path), message) for path, message in found.problems)
    title = items[0].name if len(items) == 1 else found.root.name or "Images"
    return _Source(title, items, found.images, found.images, problems=problems)
