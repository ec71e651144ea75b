"""`segment demo`"""

from importlib.resources import files
from pathlib import Path

import click

from segmenter.cli import options as shared
from segmenter.cli import run
from segmenter.cli.terminal import say
from segmenter.errors import SegmenterError

_SHOWS = {
    "coffee.png": [],
    "camera.png": ["--report"],
    "astronaut.png": ["--cutout", "--soft-edges"],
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
    """Segment photographs that come with scikit-image. Offline, it uses the smaller models."""
    from segmenter.io.atomic import atomic_path

    codes = []
    for name, arguments in _SHOWS.items():
        photograph, copy = files("skimage").joinpath("data", name).read_bytes(), output / name
        if copy.exists() and copy.read_bytes() != photograph:
            raise SegmenterError(f"{copy}: exists and is not the demo's; choose another folder with -o")
        with atomic_path(copy) as temporary:
            temporary.write_bytes(photograph)
        say(f"$ segment {copy} {' '.join(arguments)}".rstrip())
        codes.append(run.command.main([*arguments, "--", str(copy)], "segment", standalone_mode=False))
        say()
    return max(codes)
