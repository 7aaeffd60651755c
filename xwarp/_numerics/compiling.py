"""A progress bar while Numba compiles, which it does once for each environment."""

import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from numba.core import event

from xwarp._tasks.progress import someone_is_watching

_expected: set[Callable[..., Any]] = set()  # the kernels and helpers that have been imported
_compiled: set[Callable[..., Any]] = set()
_one_bar_at_a_time = threading.RLock()


def expect(function: Callable[..., Any]) -> None:
    _expected.add(function)


class _Bar(event.Listener):
    """It appears with the first function that is compiled, and so not if all are in the cache."""

    def __init__(self) -> None:
        self._bar: Any = None

    def on_start(self, event: Any) -> None:
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(
                desc="xwarp: compiling, on first use only",
                initial=len(_compiled),
                total=len(_expected),
                leave=False,
                bar_format="{l_bar}{bar}|",
            )

    def on_end(self, event: Any) -> None:
        _compiled.update({event.data["dispatcher"].py_func} & _expected)
        if self._bar is not None:
            self._bar.n = len(_compiled)
            self._bar.refresh()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


@contextmanager
def shown() -> Iterator[None]:
    if not someone_is_watching():
        yield
        return
    with _one_bar_at_a_time, closing(_Bar()) as bar, event.install_listener("numba:compile", bar):
        yield
