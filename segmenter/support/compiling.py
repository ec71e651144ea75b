"""Telling the user why the first run is slow."""

import logging

from numba.core import event

MESSAGE = "Compiling for this machine. It takes about half a minute, on the first run only."


class _Listener(event.Listener):
    said = False

    def on_start(self, _: event.Event) -> None:
        if not _Listener.said:
            _Listener.said = True
            logging.getLogger("segmenter").warning(MESSAGE)

    def on_end(self, _: event.Event) -> None:
        pass


def announce_compilation() -> None:
    """Log MESSAGE when a kernel is first found missing from Numba's cache."""
    event.register("numba:compile", _Listener())
