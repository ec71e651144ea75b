"""Writing a file so that it appears whole or not at all."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from segmenter.errors import SegmenterError, UsageError


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a hidden path to write to, which becomes `path` if the block succeeds and is removed if not.

    The temporary name ends in `.part`, so a writer that goes by the extension must be told the format.
    """
    target = Path(path)
    temporary = target.parent / f".{secrets.token_hex(8)}.part"
    try:
        if target.is_dir():
            raise SegmenterError(f"{target}: cannot write: it is a folder")
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        temporary.replace(target)
    except (FileExistsError, NotADirectoryError) as error:
        raise SegmenterError(f"{target}: cannot write: part of its path is a file, not a folder") from error
    except OSError as error:
        raise SegmenterError(f"{target}: cannot write: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def check_destination(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Before long work: refuse a path that is one of the inputs, or where nothing can be written."""
    if path.is_dir():
        raise SegmenterError(f"{path}: cannot write: it is a folder")
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        raise UsageError(f"{path}: is one of the inputs; choose another name for the output")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise SegmenterError(f"{path}: cannot write: {folder} is not a folder that you may write to")
