"""Run tasks on all cores, with a progress bar and a prompt answer to Ctrl-C."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from xwarp._config import progress_wanted, thread_limit

Item = TypeVar("Item")
Result = TypeVar("Result")

QUIET_SECONDS = 2.0
_task = threading.local()


@contextmanager
def as_task(cancelled: threading.Event | None = None) -> Iterator[None]:
    """Mark this thread as a worker, so that what it runs starts no more threads."""
    outer = getattr(_task, "cancelled", None)
    _task.cancelled = cancelled or threading.Event()
    try:
        yield
    finally:
        _task.cancelled = outer


def stop_if_cancelled() -> None:
    """Let a long task end early once the caller has been interrupted."""
    cancelled = getattr(_task, "cancelled", None)
    if cancelled is not None and cancelled.is_set():
        raise CancelledError


def run_all(
    function: Callable[[Item], Result], items: Sequence[Item], threads: bool = True
) -> list[Result]:
    """Map over items and keep their order, so that no result depends on the number of threads."""
    if len(items) <= 1 or not threads or getattr(_task, "cancelled", None) is not None:
        return [function(item) for item in items]
    cancelled = threading.Event()

    def run(item: Item) -> Result:
        with as_task(cancelled):
            return function(item)

    pool = ThreadPoolExecutor(thread_limit(), thread_name_prefix="xwarp")
    try:
        return list(_with_progress(pool.map(run, items), len(items)))
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


def someone_is_watching() -> bool:
    in_terminal = sys.stderr is not None and sys.stderr.isatty()
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return progress_wanted() and (in_terminal or in_notebook)


def _with_progress(results: Iterable[Result], total: int) -> Iterator[Result]:
    results, started = iter(results), time.monotonic()
    for done, result in enumerate(results, start=1):
        yield result
        if done < total and time.monotonic() - started > QUIET_SECONDS and someone_is_watching():
            from tqdm import tqdm

            yield from tqdm(results, "xwarp", total, initial=done, unit="block", leave=False)
