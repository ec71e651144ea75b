"""Long work in parts, on all cores, with one figure of overall progress."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController, threadpool_limits

T = TypeVar("T")
Report = Callable[[str, float], None]
"""Called with what is being done, and the share of the whole job that is finished."""
_thread_pools = cache(ThreadpoolController)


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def one_thread() -> AbstractContextManager[Any]:
    """Keep matrix products on one thread: ours are small, and one thread always adds in the same order."""
    return _thread_pools().limit(limits=1)


@dataclass(frozen=True)
class Step:
    """The part of a job from share `start` to share `end`."""

    report: Report | None = None
    name: str = ""
    start: float = 0.0
    end: float = 1.0

    def named(self, name: str) -> "Step":
        """Start this step under a name."""
        step = replace(self, name=name)
        step.reach(0)
        return step

    def split(self, *costs: float) -> list["Step"]:
        """Consecutive parts, in proportion to their expected costs."""
        marks = [
            self.start + (self.end - self.start) * sum(costs[:i]) / sum(costs) for i in range(len(costs) + 1)
        ]
        return [replace(self, start=marks[i], end=marks[i + 1]) for i in range(len(costs))]

    def reach(self, share: float) -> None:
        """Say that `share` of this step is done."""
        if self.report:
            self.report(self.name, self.start + share * (self.end - self.start))

    def map(self, function: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
        """The results in order, computed on threads; at most eight, which bounds the memory in use."""
        return self._map(function, list(items), threading.Event())

    def together(self, job: Callable[[int, "Step"], T], count: int) -> list[T]:
        """Run a few long jobs on threads. Each reports to a step of its own, and ends there after Ctrl-C."""
        shares, stopped = [0.0] * count, threading.Event()

        def run(index: int) -> T:
            def report(_: str, share: float) -> None:
                if stopped.is_set():
                    raise CancelledError
                shares[index] = share
                self.reach(sum(shares) / count)

            return job(index, Step(report))

        return Step()._map(run, list(range(count)), stopped)

    def _map(self, function: Callable[[Any], T], items: list[Any], stopped: threading.Event) -> list[T]:
        results = []
        pool = ThreadPoolExecutor(min(cores(), 8))
        try:
            with threadpool_limits(1):
                for result in pool.map(function, items):
                    results.append(result)
                    self.reach(len(results) / len(items))
        finally:
            stopped.set()
            pool.shutdown(cancel_futures=True)
        return results
