"""`segment demo`"""

from importlib.resources import files
from pathlib import Path

import click

from segmenter.cli import options as shared
from segmenter.cli import run
from segmenter.cli.terminal import say
from segmenter.errors import SegmenterError

_SHOWS = {
    "astronaut.png": ["--model", "foreground", "--cutout", "--report"],
    "camera.png": ["--model", "scene"],
    "coffee.png": ["--box", "70,10,490,395", "--cutout"],
}


@click.command()
@click.option(
    "-o",
    "--output",
    type=shared.PATH,
    default="segmenter-demo",
    metavar="DIR",
    help="Default: segmenter-demo.",
)
def command(output: Path) -> int:
    """Segment photographs that come with scikit-image. Needs no network."""
    from segmenter.io.atomic import atomic_path

    codes = []
    for name, arguments in _SHOWS.items():
        photograph, copy = files("skimage").joinpath("data", name).read_bytes(), output / name
        if copy.exists() and copy.read_bytes() != photograph:
            raise SegmenterError(f"{copy}: exists and is not the demo's; choose another folder with -o")
        with atomic_path(copy) as temporary:
            temporary.write_bytes(photograph)
        say(f"$ segment {copy} {' '.join(arguments)}")
        codes.append(run.command.main([*arguments, "--", str(copy)], "segment", standalone_mode=False))
        say()
    return max(codes)
