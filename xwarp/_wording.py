"""Messages that name options, which Python and the command each spell in their own way.

A `Message` is the text that Python shows, and serves wherever a string does. It also holds its
options as data, from which the command puts together its own wording.
"""

from collections.abc import Collection
from string import Formatter
from typing import Any, NamedTuple, Self


class Option(NamedTuple):
    name: str
    value: str = ""  # as it is written in Python

    @property
    def python(self) -> str:
        return f"{self.name}={self.value}"

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def command(self) -> str:
        if self.value == "False":
            return self.flag.replace("--", "--no-")
        return self.flag if self.value in ("", "True") else f"{self.flag} {self.value}"


class _Text(NamedTuple):
    python: str
    command: str


_Clause = tuple[Option | _Text, ...]


class Message(str):
    """One clause, or several that were joined with `+`.

    In the template, ``{ends=}`` and ``{ends='free'}`` are options. A field ``ends`` would give
    the former its value. Other braces are filled from the `fields`, which may be options too. The
    user's own text is never taken for one.

    >>> message = "The file 'a=b' is odd. " + Message("Set {curves='rows'} or {time_dim=}.")
    >>> print(message)
    The file 'a=b' is odd. Set curves='rows' or time_dim=.
    >>> print(message.for_command({"--curves", "--time-dim"}))
    The file 'a=b' is odd. Set --curves 'rows' or --time-dim.
    """

    clauses: tuple[_Clause, ...]

    def __new__(cls, template: str, /, **fields: Any) -> Self:
        parts: list[Option | _Text] = []
        for text, field, _, _ in Formatter().parse(template):
            parts.append(_Text(text, text))
            if field is None:
                continue
            name, is_option, value = field.partition("=")
            value = repr(fields[name]) if is_option and name in fields else value
            given = Option(name, value) if is_option else fields[name]
            parts.append(given if isinstance(given, Option) else _Text(str(given), str(given)))
        return cls._of((tuple(parts),))

    @classmethod
    def _of(cls, clauses: tuple[_Clause, ...]) -> Self:
        message = str.__new__(cls, "".join(part.python for clause in clauses for part in clause))
        message.clauses = clauses
        return message

    def __add__(self, other: str) -> "Message":
        return self._of(self.clauses + as_message(other).clauses)

    def __radd__(self, other: str) -> "Message":
        return as_message(other) + self

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self.clauses,)

    def for_command(self, flags: Collection[str]) -> str:
        """On one line. Advice is left out if it needs a flag that the command lacks."""

        def can_follow(clause: _Clause) -> bool:
            return all(part.flag in flags for part in clause if isinstance(part, Option))

        cause, *advice = self.clauses
        kept = [cause, *filter(can_follow, advice)]
        return " ".join("".join(part.command for clause in kept for part in clause).split())


def in_python(text: str, in_command: str = "") -> Message:
    """Advice that only a program can follow, and what the command says instead."""
    return Message._of(((_Text(text, in_command),),))


def as_message(said: object) -> Message:
    """From any text, error or warning."""
    if isinstance(said, BaseException) and len(said.args) == 1:
        said = said.args[0] if isinstance(said.args[0], Message) else said
    return said if isinstance(said, Message) else in_python(str(said), str(said))
