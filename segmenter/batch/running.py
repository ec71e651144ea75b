"""Running one task on many items, so that a failure costs only its own item."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager
from functools import partial
from multiprocessing.connection import wait as wait_for
from queue import SimpleQueue
from typing import Any, NamedTuple

from segmenter.batch.attempts import DIED, Done, Task, attempt, attempt_remotely
from segmenter.batch.waiting import After, Waiting
from segmenter.errors import SegmenterError
from segmenter.support.progress import cores

ITEMS_PER_WORKER = 4
"""Starting a worker costs about as much as this many small images."""


def run_all(
    task: Task, items: Sequence[Any], jobs: int | None = None, scheduler: str | None = None, after: After = ()
) -> Generator[Done, None, None]:
    """Apply a picklable task to every item, yielding each as it ends.

    `jobs` is the number of processes, by default one a core. `scheduler` is the address of a Dask cluster.
    An item starts only once those that it comes `after` have ended.
    """
    if scheduler:
        from segmenter.batch.cluster import run_on_cluster

        return run_on_cluster(task, items, scheduler, Waiting(len(items), after))
    workers = min(jobs or min(cores(), len(items) // ITEMS_PER_WORKER), len(items))
    if workers <= 1:
        return (attempt(task, position, item) for position, item in enumerate(items))
    return _run_on_processes(task, items, workers, Waiting(len(items), after))


class Workers(NamedTuple):
    """For the parts of one piece of work, which fails if any of them does."""

    jobs: int | None = None
    scheduler: str | None = None

    def run(self, task: Task, items: Sequence[Any], after: After = ()) -> Iterator[tuple[int, Any]]:
        """As `run_all`, giving positions and values."""
        with closing(run_all(task, items, self.jobs, self.scheduler, after)) as ends:
            for done in ends:
                for notice in done.notices:
                    logging.getLogger("segmenter").warning(notice)
                if done.error is not None:
                    raise SegmenterError(done.error)
                yield done.position, done.value


_worker: dict[str, Task] = {}


def _start_worker(task: Task) -> None:
    from segmenter.support.compiling import announce_compilation

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides, and lets the current image finish
    sys.unraisablehook = _on_unraisable
    threading.Thread(target=_end_with_parent, daemon=True).start()
    announce_compilation()
    _worker["task"] = task


def _stop(*_: object) -> None:
    """Unwind, so that unfinished files are removed."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise SystemExit(1)


def _on_unraisable(lost: "sys.UnraisableHookArgs") -> None:
    """If `_stop` lands in a destructor, Python drops its exception and the item is finished after all."""
    if lost.exc_type is not SystemExit:
        sys.__unraisablehook__(lost)


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """A process started inside this does not see Ctrl-C, even while it is still importing."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        wait_for([parent.sentinel])
        os._exit(1)


def _work(position: int, item: Any) -> Done:
    try:
        signal.signal(signal.SIGTERM, _stop)
        return attempt_remotely(_worker["task"], position, item)
    except SystemExit:  # the pool would catch it and wait for more work
        os._exit(1)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)  # between items there is nothing to tidy


def _run_on_processes(
    task: Task, items: Sequence[Any], workers: int, waiting: Waiting
) -> Generator[Done, None, None]:
    """Each worker is a pool of its own with one item at a time, so a death costs only that item."""

    def new_pool() -> ProcessPoolExecutor:
        return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker, (task,))

    pools = [new_pool() for _ in range(workers)]
    running: dict[int, int] = {}  # the worker of each position
    # Ctrl-C within `concurrent.futures.wait` can leave a future locked, and its pool then never shuts down.
    ends = SimpleQueue[Done]()

    def report(position: int, future: Future[Done]) -> None:
        died = future.cancelled() or future.exception()
        ends.put(Done(position, error=DIED) if died else future.result())

    @_interrupts_blocked()
    def feed() -> None:
        idle = sorted(set(range(workers)) - set(running.values()))
        for worker, position in zip(idle, waiting.ready(), strict=False):
            try:
                future = pools[worker].submit(_work, position, items[position])
            except (BrokenProcessPool, BrokenPipeError):
                pools[worker].shutdown()
                pools[worker] = new_pool()
                future = pools[worker].submit(_work, position, items[position])
            running[position] = worker
            future.add_done_callback(partial(report, position))

    try:
        feed()
        while running:
            done = ends.get()
            del running[done.position]
            waiting.ended(done.position)
            feed()
            yield done
    finally:
        for pool in pools:
            pool.shutdown(cancel_futures=True)
