"""Text as numbers or times. What is ambiguous is refused, not guessed."""

import re
import warnings
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xwarp._typing import Flags, Floats

Texts = NDArray[np.object_]
# From a position among the texts to words such as "row 3, column 'a'".
Locate = Callable[[int], str]

_BLANKS = {"", "-", "--", "–", "—", ".", "..", "?", "\\n"}
MISSING = _BLANKS | {"na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "missing"}
_NUMBER = {
    mark: re.compile(
        rf"[+\-−]?(?:(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’\u00a0\u202f]\d{{3}})+)"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[+\-−]?\d+)?|inf(?:inity)?)",
        re.IGNORECASE | re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([/.\-])\s?(\d{1,2})\2\s?(\d{4}|\d{2})\b(.*)")
_CLOCK = re.compile(r"(-?\d+ days?,? )?\d+:\d\d(:\d\d([.,]\d+)?)?")


def is_missing(texts: Texts) -> Flags:
    codes, distinct = pd.factorize(texts)
    return np.array([text.casefold() in MISSING for text in distinct], bool)[codes]


def is_number(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def looks_like_time(text: str) -> bool:
    return is_number(text) or bool(re.match(r"\d+[/.\-:]\s?\w+([/.\-:]\s?\d|$)", text))


def find_decimal(texts: Texts, delimiter: str | None, locate: Locate) -> str:
    """The mark under which all numbers make sense. If both do, the delimiter may settle it."""
    marked = [
        text for text in pd.unique(texts) if "," in text or ("." in text and delimiter == ";")
    ]
    if not marked:
        return "."
    marked = [text for text in pd.unique(texts) if "," in text or "." in text]
    dots, commas = ({text for text in marked if _NUMBER[mark].fullmatch(text)} for mark in ".,")
    if dots != commas or not dots:
        return "." if len(dots) >= len(commas) else ","
    if delimiter == ";" and not any("." in text for text in dots):
        return ","
    position = next(k for k, text in enumerate(texts) if text in dots)
    raise ValueError(
        f"Cannot tell whether {texts[position]!r} in {locate(position)} has decimals or thousands. "
        "Set decimal='.' or decimal=','."
    )


def numbers(texts: Texts, decimal: str, locate: Locate) -> Floats:
    codes, distinct = pd.factorize(texts)
    plain = str.maketrans(decimal + "−", ".-", ("," if decimal == "." else ".") + " '’\u00a0\u202f")
    matches, values = _NUMBER[decimal].fullmatch, np.full(len(distinct), np.nan)
    for code, text in enumerate(distinct):
        if matches(text):
            values[code] = float(text.translate(plain))
        elif text.casefold() not in MISSING:
            _refuse(
                texts,
                codes == code,
                locate,
                "a number",
                "Correct it, empty the cell, or choose other columns.",
            )
    return values[codes]


def times(texts: Texts, decimal: str, dayfirst: bool | None, locate: Locate) -> NDArray[Any]:
    """Numbers, dates or durations, whichever most of the texts are."""
    if (missing := is_missing(texts)).any():
        raise ValueError(
            f"The time is missing in {locate(int(missing.argmax()))}. "
            "Fill it in, or delete the row."
        )
    codes, distinct = pd.factorize(texts)
    series = pd.Series(distinct, dtype=object)
    if series.str.fullmatch(r"(1[6-9]|2[01])\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])").all():
        parsed = pd.to_datetime(series, format="%Y%m%d", errors="coerce")
    elif series.map(is_number).mean() >= 0.5:
        return numbers(texts, decimal, locate)
    elif (clock := series.str.fullmatch(_CLOCK)).mean() >= 0.5:
        full = series.where(series.str.count(":") > 1, series + ":00").str.replace(
            r"(?<=\d),", ".", regex=True
        )
        parsed = pd.to_timedelta(full.where(clock), errors="coerce")
    else:
        parsed = _dates(series, dayfirst, lambda k: locate(int((codes == k).argmax())))
    if parsed.isna().any():
        _refuse(
            texts,
            parsed.isna().to_numpy()[codes],
            locate,
            "a time",
            "Write it as a number, or as a date like 2024-03-31.",
        )
    return parsed.to_numpy()[codes]


def _refuse(texts: Texts, wrong: Flags, locate: Locate, what: str, remedy: str) -> NoReturn:
    position = int(wrong.argmax())
    raise ValueError(f"{texts[position]!r} in {locate(position)} is not {what}. {remedy}")


def _dates(texts: "pd.Series[Any]", dayfirst: bool | None, locate: Locate) -> "pd.Series[Any]":
    parts = texts.str.extract(f"^{_DAY_AND_MONTH.pattern}$").dropna()
    if len(parts):
        first, second, year = (parts[k].astype(int) for k in (0, 2, 3))
        if dayfirst is None:
            dayfirst = bool(
                (first > 12).any() or ((parts[1] == ".").all() and (second <= 12).all())
            )
            if not dayfirst and (second <= 12).all() and (first != second).any():
                k = int((first != second).idxmax())
                raise ValueError(
                    f"Cannot tell whether {texts[k]!r} in {locate(k)} has the day or the month "
                    "first. Set dayfirst=True or dayfirst=False."
                )
        day, month = (first, second) if dayfirst else (second, first)
        latest = pd.Timestamp.now().year + 1  # a year of two digits is taken to be past
        year = year.where(year >= 100, latest - (latest - year) % 100)
        texts = texts.copy()
        texts[parts.index] = [
            f"{y}-{m:02}-{d:02}{rest}"
            for y, m, d, rest in zip(year, month, day, parts[4], strict=True)
        ]
    parsed = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    # Month names and 12-hour clocks. Without a year, the parser would make one up.
    spelled = (
        parsed.isna()
        & texts.str.contains(r"[A-Za-z]")
        & texts.str.contains(r"\d{4}|\d\W\w{3}\W\d\d")
    )
    if spelled.any():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            others = pd.to_datetime(texts[spelled], format="mixed", errors="coerce", utc=True)
        short = ~texts[spelled].str.contains(r"\d{4}") & (
            others.dt.year > pd.Timestamp.now().year + 1
        )
        others = others.mask(short, others - pd.DateOffset(years=100))
        parsed = pd.concat([some for some in (parsed.dropna(), others) if len(some)]).reindex(
            texts.index
        )
    return parsed.dt.tz_localize(None)
