"""Running a batch on a Dask cluster, whose workers see the same files under the same paths."""

import secrets
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from segmenter.batch.attempts import DIED, Done, Task, attempt_remotely
from segmenter.batch.waiting import Waiting
from segmenter.errors import SegmenterError

try:
    import distributed
except ImportError:
    raise SegmenterError("--scheduler needs Dask: pip install 'dask[distributed]'") from None

IN_FLIGHT = 1000
CONNECT_SECONDS = 10


class _Delivery(distributed.WorkerPlugin):
    """Carries the task, and so the model, once to every worker, including any that joins later."""

    def __init__(self, task: Task) -> None:
        self.task = task


def _work(delivery: str, position: int, item: Any) -> Done:
    delivered: Any = distributed.get_worker().plugins[delivery]
    return attempt_remotely(delivered.task, position, item)


def run_on_cluster(
    task: Task, items: Sequence[Any], address: str, waiting: Waiting
) -> Generator[Done, None, None]:
    """As `run_all`. Dask gives a lost worker's items to the others."""
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SegmenterError(f"{address}: cannot reach a Dask scheduler: {error}") from None
    name = f"segmenter-{secrets.token_hex(8)}"
    with client:
        try:
            client.register_plugin(_Delivery(task), name=name)
        except Exception as error:
            raise SegmenterError(
                f"{address}: the cluster cannot load the job; is segmenter installed there? {error}"
            ) from None
        try:
            yield from _results(client, name, items, waiting)
        finally:
            with suppress(Exception):  # the scheduler may be what went away
                client.unregister_worker_plugin(name)


def _results(client: Any, name: str, items: Sequence[Any], waiting: Waiting) -> Iterator[Done]:
    positions: dict[str, int] = {}
    finished = distributed.as_completed(loop=client.loop)

    def submit() -> None:
        for position in islice(waiting.ready(), IN_FLIGHT - len(positions)):
            key = f"{name}-{position}"
            positions[key] = position
            finished.add(client.submit(_work, name, position, items[position], key=key, priority=-position))

    submit()
    for future in finished:
        position = positions.pop(future.key)
        try:
            done = future.result()
        except distributed.KilledWorker:
            done = Done(position, error=DIED)
        except Exception as error:
            raise SegmenterError(f"the Dask cluster failed: {type(error).__name__}: {error}") from None
        future.release()
        waiting.ended(position)
        submit()
        yield done
