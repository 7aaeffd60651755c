"""Text as numbers. What is ambiguous is refused, not guessed."""

import re
from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xwarp._messages import listed, warn
from xwarp._tables.words import MISSING, NUMBER, is_number
from xwarp._typing import Flags, Floats
from xwarp._wording import Message

Texts = NDArray[np.object_]
# From a position among the texts to words such as "row 3, column 'a'".
Locate = Callable[[int], str]

# What a cell should be, and what to do if it is not.
_DROP = Message(" To drop the column, set {exclude=}.")
A_VALUE = "a number", Message("Correct it, or name it with {missing=}.") + _DROP
A_TIME = "a time", Message("Write it as a number or a date like 2024-03-31, or set {time_format=}.")

_AT_ONCE = 2**18  # cells
_FAILURES = re.compile(r"#(div/0|value|num|ref|name|null)[!?]|ovrflw|over(flow)?", re.IGNORECASE)
_WITH_UNIT = re.compile(r"([$€£]?)\s?(.*?\d)\s?(%|[^\W\d][\w/^]*|°[CF]?|[$€£]|)")


def each(function: Callable[[str], object], texts: Texts, dtype: type = bool) -> NDArray[Any]:
    """Calls the function once for each text that differs."""
    codes, distinct = pd.factorize(texts.ravel())
    return np.array([function(text) for text in distinct], dtype)[codes].reshape(texts.shape)


def is_missing(texts: Texts) -> Flags:
    return each(lambda text: text.casefold() in MISSING, texts)


def without(texts: Texts, codes: Sequence[object]) -> Texts:
    """With these codes emptied. Numbers match in any spelling, and `*` matches any text."""
    if not codes:
        return texts
    patterns = [str(code).strip().casefold() for code in codes]
    values = {_as_float(code, ".") for code in patterns if NUMBER["."].fullmatch(code)}

    def is_code(text: str) -> bool:
        read = (_as_float(text, mark) for mark in ".," if NUMBER[mark].fullmatch(text))
        wild = (
            pattern
            for pattern in patterns
            if "*" in pattern.strip("*") or pattern.count("*") == 1 < len(pattern)
        )
        folded = text.casefold()
        return (
            folded in patterns
            or next(read, None) in values
            or any(fnmatchcase(folded, pattern) for pattern in wild)
        )

    return np.where(each(is_code, texts), "", texts)


def failures(texts: Texts, columns: list[int], codes: Sequence[object], locate: Locate) -> Texts:
    """What a spreadsheet or an instrument wrote when it had no number, unless `codes` has it."""
    cells = (text for k in columns for text in texts[:, k].tolist())
    marks = sorted({text for text in cells if text[:1] in "#Oo" and _FAILURES.fullmatch(text)})
    found = without(np.array(marks, object), codes)
    if (found := found[found != ""]).size:
        failed = np.column_stack([np.isin(texts[:, k], found) for k in columns])
        warn(
            f"{listed(found)}, first in {locate(int(failed.argmax()))}, "
            "is taken for a missing value."
        )
    return np.asarray(found)


def find_decimal(texts: Texts, columns: list[int], delimiter: str | None, locate: Locate) -> str:
    """The mark under which all numbers make sense. If both do, the delimiter may settle it.

    `texts` are (row, column), and `locate` counts those in the `columns` row by row.
    """
    cells = (text for k in columns for text in texts[:, k].tolist())
    if not any("," in text or ("." in text and delimiter == ";") for text in cells):
        return "."
    either: set[str] = set()
    for some in np.array_split(texts, 1 + texts.size // _AT_ONCE):
        distinct = pd.unique(some[:, columns].ravel())
        bare = {text: _bare(text) for text in distinct if "," in text or "." in text}
        dots, commas = (
            {text for text in bare if NUMBER[mark].fullmatch(bare[text])} for mark in ".,"
        )
        if dots != commas:
            return "." if len(dots) >= len(commas) else ","
        either |= dots
    if not either:
        return "."
    texts = texts[:, columns]
    marked = each(either.__contains__, texts)
    # Beside 610, a 1,200 is more likely to have thousands.
    hundreds = each(lambda text: text.isdecimal() and len(text) == 3, texts[:, marked.any(axis=0)])
    if delimiter == ";" and not any("." in text for text in either) and not hundreds.any():
        return ","
    position = int(marked.argmax())
    raise ValueError(
        f"Cannot tell whether {texts.flat[position]!r} in {locate(position)} has "
        "decimals or thousands. " + Message("Set {decimal='.'} or {decimal=','}.")
    )


def numbers(
    texts: Texts, decimal: str, locate: Locate, what: tuple[str, str] = A_VALUE
) -> tuple[Floats, str | None]:
    """One column's values, and the unit that its cells carry, if all have the same."""
    codes, distinct = pd.factorize(texts)
    matches, values = NUMBER[decimal].fullmatch, np.full(len(distinct), np.nan)
    units: dict[str, int] = {}
    for code, text in enumerate(distinct):
        if matches(text):
            values[code] = _as_float(text, decimal)
            if values[code]:  # a 0 needs no unit
                units.setdefault("", code)
        elif (parts := _WITH_UNIT.fullmatch(text)) and matches(parts[2]):
            values[code] = _as_float(parts[2], decimal)
            units.setdefault(parts[1] + parts[3], code)
        elif text.casefold() not in MISSING:
            refuse(texts, codes == code, locate, what)
    if len(units) > 1:
        refuse(texts, codes == [units[unit] for unit in units if unit][-1], locate, what)
    return values[codes], next(iter(units), None) or None


def refuse(texts: Texts, wrong: Flags, locate: Locate, what: tuple[str, str]) -> NoReturn:
    position, (noun, remedy) = int(wrong.argmax()), what
    if texts[position].startswith("="):
        remedy = "It is a formula without a value: open the file in a spreadsheet, and save it."
    raise ValueError(f"{texts[position]!r} in {locate(position)} is not {noun}. " + remedy)


def _bare(text: str) -> str:
    parts = None if is_number(text) else _WITH_UNIT.fullmatch(text)
    return parts[2] if parts else text


_PLAIN = {
    mark: str.maketrans(mark + "−", ".-", group + " '’\u00a0\u202f") for mark, group in (".,", ",.")
}


def _as_float(text: str, decimal: str) -> float:
    return float(text.translate(_PLAIN[decimal]))
