"""`segment IMAGE...`"""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from segmenter import __version__
from segmenter.cli import options as shared
from segmenter.cli.methods import ONE_PAGE_ONLY, choose_method
from segmenter.cli.options import PATH, Options
from segmenter.cli.terminal import say, say_json
from segmenter.errors import SegmenterError, UsageError

if TYPE_CHECKING:
    from segmenter.outputs.files import Outputs

_OTHERS = """\b
Other commands, each with its own --help:
  segment label FOLDER              Paint a few strokes, and get a model.
  segment train DATASET -o MODEL    Learn from labelled images.
  segment evaluate DATASET          Score a model.
  segment report DATASET -o FILE    Compare results in a page or a figure.
  segment models                    List the bundled models.
  segment weights                   List or download the pretrained networks.
  segment demo                      Try it on sample photographs.
"""
_EXTRAS = {
    "cutout": ("cutout",),
    "save_smoothed": ("smoothed",),
    "save_probabilities": ("probabilities",),
    "report": ("report",),
    "measure": ("table", "objects"),
    "outlines": ("outlines",),
}
MUCH_UNSURE = 0.1


@click.command(epilog=_OTHERS)
@click.argument("inputs", nargs=-1, required=True, metavar="IMAGE_OR_FOLDER...")
@click.option("-o", "--output", type=PATH, metavar="DIR", help="Where to write (default: beside each image).")
@click.option(
    "--model",
    metavar="NAME|PATH",
    help="everyday (the default), subject (that of --cutout), scene, foreground, or a model file.",
)
@shared.only
@click.option("--probabilities", type=PATH, help="Refine these class probabilities, logits or rough mask.")
@click.option(
    "--class-axis", type=click.Choice(["first", "last"]), help="Where their classes are, if unclear."
)
@click.option(
    "--values", type=click.Choice(["probabilities", "logits", "labels"]), help="What they hold, if unclear."
)
@click.option("--scribbles", type=PATH, help="Learn the classes from these strokes.")
@click.option("--everywhere", is_flag=True, help="Find all that looks like the strokes, however far away.")
@click.option("--box", metavar="X0,Y0,X1,Y1", help="Find the object in this box.")
@click.option("--click", multiple=True, metavar="X,Y", help="Find the object at this pixel; may be repeated.")
@click.option("--click-outside", multiple=True, metavar="X,Y", help="A pixel that is not on that object.")
@click.option("--sam", is_flag=True, help="Use SAM for the box or scribbles, as clicks do.")
@click.option("--page", type=click.IntRange(1), metavar="N", help="The slice or frame that the marks are on.")
@shared.energy
@shared.weights
@shared.keep_scale
@shared.stack
@shared.axes
@click.option(
    "--series",
    type=click.IntRange(1),
    metavar="N",
    help="Only this series or position of each file (default: all).",
)
@click.option(
    "--min-confidence",
    type=click.FloatRange(0, 1),
    metavar="P",
    help="Leave less confident pixels unlabelled, as 255.",
)
@click.option("--cutout", is_flag=True, help="Also write the subject on a transparent background.")
@click.option(
    "--soft-edges", is_flag=True, help="A cut-out in which hair, fur and blur are partly transparent."
)
@click.option("--background", metavar="NAME", help="The class that is no object, if not called background.")
@click.option(
    "--measure", is_flag=True, help="Also write a table of the objects, and an image that numbers them."
)
@click.option("--split-touching", is_flag=True, help="Divide clumps of round objects, such as nuclei.")
@click.option("--pixel-size", metavar="SIZE", help="Such as 0.65um or 2x0.5x0.5um (default: from the file).")
@click.option("--outlines", is_flag=True, help="Also write the objects as GeoJSON polygons, for QuPath.")
@click.option(
    "--outline-format",
    type=click.Choice(["geojson", "coco", "imagej"]),
    multiple=True,
    help="With --outlines, also write COCO JSON or an ImageJ ROI set.",
)
@click.option("--report", is_flag=True, help="Also write a page that compares the three energies.")
@click.option("--save-probabilities", is_flag=True, help="Also write the class probabilities as .npy.")
@click.option("--save-smoothed", is_flag=True, help="Also write the solver's smoothed x (two classes).")
@click.option("--skip-existing", is_flag=True, help="Pass over images whose results are all there.")
@shared.workers
@shared.max_megapixels
@shared.seed
@shared.as_json
@click.version_option(__version__, message="segmenter %(version)s")
def command(inputs: tuple[str, ...], **options: Any) -> int:
    """Segment images: write a mask, a confidence map and an overlay for each."""
    return segment_files(inputs, options)


def segment_files(inputs: tuple[str, ...], options: Options) -> int:
    from segmenter.cli.batches import Batch
    from segmenter.cli.job import Job
    from segmenter.cli.large_job import run_jobs
    from segmenter.cli.measuring import Measuring
    from segmenter.cli.planning import Planner
    from segmenter.io.axes import check_axes
    from segmenter.io.finding import find_images, find_series
    from segmenter.outputs.files import USUAL
    from segmenter.outputs.placing import is_done, place_outputs
    from segmenter.support.compiling import announce_compilation

    announce_compilation()
    options = options | {"cutout": options["cutout"] or options.get("soft_edges")}
    if options["scheduler"]:  # its workers have another working folder
        options = options | {key: path.absolute() for key, path in options.items() if isinstance(path, Path)}
    method, axes = choose_method(options), options.get("axes") and check_axes(options["axes"])
    stacked = bool(getattr(method, "stacking", None))
    measuring, found, folder = Measuring.of(options, stacked), find_images(inputs), options["output"]
    aids = [options[name] for name in ("probabilities", "scribbles") if options[name]]
    planner = Planner(method, axes, any(options.get(flag) for flag in ONE_PAGE_ONLY), options["max_pixels"])
    channels = method.model.channels if hasattr(method, "model") else 0
    sources = find_series(found.images, planner, options.get("series"), channels)
    if aids and len(sources) > 1:
        choice = "; choose one of the file's with --series" * (len(found.images) == 1)
        raise UsageError(f"{aids[0]}: belongs to one image, but {len(sources)} were given{choice}")
    if options["scheduler"]:
        sources = [source._replace(path=source.path.absolute()) for source in sources]
    found = found._replace(images=[source.path for source in sources])
    if folder and folder.is_file():
        raise UsageError(f"{folder}: is a file, but -o names a folder")
    kinds = (*USUAL, *(kind for flag, extras in _EXTRAS.items() if options.get(flag) for kind in extras))
    kinds += tuple(kind for kind in ("coco", "imagej") if kind in options.get("outline_format", ()))
    items = list(zip(found.images, place_outputs(found, folder, kinds, aids, stacked, sources), strict=True))
    pictures = {_name(item): item[1].paths["objects"] for item in items if "objects" in kinds}
    summary = _summary_path(inputs, folder or found.root, len(items)) if pictures else None
    if options["skip_existing"]:
        items = [item for item in items if not is_done(*item)]
        say(f"Skipping {len(found.images) - len(items)} of {len(found.images)}: already done.", error=True)

    batch = Batch(options)
    batch.failures += [(str(path), message) for path, message in found.problems]
    items = _writable(items, folder, batch.failures)
    try:
        for position, record in run_jobs(
            batch,
            Job(
                method,
                options["max_pixels"],
                options.get("background"),
                measuring,
                options.get("min_confidence") or 0,
                axes,
                bool(options.get("soft_edges")),
            ),
            items,
            list(map(_name, items)),
        ):
            _show(
                items[position],
                {"model": getattr(method, "name", None)} | record,
                options["as_json"],
                brief=len(items) > 1,
            )
    finally:
        for name, message in batch.failures if options["as_json"] else ():
            say_json({"image": name, "error": message})
        code = batch.finish()
    if summary:
        from segmenter.outputs.object_files import write_summary

        failed = [pictures[name] for name, _ in batch.failures if name in pictures]
        write_summary(summary, pictures.values(), failed)
        say(f"Wrote the counts of all images to {summary}", error=options["as_json"])
    return code


def _name(item: tuple[Path, "Outputs"]) -> str:
    from segmenter.io.provenance import series_name

    return series_name(item[0], item[1].series)


def _summary_path(inputs: tuple[str, ...], folder: Path, images: int) -> Path | None:
    """Where the table of all images goes. A run on one image only updates a table that is there."""
    from segmenter.io.atomic import check_destination
    from segmenter.io.provenance import is_store
    from segmenter.outputs.object_files import summary_path

    path = summary_path(folder)
    if (
        len(inputs) == 1 == images
        and (Path(inputs[0]).is_file() or is_store(Path(inputs[0])))
        and not path.exists()
    ):
        return None
    check_destination(path)
    return path


def _writable(
    items: list[tuple[Path, "Outputs"]], folder: Path | None, failures: list[tuple[str, str]]
) -> list[tuple[Path, "Outputs"]]:
    """Before any work: the items whose folders can be written to. The others are added to `failures`."""
    from segmenter.io.atomic import check_folder

    if folder and items:
        check_folder(folder, folder)
    kept, checked = [], set()
    for image, outputs in items:
        try:
            if (home := outputs.stem.parent) not in checked and os.path.lexists(image):
                check_folder(home, image)
                checked.add(home)
            kept.append((image, outputs))
        except SegmenterError as error:
            failures.append((_name((image, outputs)), str(error)))
    return kept


def _show(item: tuple[Path, "Outputs"], record: dict[str, Any], as_json: bool, brief: bool) -> None:
    from segmenter.outputs.overlay import format_share

    image, paths = _name(item), item[1].paths
    if as_json:
        files = {kind: str(path) for kind, path in paths.items()}
        say_json({"image": str(item[0]), "series": item[1].series, **record, "files": files})
        return
    found = ", ".join(f"{entry['name']} {format_share(entry['share'])}" for entry in record["classes"])
    if record["unlabelled"]:
        found = f"{found}, unlabelled {format_share(record['unlabelled'])}".lstrip(", ")
    if brief and record["unsure"] >= MUCH_UNSURE:
        found += f" ({format_share(record['unsure'])} unsure)"
    if "objects" in record:
        found += f"; {record['objects']} object{'s' * (record['objects'] != 1)}"
    if brief:
        say(f"{image}: {found} -> {paths['mask']}")
        return
    say(f"{image}: {found}")
    say(f"  {record['outcome']}; mean confidence {record['mean_confidence']:.2f}")
    if record["unsure"] >= MUCH_UNSURE:
        say(f"  {format_share(record['unsure'])} of the image is unsure: the model may have no class for it.")
        if not record["unlabelled"]:
            say("  --min-confidence 0.5 leaves those pixels unlabelled.")
    for path in paths.values():
        say(f"  wrote {path}")
