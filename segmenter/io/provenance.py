"""The note in an output file that says which image it was made from."""

import os
from pathlib import Path
from urllib.parse import unquote_to_bytes

from PIL import PngImagePlugin

SOURCE_KEY = "segmenter source"


def source_of(path: Path) -> str | None:
    """The image that an output was made from; "" for another program's PNG, and None if there is no PNG."""
    try:
        with PngImagePlugin.PngImageFile(path) as picture:
            return os.fsdecode(unquote_to_bytes(picture.info.get(SOURCE_KEY, "")))
    except (OSError, SyntaxError, ValueError):
        return None
