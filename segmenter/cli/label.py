"""`segment label`"""

import threading
import webbrowser
from pathlib import Path

import click

from segmenter.cli import options as shared
from segmenter.cli.terminal import say


@click.command()
@click.argument("folder", type=shared.PATH)
@click.option("--model", metavar="NAME|PATH", help="Start from this model's classes and results.")
@click.option(
    "--labels", type=shared.PATH, metavar="DIR", help="Keep labels, models and results here, not in FOLDER."
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=0,
    metavar="N",
    help="Listen here (default: any free port).",
)
@click.option("--no-browser", is_flag=True, help="Only print the page's address.")
@shared.axes
@shared.max_megapixels
def command(
    folder: Path,
    model: str | None,
    labels: Path | None,
    port: int,
    no_browser: bool,
    axes: str | None,
    max_pixels: float,
) -> None:
    """Paint a few strokes in a browser, see the images segmented, and keep the results and the model."""
    from segmenter.io.atomic import check_folder
    from segmenter.labelling.server import Server, open_learner, sole_use
    from segmenter.model import load_model
    from segmenter.support.compiling import announce_compilation

    announce_compilation()
    if labels and folder.is_dir():
        check_folder(labels, labels)
        labels.mkdir(parents=True, exist_ok=True)
    with sole_use(labels or folder):
        learner = open_learner(folder, load_model(model) if model else None, max_pixels, axes, labels)
        server = Server(learner, port)
        say(server.address)
        say(f"Strokes are saved as you paint, in {learner.store.home}. Ctrl-C stops the server.", error=True)
        if not no_browser:  # a browser in the terminal would not return
            threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
        server.run()
