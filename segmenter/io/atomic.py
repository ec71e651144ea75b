"""Writing a file so that it appears whole or not at all."""

import os
import secrets
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from segmenter.errors import SegmenterError, UsageError


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a hidden path to write to, which becomes `path` if the block succeeds and is removed if not.

    The temporary name ends in `.part`, so a writer that goes by the extension must be told the format.
    A file that is replaced keeps its permissions, and a symbolic link is followed.
    """
    target, real = Path(path), Path(os.path.realpath(path))
    temporary = real.parent / f".{secrets.token_hex(8)}.part"
    try:
        _refuse_special(target)
        real.parent.mkdir(parents=True, exist_ok=True)
        if old := real.stat() if real.exists() else None:
            temporary.touch(0o600)
        yield temporary
        if old:
            _copy_permissions(old, temporary)
        temporary.replace(real)
    except (FileExistsError, NotADirectoryError) as error:
        raise SegmenterError(f"{target}: cannot write: part of its path is a file, not a folder") from error
    except OSError as error:
        raise SegmenterError(f"{target}: cannot write: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def atomic_folder(path: Path) -> Iterator[Path]:
    """As `atomic_path`, for a folder. One that is there is replaced whole."""
    real = Path(os.path.realpath(path))
    temporary, old = (real.parent / f".{secrets.token_hex(8)}.part" for _ in range(2))
    try:
        temporary.mkdir(parents=True)
        yield temporary
        if real.is_dir():
            real.rename(old)
        temporary.rename(real)
    except OSError as error:
        with suppress(OSError):
            old.rename(real)
        raise SegmenterError(f"{path}: cannot write: {error.strerror or error}") from error
    finally:
        for folder in (temporary, old):
            shutil.rmtree(folder, ignore_errors=True)


def check_destination(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Before long work: refuse a path that is one of the inputs, or where nothing can be written."""
    _refuse_special(path)
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        raise UsageError(f"{path}: is one of the inputs; choose another name for the output")
    check_folder(Path(os.path.realpath(path)).parent, path)


def check_folder(folder: Path, name: object) -> None:
    """Refuse a folder, which need not exist yet, where no file can be made. The error begins with `name`."""
    nearest = next(filter(os.path.lexists, (folder.absolute(), *folder.absolute().parents)))
    try:
        tempfile.TemporaryFile(dir=nearest, prefix=".").close()
    except OSError:
        raise SegmenterError(
            f"{name}: cannot write: {nearest} is not a folder that you may write to"
        ) from None


def _refuse_special(path: Path) -> None:
    if path.exists() and not path.is_file():
        what = "a folder" if path.is_dir() else "not an ordinary file"
        raise SegmenterError(f"{path}: cannot write: it is {what}")


def _copy_permissions(old: os.stat_result, path: Path) -> None:
    if hasattr(os, "chown"):
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):  # only root may give a file away
                os.chown(path, owner, group)
    with suppress(OSError):  # some file systems have no permissions
        path.chmod(stat.S_IMODE(old.st_mode))
