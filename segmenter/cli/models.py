"""`segment models`"""

import textwrap
from dataclasses import asdict

import click

from segmenter.cli import options as shared
from segmenter.cli.terminal import say, say_json


@click.command()
@click.argument("names", nargs=-1, metavar="[NAME|PATH]...")
@shared.as_json
def command(names: tuple[str, ...], as_json: bool) -> None:
    """Describe the bundled models, or the named ones."""
    from segmenter.model import load_model
    from segmenter.support.compiling import announce_compilation
    from segmenter.support.resources import bundled_models

    announce_compilation()
    for name in names or bundled_models():
        model = load_model(name)
        card = bundled_models()[name].with_suffix(".md") if name in bundled_models() else None
        if as_json:
            classes = [asdict(label) for label in model.classes]
            say_json({"name": name, "classes": classes, "settings": asdict(model.settings), **model.about})
            continue
        say(f"{name}: {len(model.classes)} classes")
        lines = [", ".join(f"{label.number} {label.name}" for label in model.classes)]
        if card:  # its first paragraph says what the model is for, and its terms
            lines.insert(0, card.read_text(encoding="utf-8").split("\n\n")[1].replace("**", ""))
        elif "terms" in model.about:
            lines.append(f"Trained on {model.about.get('data')}. {model.about['terms']}")
        if model.scaling:
            lines.append(f"For {'volumes' if model.of_volumes else 'images'} of {model.scaling.describe()}.")
        for line in (part for text in lines for part in textwrap.wrap(text, 96, break_on_hyphens=False)):
            say(f"  {line}")
        if card:
            say(f"  Card: {card}")
        say()
