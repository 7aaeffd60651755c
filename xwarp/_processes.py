"""Helper processes, for compiling and for long runs of tasks that spend half their time in Python.

Threads would queue for the interpreter there. A task runs where it is unless a helper is ready, and
gives the same result either way, up to rounding.
"""

import gc
import os
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from enum import Enum, auto
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from xwarp._config import set_options
from xwarp._messages import warn
from xwarp._threads import as_task, cores_to_use, stop_if_cancelled

Result = TypeVar("Result")

WORTH_A_PROCESS = 1.5  # seconds of work: a little longer than one takes to start
_WORTH_SENDING = 0.01  # seconds for a task, to a helper that is already there
_IDLE_SECONDS = 60
_MOST_HELPERS = 60  # Windows can wait on no more
_CANNOT_START = OSError, RuntimeError, AssertionError  # as in a sandbox, or in a daemon


class _Seat(Enum):
    """Where a task may go. A core has one seat here, or else two with a helper."""

    HERE = auto()
    HELPER = auto()
    NEXT = auto()  # in line for a helper, which so never waits for our threads


class Helpers:
    """For one run of about equal tasks, which threads pass to `call`."""

    _executor: Any = None  # kept between runs; its processes end when they are idle
    _size = 0
    _present, _last_used = 0, 0.0
    _has_run = False  # until then, each thread's first task may be spent on compiling

    def __init__(self, tasks: int) -> None:
        self.most = min(cores_to_use() - 1, _MOST_HELPERS, tasks)
        self._left, self._lock = tasks, threading.Lock()
        self._seats: SimpleQueue[_Seat] = SimpleQueue()
        self._free(*[_Seat.HERE] * cores_to_use())
        self._ceded = 0  # seats here that are to be given up, since helpers take their cores
        self._seconds, self._hired = 0.0, False
        self._timed = 0 if Helpers._has_run else -self.most - 1
        Helpers._has_run |= tasks > 0

    @classmethod
    def forget(cls) -> None:
        cls._size = cls._present = 0

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        while (seat := _wait(self._seats.get)) is not _Seat.HERE:
            try:
                result = self._hand_over(function, arguments)
            except BrokenExecutor:  # the helper was killed, perhaps for its memory
                self.forget()
                if seat is _Seat.HELPER:
                    self._free(_Seat.HERE)
            else:
                self._free(seat)
                return result
        started = time.thread_time()
        result = function(*arguments)
        seconds = time.thread_time() - started
        with self._lock:
            self._left, self._timed = self._left - 1, self._timed + 1
            if not self._hired and seconds > _WORTH_SENDING:
                self._recall()
            if not self._hired and self._timed > 0:
                self._seconds += seconds
                self._hire(function, arguments)
            if self._ceded:
                self._ceded -= 1
            else:
                self._free(_Seat.HERE)
        return result

    def _free(self, *seats: _Seat) -> None:
        for seat in seats:
            self._seats.put(seat)

    def _recall(self) -> None:
        """Take on the helpers of a recent run, if there are enough of them."""
        recent = time.monotonic() - Helpers._last_used < _IDLE_SECONDS / 2
        if recent and 0 < self.most <= Helpers._present and self._left > 2 * self.most:
            self._hired, self._ceded = True, self.most
            self._free(*[_Seat.HELPER] * self.most, *[_Seat.NEXT] * self.most)

    def _hire(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        """Each helper repeats a task, and so loads all that the others will need."""
        ahead = self._seconds / self._timed * self._left
        count = min(int(ahead / WORTH_A_PROCESS), self.most)
        if not count:
            return
        self._hired = True
        try:
            if Helpers._size < count:
                Helpers._executor, Helpers._size = _start(count), count
            Helpers._present = 0
            for _ in range(count):
                trial = Helpers._executor.submit(_run, function, arguments)
                trial.add_done_callback(self._enlist)
                self._ceded += 1
        except _CANNOT_START:
            self.forget()

    def _enlist(self, trial: "Future[Any]") -> None:
        if trial.exception() is None:
            Helpers._present, Helpers._last_used = Helpers._present + 1, time.monotonic()
            self._free(_Seat.HELPER, _Seat.NEXT)
        else:
            self._free(_Seat.HERE)

    def _hand_over(self, function: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
        future: Future[tuple[Result, list[str]]]
        future = Helpers._executor.submit(_run, function, arguments)
        result, said = _wait(future.result)
        Helpers._last_used = time.monotonic()
        for message in said:
            warn(message)
        return result


@contextmanager
def meanwhile(function: Callable[..., Any], *arguments: Any) -> Iterator[None]:
    """Run a task in a helper of its own during the block, and then wait for it.

    It is for tasks that only fill a cache, so its result and its failure are both ignored.
    """
    task = None
    with suppress(*_CANNOT_START):
        executor = _start(1)
        task = executor.submit(_run, function, arguments)
    if task is None:
        yield
        return
    try:
        yield
        _wait(task.exception)
    finally:
        executor.shutdown(kill_workers=not task.done())


def _start(count: int) -> Any:
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(
        count,
        timeout=_IDLE_SECONDS,
        initializer=exec,
        initargs=(_prelude(), {"__name__": "__main__"}),
        env={"OPENBLAS_NUM_THREADS": "1"},  # more would spin on our cores as they start
    )


def _prelude() -> str:
    return Path(__file__).with_name("_prelude.py").read_text("utf-8")


def _wait(get: Callable[..., Result]) -> Result:
    while True:
        with suppress(Empty, TimeoutError):
            return get(timeout=0.05)
        stop_if_cancelled()


def _run(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, list[str]]:
    with as_task(), set_options(progress=False), warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", UserWarning)
        result = function(*arguments)
    if not gc.isenabled():
        gc.freeze()
        gc.enable()
    return result, [str(one.message) for one in said if one.category is UserWarning]


if hasattr(os, "register_at_fork"):  # the helpers stay with the parent
    os.register_at_fork(after_in_child=Helpers.forget)
