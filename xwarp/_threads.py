"""Run tasks on all cores, with a prompt answer to Ctrl-C."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache
from itertools import count
from typing import Any, TypeVar

from xwarp import _progress
from xwarp._config import thread_limit

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 1024  # they start only as they are needed
# In values: a task must pay for waking a thread, and Ctrl-C has to wait for its end.
_SMALLEST_TASK, _LARGEST_TASK = 2**9, 2**13

_task = threading.local()
_blas_lock = threading.Lock()


@contextmanager
def one_core_blas() -> Iterator[None]:
    """Our products are small. BLAS's own threads would only spin, and pass the user's limit.

    Threads share the setting. Only one that finds it unlimited may change and restore it, or the
    last to finish would put back another's limit for good.
    """
    limit = ExitStack()
    try:
        with _blas_lock:
            if any(library.num_threads != 1 for library in _blas().lib_controllers):
                limit.enter_context(_blas().limit(limits=1))
        yield
    finally:
        with _blas_lock:
            limit.close()


@contextmanager
def as_task(cancelled: threading.Event | None = None) -> Iterator[None]:
    """Mark this thread as a worker, so that what it runs starts no more threads."""
    outer = getattr(_task, "cancelled", None)
    _task.cancelled = cancelled or threading.Event()
    try:
        with one_core_blas():
            yield
    finally:
        _task.cancelled = outer


def cores_to_use() -> int:
    return thread_limit() if getattr(_task, "cancelled", None) is None else 1


def stop_if_cancelled() -> None:
    """Let a long task end early once the caller has been interrupted."""
    _progress.refresh()
    cancelled = getattr(_task, "cancelled", None)
    if cancelled is not None and cancelled.is_set():
        raise CancelledError


def runs(rows: int, values: int) -> list[slice]:
    """Tasks for rows of this many values, whose results do not depend on each other."""
    length = max(-(-rows // cores_to_use()) * values, _SMALLEST_TASK)
    length = max(min(length, _LARGEST_TASK) // values, 1)
    return [slice(start, start + length) for start in range(0, rows, length)]


def run_all(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    threads: bool = True,
    stage: str | None = None,
) -> list[Result]:
    """Map over items and keep their order, so that no result depends on the number of threads.

    The calling thread takes items too. The progress bar counts them if a `stage` is named.
    """
    if len(items) <= 1 or getattr(_task, "cancelled", None) is not None:
        return [function(item) for item in items]
    results: list[Any] = [None] * len(items)
    errors: dict[int, BaseException] = {}
    cancelled, lock, taken, finished = threading.Event(), threading.Lock(), count(), [0]

    def work() -> None:
        with as_task(cancelled):
            while not cancelled.is_set():
                with lock:
                    k = next(taken)
                if k >= len(items):
                    return
                try:
                    results[k] = function(items[k])
                except CancelledError:
                    return
                except BaseException as error:
                    errors[k] = error
                    cancelled.set()
                with lock:
                    finished[0] += 1
                if stage:
                    _progress.show(stage, finished[0], len(items))

    others = min(thread_limit(), len(items)) - 1 if threads else 0
    helpers = [_pool().submit(work) for _ in range(others)]
    try:
        with _progress.watching() if stage else nullcontext():
            work()
        _release_compiler()
        wait([helper for helper in helpers if not helper.cancel()])
    finally:
        cancelled.set()
    if errors:  # an interrupt comes first: an import that it cuts off may fail in other threads
        raise errors[min(errors, key=lambda k: (isinstance(errors[k], Exception), k))]
    return results


def _release_compiler() -> None:
    """Ctrl-C can strike just as this thread gets Numba's lock, for which others then wait."""
    if locks := sys.modules.get("numba.core.compiler_lock"):
        while locks.global_compiler_lock.is_locked():  # by this thread
            locks.global_compiler_lock.release()


@cache
def _pool() -> ThreadPoolExecutor:
    """It is kept, since starting threads would cost as much as a small task."""
    return ThreadPoolExecutor(_MOST_THREADS, thread_name_prefix="xwarp")


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


if hasattr(os, "register_at_fork"):  # a child has none of its parent's threads
    os.register_at_fork(after_in_child=_pool.cache_clear)
    os.register_at_fork(
        before=_blas_lock.acquire,
        after_in_parent=_blas_lock.release,
        after_in_child=_blas_lock.release,
    )
