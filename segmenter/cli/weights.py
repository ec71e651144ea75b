"""`segment weights`"""

import click

from segmenter.cli import options as shared
from segmenter.cli.terminal import say, say_json


@click.command()
@click.option("--download", is_flag=True, help="Fetch those that are missing or damaged.")
@shared.as_json
def command(download: bool, as_json: bool) -> None:
    """List the pretrained networks: whether their weights are here, where, and their terms.

    They are downloaded when first needed. For a computer without a connection, run this with --download on
    another, copy the folder over, and name it in SEGMENTER_WEIGHTS.
    """
    from segmenter.backbones import backbones

    for backbone in backbones().values() if download else ():
        backbone.weights.fetch(repair=True)
    for name, backbone in backbones().items():
        weights = backbone.weights
        state, path = weights.state(), weights.path()
        if download and state != "here":
            weights.read()  # which says what is wrong
        if as_json:
            facts = {key: getattr(weights, key) for key in ("source", "sha256", "size", "terms")}
            say_json({"name": name, "state": state, "path": str(path), **facts})
            continue
        say(f"{name}: {state}" + ("" if state == "here" else f"; {weights.remedy}"))
        say(f"  For {backbone.purpose}.")
        say(f"  {weights.size / 1e6:.0f} MB from {weights.source}, under {weights.terms}.")
        say(f"  {path}")
