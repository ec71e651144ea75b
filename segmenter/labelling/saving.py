"""Changing files so that not even a power cut undoes it."""

import os
from contextlib import suppress
from pathlib import Path

from segmenter.errors import SegmenterError
from segmenter.io.atomic import atomic_path


class SaveError(SegmenterError):
    """The disk refused a change, which may succeed later."""


def check_no_link(path: Path) -> None:
    if Path(os.path.realpath(path)) != path:
        raise SegmenterError(f"{path}: is reached through a link; labels are kept in the folder itself")


def save(path: Path, content: bytes | None) -> None:
    """Write a file, or remove it."""
    check_no_link(path)
    try:
        if content is None:
            path.unlink(missing_ok=True)
        else:
            with atomic_path(path) as temporary, temporary.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
    except OSError as error:
        raise SaveError(f"{path}: cannot remove: {error.strerror}") from error
    except SegmenterError as error:
        raise SaveError(str(error)) from error
    with suppress(OSError):  # Windows cannot open a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def move(path: Path, target: Path) -> None:
    check_no_link(path)
    save(target, path.read_bytes())
    save(path, None)
