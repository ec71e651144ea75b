"""Running a batch with a progress bar, and listing what failed at the end."""

import logging
from collections.abc import Generator, Iterator, Sequence
from contextlib import nullcontext
from typing import Any

from segmenter.batch.attempts import Done, Task, attempt
from segmenter.batch.running import Workers, run_all
from segmenter.cli.options import Options
from segmenter.cli.terminal import fail, progress_bar, say
from segmenter.support.progress import Step


def _in_turn(task: Task, items: Sequence[Any], whole: Step) -> Generator[Done, None, None]:
    for position, step in enumerate(whole.split(*[1] * len(items))):
        with step.watching():
            done = attempt(task, position, items[position])
        yield done


class Batch:
    """Collects failures as (name, message)."""

    def __init__(self, options: Options) -> None:
        self.workers = Workers(options.get("jobs"), options.get("scheduler"))
        self.failures: list[tuple[str, str]] = []
        self._succeeded = 0

    def run(
        self,
        task: Task,
        items: Sequence[Any],
        names: Sequence[object],
        here: bool = False,
        is_slow: bool = False,
    ) -> Iterator[tuple[int, Any]]:
        """Yield the position and value of each item that succeeds, as it ends.

        With `here` they run in turn in this process. If it `is_slow`, even one item has a progress bar.
        """
        with progress_bar() if len(items) > 1 or is_slow else nullcontext() as report:
            ends = run_all(task, items, *self.workers)
            if here or (len(items) == 1 and not self.workers.scheduler):
                ends = _in_turn(task, items, Step(report, "Segmenting"))
            for count, done in enumerate(ends, 1):
                for notice in done.notices:
                    logging.getLogger("segmenter").warning(notice)
                if report and len(items) > 1:
                    report(f"{count} of {len(items)} images", count / len(items))
                if done.error is None:
                    self._succeeded += 1
                    yield done.position, done.value
                else:
                    name = str(names[done.position])
                    self.failures.append(
                        (name, done.error if name in done.error else f"{name}: {done.error}")
                    )

    def finish(self) -> int:
        """List the failures, and return the exit code."""
        if self.failures and (total := self._succeeded + len(self.failures)) > 1:
            say(f"{len(self.failures)} of {total} failed:", error=True)
        for _, message in sorted(self.failures):
            fail(message)
        return 1 if self.failures else 0
