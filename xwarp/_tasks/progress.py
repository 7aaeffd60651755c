"""One line on the terminal or in the notebook that tells how long work is getting on."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from xwarp._tasks.options import progress_wanted

QUIET_SECONDS = 2.0

_watched = threading.local()


class _Line:
    def __init__(self) -> None:
        self._due = self._drawn = time.monotonic() + QUIET_SECONDS
        self._bar: Any = None
        self._shown: tuple[str, int | None] | None = None
        self.state: tuple[str, int, int | None] = ("starting", 0, None)

    def draw(self) -> None:
        stage, done, total = self.state
        now = time.monotonic()
        if now < self._due or (self._shown == (stage, total) and now < self._drawn + 0.1):
            return
        if self._shown != (stage, total):
            from tqdm import tqdm

            self.close()
            form = None if total else "{desc} [{elapsed}]"
            self._bar = tqdm(None, f"xwarp: {stage}", total, False, initial=done, bar_format=form)
            self._shown = stage, total
        self._bar.n = done
        self._drawn = now
        self._bar.refresh()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def someone_is_watching() -> bool:
    in_terminal = sys.stderr is not None and sys.stderr.isatty()
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return progress_wanted() and (in_terminal or in_notebook)


@contextmanager
def watching() -> Iterator[None]:
    """What this thread shows from here on is drawn, once it has taken a while."""
    if _line() or not someone_is_watching():
        yield
        return
    _watched.line = line = _Line()
    try:
        yield
    finally:
        _watched.line = None
        line.close()


@contextmanager
def counting(stage: str | None, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function that shows how many are done. A stage within a counted one is not shown."""
    line = _line()
    if stage is None or total < 2 or (line and line.state[2]):
        yield lambda done: refresh()
        return
    with watching():
        try:
            show(stage, 0, total)
            yield lambda done: show(stage, done, total)
        finally:
            if line:
                line.state = stage, 0, None


def show(stage: str, done: int = 0, total: int | None = None) -> None:
    if line := _line():
        line.state = stage, done, total
        line.draw()


def refresh() -> None:
    if line := _line():
        line.draw()


def _line() -> _Line | None:
    return getattr(_watched, "line", None)
