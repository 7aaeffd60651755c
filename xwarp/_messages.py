"""Warnings that point at the user's own line."""

import inspect
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_MOST_NAMES = 10
_SILENT = ContextVar("silent", default=False)
_PREFIX = ContextVar("prefix", default="")


@contextmanager
def silenced() -> Iterator[None]:
    """For this thread alone, unlike `warnings.catch_warnings`."""
    token = _SILENT.set(True)
    try:
        yield
    finally:
        _SILENT.reset(token)


@contextmanager
def prefixed(text: str) -> Iterator[None]:
    token = _PREFIX.set(text)
    try:
        yield
    finally:
        _PREFIX.reset(token)


def warn(message: str) -> None:
    if _SILENT.get():
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "xwarp":
        frame, level = frame.f_back, level + 1
    warnings.warn(_PREFIX.get() + message, stacklevel=level)


def listed(
    names: Sequence[object], most: int = _MOST_NAMES, spell: Callable[[str], str] = repr
) -> str:
    shown, rest = ", ".join(spell(str(name)) for name in names[:most]), len(names) - most
    return f"{shown} and {rest:,} more" if rest > 0 else shown
