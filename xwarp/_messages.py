"""Warnings that point at the user's own line, and labels as messages spell them."""

import inspect
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xwarp._wording import Message, as_message

_MOST_NAMES, _MOST_SLICES = 10, 3
_SILENT = ContextVar("silent", default=False)
_PREFIX = ContextVar("prefix", default="")
# For each message, the parts of a grid that have given it.
_GATHERED: ContextVar[dict[str, list["_Part"]] | None] = ContextVar("gathered", default=None)


@dataclass(frozen=True)
class Names:
    """The labels of some curves, in a run of batch slices."""

    curves: NDArray[Any]
    batch: tuple[tuple[str, NDArray[Any]], ...] = ()  # each batch dimension, with its labels
    first: int = 0  # the run's first slice, counted through the batch dimensions

    def part(self, slices: slice = slice(None), curves: Any = slice(None)) -> Self:
        return replace(self, curves=self.curves[curves], first=self.first + (slices.start or 0))

    def chunk(self, batch: Sequence[slice], curves: slice) -> Self:
        some = ((dim, labels[span]) for (dim, labels), span in zip(self.batch, batch, strict=True))
        return replace(self, curves=self.curves[curves], batch=tuple(some))

    def of_row(self, row: int) -> str:
        """Rows run through the curves of one slice, then those of the next."""
        index, curve = divmod(row, len(self.curves))
        return repr(spelled(self.curves[curve])) + self.where([index])

    def where(self, slices: Iterable[int]) -> str:
        """Such as " at site=Lima", or nothing if there are no batch dimensions."""
        return self._at([self.first + int(index) for index in slices])

    def warn(
        self, message: str, slices: Iterable[int], curves: Iterable[Any] = (), advice: str = ""
    ) -> None:
        """`message` is the template of a `Message`, which the `advice` follows.

        It may have places for {where} and {curves}, and for {s}, {does} and {has} to agree.
        """
        part = _Part(
            self, [self.first + int(k) for k in slices], list(map(spelled, curves)), advice
        )
        if part.slices and not _SILENT.get():
            with gathered() as messages:
                messages.setdefault(message, []).append(part)

    @contextmanager
    def blaming(self, index: int) -> Iterator[None]:
        """Say in which slice an error arose."""
        try:
            yield
        except ValueError as error:
            if self.batch:
                error.args = (f"In the slice{self.where([index])}: " + as_message(error),)
            raise

    def _at(self, slices: list[int]) -> str:
        if not self.batch:
            return ""
        shape, rest = [len(labels) for _, labels in self.batch], len(slices) - _MOST_SLICES
        places = (
            ", ".join(
                f"{dim}={spelled(labels[k])}"
                for (dim, labels), k in zip(self.batch, np.unravel_index(index, shape), strict=True)
            )
            for index in slices[:_MOST_SLICES]
        )
        more = f" and {rest:,} more slice{'s' * (rest > 1)}" if rest > 0 else ""
        return " at " + "; ".join(places) + more


@dataclass(frozen=True)
class _Part:
    names: Names
    slices: list[int]
    curves: list[str]
    advice: str


@contextmanager
def gathered() -> Iterator[dict[str, list[_Part]]]:
    """Hold back what `Names.warn` is told, and give each message once for all its slices."""
    if (outer := _GATHERED.get()) is not None:
        yield outer
        return
    messages: dict[str, list[_Part]] = {}
    token = _GATHERED.set(messages)
    try:
        yield messages
    finally:
        _GATHERED.reset(token)
    for message, parts in messages.items():
        parts.sort(key=lambda part: part.slices[0])
        curves = list(dict.fromkeys(name for part in parts for name in part.curves))
        where = parts[0].names._at(sorted({index for part in parts for index in part.slices}))
        s, does, has = ("", "does", "has") if len(curves) == 1 else ("s", "do", "have")
        text = Message(message, where=where, curves=listed(curves), s=s, does=does, has=has)
        warn(text + parts[0].advice)


@contextmanager
def silenced() -> Iterator[None]:
    """For this thread and its tasks alone, unlike `warnings.catch_warnings`."""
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
    if prefix := _PREFIX.get():
        message = prefix + message
    if _is_on_a_cluster():  # where nobody sees a worker's own output
        sys.modules["distributed"].warn(message)
        return
    frame, level, ours = inspect.currentframe(), 1, ("xwarp", "contextlib", "xarray")
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ours:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def _is_on_a_cluster() -> bool:
    try:
        return bool(sys.modules["distributed"].get_worker())
    except (KeyError, ValueError):
        return False


def spelled(label: object) -> str:
    if isinstance(label, np.timedelta64):
        return str(pd.Timedelta(label)).removeprefix("0 days ").removesuffix(" 00:00:00")
    if isinstance(label, np.datetime64):
        return str(np.datetime_as_string(label, "auto"))
    if isinstance(label, bytes):
        return label.decode(errors="replace")
    if isinstance(label, tuple):
        return f"({', '.join(map(spelled, label))})"
    return f"{label:.10g}" if isinstance(label, float) else str(label).removesuffix(" 00:00:00")


def spelled_pvalue(pvalue: float) -> str:
    """Resampling cannot tell how far below a thousandth one is."""
    return "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.2g}"


def listed(names: Any, most: int = _MOST_NAMES, quote: Callable[[str], str] = repr) -> str:
    shown, rest = ", ".join(quote(spelled(name)) for name in names[:most]), len(names) - most
    return f"{shown} and {rest:,} more" if rest > 0 else shown


def a_few(names: Any) -> str:
    """For a line of a report."""
    return listed(names, 5, str) or "none"
