"""Options that several commands share, each group with the function that turns it into library terms."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from segmenter.cli.terminal import progress_bar
from segmenter.errors import UsageError
from segmenter.settings import ENERGIES

if TYPE_CHECKING:
    from segmenter.classes import Classes
    from segmenter.labelled.dataset import Dataset

Options = dict[str, Any]
Decorator = Callable[[Any], Any]
PATH = click.Path(path_type=Path, readable=False)
_WEIGHT = click.FloatRange(0, 1e9)
_SETTINGS = ("unary_weight", "grid_weight", "region_weight", "connectivity", "edges")


def _group(*options: Decorator) -> Decorator:
    def apply(function: Any) -> Any:
        for option in reversed(options):
            function = option(function)
        return function

    return apply


seed = click.option(
    "--seed", type=click.IntRange(0, 2**31 - 1), default=0, metavar="N", help="Decides every random choice."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line.")
model = click.option(
    "--model",
    metavar="NAME|PATH",
    help="scene (the default), everyday, subject, foreground, or a model file.",
)
only = click.option(
    "--class", "only", metavar="NAME", help="Find this one class against all others, exactly."
)
keep_scale = click.option(
    "--keep-scale/--resize",
    default=None,
    help="Work in tiles at the scale of the training images, or bring each image to their size.",
)
stack = click.option(
    "--stack",
    type=click.Choice(["volume", "frames"]),
    help="Take the pages of a file as one volume, or each by itself.",
)
axes = click.option(
    "--axes", metavar="LETTERS", help="The images' axes, such as CYX or ZYXC, if they do not say."
)
max_megapixels = click.option(
    "--max-megapixels",
    "max_pixels",
    type=click.FloatRange(0, min_open=True),
    default=200,
    metavar="N",
    callback=lambda _context, _option, value: value * 1e6,
    help="The largest image to hold in memory (default 200).",
)
energy = click.option(
    "--energy",
    type=click.Choice(ENERGIES),
    default="regions",
    help="Class scores only, plus the grid, or plus grid and regions (the default).",
)
weights = _group(
    click.option("--unary-weight", type=_WEIGHT, metavar="W", help="Weight of the class scores."),
    click.option(
        "--grid-weight", type=_WEIGHT, metavar="W", help="Weight of the grid; 0 leaves regions only."
    ),
    click.option("--region-weight", type=_WEIGHT, metavar="W", help="Weight of the regions."),
    click.option("--connectivity", type=click.Choice([4, 8]), help="Neighbours of a pixel in the grid."),
    click.option(
        "--edges",
        type=click.Choice(["learnt", "contrast"]),
        help="Predicted boundaries, or colour contrast alone.",
    ),
)
workers = _group(
    click.option(
        "-j", "--jobs", type=click.IntRange(1), metavar="N", help="Processes (default: one a core)."
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
)
dataset = _group(
    click.option("--images", type=PATH, help="The folder of images, if the layout is not recognised."),
    click.option("--masks", type=PATH, help="The folder of masks or annotations, or one file of them."),
    click.option("--classes", type=PATH, help="A file of class names and colours."),
    click.option(
        "--ignore",
        multiple=True,
        metavar="VALUE",
        help="A mask value, colour or class to leave out, or 'none'.",
    ),
    click.option(
        "--mask-frame",
        type=click.Choice(["upright", "stored"]),
        help="How EXIF-rotated photographs were shown when labelled, if their size does not tell.",
    ),
    click.option(
        "--mask-values",
        type=click.Choice(["classes", "objects"]),
        help="Whether the values of masks are classes, or number the objects of one class.",
    ),
    click.option("--skip-empty", is_flag=True, help="Leave out images and pages in which nothing is marked."),
    axes,
    max_megapixels,
)


def method_arguments(options: Options) -> Options:
    """The arguments that every `Method` takes, from `energy`, `weights` and `seed`."""
    changes = {name: options[name] for name in _SETTINGS if options.get(name) is not None}
    return {"energy": options.get("energy", "regions"), "seed": options["seed"], "changes": changes}


def open_named_dataset(root: Path | None, options: Options, known: "Classes | None" = None) -> "Dataset":
    """Open what the `dataset` and `seed` options describe."""
    from segmenter.labelled.dataset import open_dataset

    if root is None and not (options["images"] and options["masks"]):
        raise UsageError("give a dataset folder, or both --images and --masks")
    named = {
        name: options[name]
        for name in ("images", "masks", "classes", "ignore", "mask_frame", "max_pixels", "seed")
    }
    named |= {name: options[name] for name in ("mask_values", "skip_empty", "axes") if name in options}
    if options.get("scheduler"):  # its workers have another working folder
        root = root and root.absolute()
        named |= {name: value.absolute() for name, value in named.items() if isinstance(value, Path)}
    with progress_bar() as report:
        return open_dataset(
            root, known=known, progress=lambda done, total: report("Reading masks", done / total), **named
        )
