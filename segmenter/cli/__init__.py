"""The `segment` command. Modules here import the library only once they run, so that help is instant."""

import atexit
import gc
import sys
from collections.abc import Sequence
from importlib import import_module

import click

from segmenter.cli.interrupts import INTERRUPTED, handle_interrupts
from segmenter.cli.terminal import fail, show_notices
from segmenter.errors import SegmenterError, UsageError

COMMANDS = ("label", "train", "evaluate", "report", "models", "weights", "demo")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 when done, 1 if some input failed and 2 for wrong usage."""
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    name = words.pop(0) if words[0] in COMMANDS else "run"
    command = import_module(f"segmenter.cli.{name}").command
    program = "segment" if name == "run" else f"segment {name}"
    if arguments is None:
        handle_interrupts()
        atexit.register(gc.freeze)  # collecting Numba's objects on the way out would take half a second
    try:
        with show_notices():
            return (
                command.main(words, program, standalone_mode=False, help_option_names=["-h", "--help"]) or 0
            )
    except click.ClickException as error:
        fail(f"{error.format_message()} See '{program} --help'.")
        return 2
    except SegmenterError as error:
        fail(str(error))
        return 2 if isinstance(error, UsageError) else 1
    except OSError as error:
        fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        return 1
    except MemoryError:
        fail("out of memory")
        return 1
    except (click.Abort, KeyboardInterrupt):
        fail("interrupted")
        return INTERRUPTED
