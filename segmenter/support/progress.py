"""Long work in parts, on all cores, with one figure of overall progress."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController, threadpool_limits

MOST_THREADS = 8
"""This bounds the memory in use."""
T = TypeVar("T")
Report = Callable[[str, float], None]
"""Called with what is being done, and the share of the whole job that is finished."""
_thread_pools = cache(ThreadpoolController)
_this_thread = threading.local()
_watched: ContextVar["Step"] = ContextVar("watched")


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def free_cores() -> int:
    """How many cores the caller may fill: one where others work beside it, and at most OMP_NUM_THREADS."""
    if getattr(_this_thread, "has_company", False) or multiprocessing.parent_process():
        return 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores(), MOST_THREADS, int(limit) if limit.isdecimal() else MOST_THREADS))


def one_thread() -> AbstractContextManager[Any]:
    """Keep matrix products on one thread: ours are small, and one thread always adds in the same order."""
    return _thread_pools().limit(limits=1)


def watched() -> "Step":
    """The step to which the segmenting of one image reports. By default it tells nobody."""
    return _watched.get(Step())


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
        total = sum(costs)
        marks = [
            self.start + (self.end - self.start) * spent / total for spent in accumulate(costs, initial=0)
        ]
        return [replace(self, start=marks[i], end=marks[i + 1]) for i in range(len(costs))]

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Within this, `watched` gives this step."""
        token = _watched.set(self)
        try:
            yield
        finally:
            _watched.reset(token)

    def reach(self, share: float, detail: str = "") -> None:
        """Say that `share` of this step is done."""
        if self.report:
            self.report(
                self.name + f": {detail}" * bool(detail), self.start + share * (self.end - self.start)
            )

    def map(self, function: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
        """The results in order, computed on threads."""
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
        company = len(items) > 1 or free_cores() == 1
        pool = ThreadPoolExecutor(
            min(cores(), MOST_THREADS), initializer=setattr, initargs=(_this_thread, "has_company", company)
        )
        try:
            with threadpool_limits(1):
                for result in pool.map(function, items):
                    results.append(result)
                    self.reach(len(results) / len(items))
        finally:
            stopped.set()
            pool.shutdown(cancel_futures=True)
        return results
