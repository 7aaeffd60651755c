"""Run tasks on a pool of threads, with a prompt answer to Ctrl-C."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import copy_context
from typing import TypeVar

from xwarp._tasks import progress
from xwarp._tasks.blas import one_core_blas
from xwarp._tasks.options import thread_limit

Item = TypeVar("Item")
Result = TypeVar("Result")

# In values: a task must pay for starting a thread, and Ctrl-C has to wait for its end.
_SMALLEST_TASK = 2**11
_LARGEST_TASK = 2**14
_REDRAW_SECONDS = 0.1


class _Worker(threading.local):
    cancelled: threading.Event | None = None  # None in a thread that is no worker


_worker = _Worker()


@contextmanager
def pool(threads: int | None = None) -> Iterator[ThreadPoolExecutor]:
    """When the block is left, its tasks end at their next `stop_if_cancelled`."""
    cancelled = threading.Event()
    executor = ThreadPoolExecutor(
        threads or thread_limit(), "xwarp", lambda: setattr(_worker, "cancelled", cancelled)
    )
    try:
        yield executor
    finally:
        cancelled.set()
        executor.shutdown(cancel_futures=True)


@contextmanager
def as_task() -> Iterator[None]:
    """Mark this thread as a worker, so that what it runs starts no more threads."""
    outer = _worker.cancelled
    _worker.cancelled = outer or threading.Event()
    try:
        with one_core_blas():  # with some libraries, each thread has a limit of its own
            yield
    finally:
        _worker.cancelled = outer


def cores_to_use() -> int:
    return 1 if _worker.cancelled else thread_limit()


def stop_if_cancelled() -> None:
    """Let a long task end early once the caller has been interrupted."""
    progress.refresh()
    if _worker.cancelled and _worker.cancelled.is_set():
        raise CancelledError


def runs(rows: int, values: int) -> list[slice]:
    """Share out rows of this many values each among tasks."""
    most = max(_LARGEST_TASK // values, 1)
    tasks = max(-(-rows // most), min(cores_to_use(), rows, rows * values // _SMALLEST_TASK))
    return [slice(rows * k // tasks, rows * (k + 1) // tasks) for k in range(tasks)]


def run_in_turn(
    function: Callable[[Item], Result], items: Sequence[Item], stage: str | None = None
) -> list[Result]:
    """As `run_all`, for work that is too small for threads."""
    return [function(item) for item in items]


def run_all(
    function: Callable[[Item], Result], items: Sequence[Item], stage: str | None = None
) -> list[Result]:
    """Map over items and keep their order, so that no result depends on the number of threads.

    The progress bar counts them if a `stage` is named.
    """

    def run(item: Item) -> Result:
        stop_if_cancelled()
        return function(item)

    def run_as_task(item: Item) -> Result:
        with as_task():
            return run(item)

    with progress.counting(stage, len(items)) as count:
        threads = min(cores_to_use(), len(items))
        if threads <= 1:
            results = []
            for item in items:
                results.append(run(item))
                count(len(results))
            return results
        with pool(threads) as executor:
            futures = [executor.submit(copy_context().run, run_as_task, item) for item in items]
            pending = set(futures)
            while pending:
                done, pending = wait(pending, _REDRAW_SECONDS, FIRST_EXCEPTION)
                count(len(items) - len(pending))
                if any(future.exception() for future in done):
                    break
            return [future.result() for future in futures]  # so the first item's error is raised
