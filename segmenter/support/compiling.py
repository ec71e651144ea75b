"""Numba's slow starts: that of every process, and the compiling on the first run."""

import logging
import threading
from functools import cache

from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

MESSAGE = "Compiling for this machine. It takes about half a minute, on the first run only."


class _Listener(event.Listener):
    said = False

    def on_start(self, _: event.Event) -> None:
        if not _Listener.said:
            _Listener.said = True
            logging.getLogger("segmenter").warning(MESSAGE)

    def on_end(self, _: event.Event) -> None:
        pass


@cache
def start_numba() -> None:
    """On a thread, do what delays a process's first kernel by a third of a second, while a network runs."""
    threading.Thread(target=global_compiler_lock(cpu_target.target_context.refresh)).start()


def announce_compilation() -> None:
    """Log MESSAGE when a kernel is first found missing from Numba's cache."""
    event.register("numba:compile", _Listener())
