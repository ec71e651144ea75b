"""Running a batch with a progress bar, and listing what failed at the end."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from typing import Any

from segmenter.batch.attempts import Task
from segmenter.batch.running import run_all
from segmenter.cli.options import Options
from segmenter.cli.terminal import fail, progress_bar, say


class Batch:
    """Collects failures as (name, message)."""

    def __init__(self, options: Options) -> None:
        self._jobs, self._scheduler = options.get("jobs"), options.get("scheduler")
        self.failures: list[tuple[str, str]] = []
        self._succeeded = 0

    def run(self, task: Task, items: Sequence[Any], names: Sequence[object]) -> Iterator[tuple[int, Any]]:
        """Yield the position and value of each item that succeeds, as it ends."""
        with progress_bar() if len(items) > 1 else nullcontext() as report:
            for count, done in enumerate(run_all(task, items, self._jobs, self._scheduler), 1):
                for notice in done.notices:
                    logging.getLogger("segmenter").warning(notice)
                if report:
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
