"""Choosing names for each image's results that replace no other file."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from segmenter.io.finding import Found, absolute_path
from segmenter.io.images import is_own_output
from segmenter.io.provenance import source_of
from segmenter.outputs.files import Outputs


def place_outputs(
    found: Found, folder: Path | None, kinds: tuple[str, ...], others: Sequence[Path] = ()
) -> list[Outputs]:
    """Where each image's results go: beside it, or mirrored under `folder`.

    `a.jpg` gives `a.mask.png`, unless that belongs to another image, is an input (an image or one of
    `others`) or was made by another program. Then it gives `a.jpg.mask.png`.
    """
    homes = [
        image.parent if folder is None else folder / absolute_path(image).parent.relative_to(found.root)
        for image in found.images
    ]
    claims = Counter(
        str(home / image.stem).casefold() for home, image in zip(homes, found.images, strict=True)
    )
    inputs = {path.resolve() for path in (*filter(is_own_output, found.images), *others)}

    def is_free(outputs: Outputs, image: Path) -> bool:
        paths = outputs.paths
        if inputs and any(path.resolve() in inputs for path in paths.values()):
            return False
        owner = source_of(paths["mask"])
        return owner in (None, image.name) or bool(owner and not (image.parent / owner).exists())

    placed = []
    for home, image in zip(homes, found.images, strict=True):
        outputs, name = Outputs(home / image.stem, kinds), image.name
        taken = claims[str(outputs.stem).casefold()] > 1
        while taken or not is_free(outputs, image):
            outputs, taken = Outputs(home / name, kinds), claims[str(home / name).casefold()] > 0
            name += ".new"
        placed.append(outputs)
    return placed
