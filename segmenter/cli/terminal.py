"""What the commands print. Results go to standard output; progress, notices and errors to standard error."""

import json
import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

QUIET_SECONDS = 15
"""Where standard error is no terminal, progress is a line at most this often."""


def say(text: str = "", error: bool = False) -> None:
    """Print a line. Characters that would steer the terminal, or that it lacks, are shown as escapes."""
    stream = sys.stderr if error else sys.stdout
    shown = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(shown.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def say_json(value: dict[str, Any]) -> None:
    say(json.dumps(value))


def fail(message: str) -> None:
    say(f"error: {message}", error=True)


class _Notices(logging.Handler):
    """Prints each different message once."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            say(message, error=True)


@contextmanager
def show_notices() -> Iterator[None]:
    logger, handler = logging.getLogger("segmenter"), _Notices()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Gives a function to call with the current step and the share done, and shows the time left."""
    start = last = time.monotonic()

    def time_left(share: float) -> str:
        if share < 0.02 or (spent := time.monotonic() - start) < 2:
            return ""
        seconds = spent * (1 - share) / share
        return f"about {seconds / 60:.0f} min left" if seconds > 90 else f"about {seconds:.0f} s left"

    def print_line(step: str, share: float) -> None:
        nonlocal last
        if time.monotonic() - last > QUIET_SECONDS:
            last = time.monotonic()
            say(f"{share:4.0%}  {step}  {time_left(share)}".rstrip(), error=True)

    if not sys.stderr.isatty():
        yield print_line
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        "{task.fields[left]}",
    )
    console = Console(stderr=True, soft_wrap=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task("", total=1, left="")
        yield lambda step, share: bar.update(task, description=step, completed=share, left=time_left(share))


def say_table(rows: Sequence[Sequence[str]]) -> None:
    """The first column to the left, the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *rest in rows:
        say("  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]))


def say_scores(summary: dict[str, Any]) -> None:
    """Print what `metrics.summary` returns."""

    def figure(value: float | None) -> str:
        return "-" if value is None else f"{value:.3f}"

    classes = [
        [name, figure(row["accuracy"]), figure(row["iou"]), figure(row["boundary_iou"])]
        for name, row in summary["per_class"].items()
    ]
    say_table([["class", "accuracy", "IoU", "boundary IoU"], *classes])
    titles = {
        "global_accuracy": "Global accuracy",
        "class_accuracy": "Class-average accuracy",
        "mean_iou": "Mean IoU",
        "boundary_iou": "Boundary IoU",
        "object_iou": "Object IoU, mean per image",
        "object_boundary_iou": "Object boundary IoU, mean per image",
        "calibration_error": "Calibration error",
        "auroc": "Confidence AUROC",
    }
    say()
    say_table([[title, figure(summary[key])] for key, title in titles.items() if key in summary])
    if "object_f1" in summary:
        say()
        say_object_scores(summary)


def say_object_scores(summary: dict[str, Any]) -> None:
    """Print what `ObjectScores.summary` returns."""
    titles = {
        "object_f1": "Object F1 at IoU 0.5",
        "object_f1_75": "Object F1 at IoU 0.75",
        "panoptic_quality": "Panoptic quality",
        "count_error": "Error of the count",
        "object_calibration_error": "Calibration error of objects",
    }
    say_table([[title, f"{summary[key]:.3f}"] for key, title in titles.items() if summary[key] is not None])
    faults = ", ".join(
        f"{summary[f'{name}_objects']:,} {name}" for name in ("missed", "false", "merged", "split")
    )
    say(f"Found {summary['found_objects']:,} objects for {summary['true_objects']:,} true ones: {faults}.")
