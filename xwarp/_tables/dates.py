"""Text as dates. Each function gives NaT, or None, for what it cannot read."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from xwarp._tables.numbers import Locate
from xwarp._tables.words import MONTH, MONTHS
from xwarp._wording import Message

_DAY_AND_MONTH = r"^(\d{1,2})([/.\-])\s?(\d{1,2})\2\s?(\d{4}|\d{2})\b(.*)$"
_YEAR = r"(?:1[89]|2[01])\d\d"
# Each is a pattern, its format, and what completes it. Digits alone could be plain numbers.
_PACKED = (
    (r"(?:1[6-9]|2[01])\d{6}", "%Y%m%d", ""),
    (rf"{_YEAR}\d{{6}}", "%Y%m%d%H", ""),
    (rf"{_YEAR}\d{{8}}", "%Y%m%d%H%M", ""),
    (rf"{_YEAR}\d{{10}}", "%Y%m%d%H%M%S", ""),
)
_PACKED_IF_YEARS_DIFFER = (
    (rf"({_YEAR})\d\d", "%Y%m", ""),
    (rf"({_YEAR})\d\d", "%G%V%u", "1"),
    (rf"({_YEAR})\d{{3}}", "%Y%j", ""),
    (rf"\d\d?\.({_YEAR})", "%m.%Y", ""),
    (rf"({_YEAR})\.\d\d", "%Y.%m", ""),
)
_REWRITTEN = {
    r"\s*(?:UTC|GMT)\s*(?=[+-]\d)": " ",  # a parser would flip the sign, as POSIX does
    r"(?<=\d [+-])(\d)(?=$|:)": r"0\1",
    r"^(\d\d?)[/\-](\d{4})$": r"\2-\1",
    r"^(\d{4})\s?M(\d\d)$": r"\1-\2",
    r"^(?:(\d{4})\W?Q([1-4])|Q([1-4])\W?(\d{4}))$": lambda found: (
        f"{found[1] or found[4]}-{3 * int(found[2] or found[3]) - 2:02}"
    ),
}


def packed(texts: "pd.Series[Any]") -> "pd.Series[Any] | None":
    """Dates such as 20240131 and 202401."""
    for pattern, form, rest in (*_PACKED, *_PACKED_IF_YEARS_DIFFER):
        if not re.fullmatch(pattern, texts.iloc[0]) or not texts.str.fullmatch(pattern).all():
            continue
        if re.compile(pattern).groups and texts.str.extract(pattern)[0].nunique() < 2:
            continue
        parsed = pd.to_datetime(texts + rest, format=form, errors="coerce")
        if parsed.notna().all() and not parsed.duplicated().any() and _is_evener(parsed, texts):
            return parsed
    return None


def _is_evener(dates: "pd.Series[Any]", texts: "pd.Series[Any]") -> bool:
    """Whether the steps are no more unequal than those of the digits, taken as numbers."""
    if len(texts) < 3 or len(texts.iloc[0]) == 8:
        return True
    steps = (np.diff(np.sort(column.to_numpy().astype(float))) for column in (dates, texts))
    ours, theirs = (step.max() / max(step.min(), 1e-9) for step in steps)
    return bool(ours <= 1.2 * theirs)


def without_year(texts: "pd.Series[Any]") -> "pd.DataFrame | None":
    """Months and days from "Mar", "1-Mar" or "March 1"; None if the number is rather a year."""
    pattern = rf"^(?:(\d\d?)(?:st|nd|rd|th)?\W*)?({MONTH})\.?(?:\W*(\d\d?))?$"
    parts = texts.str.extract(pattern, flags=re.IGNORECASE)
    if parts[1].notna().mean() < 0.5 or (parts[0].notna() & parts[2].notna()).any():
        return None
    month = parts[1].str[:3].str.lower().map({name: k + 1 for k, name in enumerate(MONTHS)})
    number = parts[0].where(parts[0].notna(), parts[2]).astype(float)
    steps = np.diff(12 * number + month)
    monthly = len(steps) > 0 and (steps == steps[0]).all() and 0 < abs(steps[0]) < 12
    if (number > 31).any() or (monthly and (parts[2].notna().any() or number.nunique() > 1)):
        return pd.DataFrame({"year": _past(number), "month": month})
    return pd.DataFrame({"month": month} | ({"day": number} if number.notna().any() else {}))


def day_and_month(texts: "pd.Series[Any]", dayfirst: bool | None) -> "pd.DataFrame | None":
    """From "31/01" or "01-31"; None also if it is open which comes first."""
    parts = texts.str.extract(r"^(\d\d?)([/.\-])(\d\d?)\.?$")
    if parts[0].isna().any():
        return None
    first, second = parts[0].astype(int), parts[2].astype(int)
    if dayfirst is None and not ((first > 12).any() or (second > 12).any() or parts[1][0] == "."):
        return None
    is_day_first = not (second > 12).any() if dayfirst is None else dayfirst
    return pd.DataFrame(
        {"month": second, "day": first} if is_day_first else {"month": first, "day": second}
    )


def written(texts: "pd.Series[Any]", dayfirst: bool | None, locate: Locate) -> "pd.Series[Any]":
    """Dates with their year. Those with an offset become UTC."""
    if (parsed := pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)).notna().all():
        return parsed.dt.tz_localize(None)
    for pattern, replacement in _REWRITTEN.items():
        texts = texts.str.replace(pattern, replacement, regex=True)
    weeks = texts.str.replace(r"^(\d{4})\W?W(\d\d?)$", r"\1-W\2-1", regex=True)
    if weeks.str.fullmatch(r"\d{4}-W\d\d?-\d").mean() >= 0.5:
        return pd.to_datetime(weeks, format="%G-W%V-%u", errors="coerce")
    texts = _with_year_first(texts, dayfirst, locate)
    parsed = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    # Month names and 12-hour clocks. Without a year, the parser would make one up.
    spelled = (
        parsed.isna()
        & texts.str.contains(r"[A-Za-z]")
        & texts.str.contains(r"\d{4}|\d\W\w{3}\W\d\d")
    )
    if spelled.any():
        with warnings.catch_warnings(action="ignore"):
            others = pd.to_datetime(texts[spelled], format="mixed", errors="coerce", utc=True)
        late = others.dt.year > pd.Timestamp.now().year + 1
        short = ~texts[spelled].str.contains(r"\d{4}") & late
        others = others.mask(short, others - pd.DateOffset(years=100))
        found = [some for some in (parsed.dropna(), others) if len(some)]
        parsed = pd.concat(found).reindex(texts.index)
    return parsed.dt.tz_localize(None)


def _with_year_first(
    texts: "pd.Series[Any]", dayfirst: bool | None, locate: Locate
) -> "pd.Series[Any]":
    parts = texts.str.extract(_DAY_AND_MONTH).dropna()
    if not len(parts):
        return texts
    first, second, year = (parts[k].astype(int) for k in (0, 2, 3))
    if dayfirst is None:
        dayfirst = bool((first > 12).any() or ((parts[1] == ".").all() and (second <= 12).all()))
        if not dayfirst and (second <= 12).all() and (first != second).any():
            k = int((first != second).idxmax())
            raise ValueError(
                f"Cannot tell whether {texts[k]!r} in {locate(k)} has the day or the month "
                "first. " + Message("Set {dayfirst=True} or {dayfirst=False}.")
            )
    day, month = (first, second) if dayfirst else (second, first)
    texts = texts.copy()
    texts[parts.index] = [
        f"{y}-{m:02}-{d:02}{rest}"
        for y, m, d, rest in zip(_past(year), month, day, parts[4], strict=True)
    ]
    return texts


def from_parts(parts: pd.DataFrame) -> "pd.Series[Any]":
    """From columns such as year, month, day and hour."""
    days = parts.get("doy", 1) - 1
    whole = parts.filter(["year", "month", "day"]).assign(year=_past(parts["year"]))
    dates = pd.to_datetime(pd.DataFrame({"month": 1, "day": 1, **whole}), errors="coerce")
    seconds = 86400 * days + 3600 * parts.get("hour", 0) + 60 * parts.get("minute", 0)
    return dates + pd.to_timedelta(seconds + parts.get("second", 0) + 0 * parts["year"], "s")


def _past(years: Any) -> Any:
    """A year of two digits is taken to be past."""
    latest = pd.Timestamp.now().year + 1
    return years.where(years >= 100, latest - (latest - years) % 100)
