"""Running a task on one item, with any failure turned into a message."""

import logging
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from segmenter.errors import SegmenterError

Task = Callable[[Any], Any]


DIED = "the worker process died on it, perhaps for lack of memory"


class Done(NamedTuple):
    """The end of one item. `error` is None if it succeeded."""

    position: int
    value: Any = None
    error: str | None = None
    notices: tuple[str, ...] = ()  # what was logged in another process


def attempt(task: Task, position: int, item: Any) -> Done:
    try:
        return Done(position, task(item))
    except SegmenterError as error:
        return Done(position, error=str(error))
    except MemoryError:
        return Done(position, error="out of memory")
    except Exception as error:
        return Done(position, error=f"unexpected {type(error).__name__}: {error}")


def attempt_remotely(task: Task, position: int, item: Any) -> Done:
    """As `attempt`, with this thread's log messages brought home."""
    notices: list[str] = []
    thread = threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            notices.append(record.getMessage())
        return record.thread != thread

    logger = logging.getLogger("segmenter")
    logger.addFilter(keep)
    try:
        return attempt(task, position, item)._replace(notices=tuple(notices))
    finally:
        logger.removeFilter(keep)
