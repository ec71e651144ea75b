"""Ctrl-C, pressed any number of times."""

import _thread
import atexit
import os
import signal
import sys
import threading
import time

INTERRUPTED = 130
PATIENCE = 3.0
"""Seconds after the first signal from which a further one ends the program without tidying up."""


def handle_interrupts() -> None:
    """The first SIGINT or SIGTERM raises KeyboardInterrupt, and later ones stop the worker processes.

    A second exception would break into the code that removes unfinished files and joins the workers.
    """
    times: list[float] = []

    def on_signal(*_: object) -> None:
        times.append(time.monotonic())
        if len(times) == 1:
            raise KeyboardInterrupt
        if multiprocessing := sys.modules.get("multiprocessing"):
            for worker in multiprocessing.active_children():
                worker.terminate()
        if times[-1] - times[0] > PATIENCE and len(times) > 2:
            os._exit(INTERRUPTED)

    def on_unraisable(lost: "sys.UnraisableHookArgs") -> None:
        """An interrupt that lands in a destructor is dropped by Python, so it is sent again."""
        if lost.exc_type is not KeyboardInterrupt:
            return sys.__unraisablehook__(lost)
        times.clear()
        threading.Timer(0.01, _thread.interrupt_main, [signal.SIGTERM]).start()

    sys.unraisablehook = on_unraisable
    signal.signal(signal.SIGTERM, on_signal)
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:  # as it is in a shell's background job
        signal.signal(signal.SIGINT, on_signal)
        atexit.register(signal.signal, signal.SIGINT, signal.SIG_IGN)
