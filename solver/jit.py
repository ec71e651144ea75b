"""The one way that hot loops are compiled."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])


class _ForgivingCache(FunctionCache):
    """A damaged cache file or a full disk costs a compilation, not the run.

    Compiled code includes the kernels that it calls, but Numba watches only the caller's own file. So this
    cache also goes stale with any other file of kernels, in the caller's package or in the solver.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        folder = Path(inspect.getfile(function)).parent
        while (folder.parent / "__init__.py").exists():
            folder = folder.parent
        digests = _kernels_digest(folder), _kernels_digest(Path(__file__).parent)
        self._cache_file._source_stamp = (self._cache_file._source_stamp, *digests)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # unpickling damaged data raises nearly every type
            self._discard_index()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:
            self._discard_index()  # it may now point to older code that could not be replaced

    def _discard_index(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()


@cache
def _kernels_digest(package: Path) -> str:
    """Of this file and of those that import it."""
    paths = package.rglob("*.py") if (package / "__init__.py").exists() else package.glob("*.py")
    sources = [path.read_bytes() for path in sorted(paths)]
    return hashlib.sha256(b"".join(text for text in sources if b"solver.jit" in text)).hexdigest()


def _compile(function: F, **options: Any) -> F:
    compiled: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    # Where neither the install nor the user's cache folder is writable, every process compiles.
    with suppress(RuntimeError, OSError):
        compiled._cache = _ForgivingCache(function)
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile on first call, with a disk cache, strict floating point and the GIL released."""
    return _compile(function)


def fast_kernel(function: F) -> F:
    """As `kernel`, but sums may be reordered so that they vectorise. Not for certificates."""
    return _compile(function, fastmath={"reassoc", "contract", "arcp", "nsz"})
