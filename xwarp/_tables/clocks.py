"""Text as seconds: clock times and durations. What cannot be read gives NaN."""

import re
from typing import Any

import numpy as np
import pandas as pd

from xwarp._labels.durations import DAY
from xwarp._messages import warn
from xwarp._tables.words import SECONDS_IN
from xwarp._typing import Floats, Ints
from xwarp._wording import Message

_CLOCK = (
    r"^(?:(?P<days>-?\d+)(?: days?,? |\.(?=\d\d:\d\d:)))?(?P<sign>-)?(?P<first>\d+)"
    r"(?::(?P<second>\d\d(?:[.,]\d+)?)(?::(?P<third>\d\d(?:[.,]\d+)?))?)?\s*(?:(?P<half>[ap])\.?m\.?)?$"
)
_TERM = r"(\d+(?:[.,]\d+)?)\s*([^\W\d]+)"


def seconds(texts: "pd.Series[Any]", name: str, form: str | None = None) -> Floats | None:
    """None unless most are clock times. `texts` are in the order in which they first occur."""
    parts = texts.str.extract(_CLOCK, flags=re.IGNORECASE)
    valid = (parts["second"].notna() | parts["half"].notna()).to_numpy()
    if valid.mean() < 0.5:
        return _with_units(texts)
    days, first, second, third = (
        parts[key].str.replace(",", ".").astype(float).to_numpy()
        for key in ("days", "first", "second", "third")
    )
    half, short = parts["half"].str.lower(), np.isnan(third) & parts["half"].isna().to_numpy()
    first = np.where(half.notna(), first % 12 + 12 * (half == "p").to_numpy(bool), first)
    found = 3600 * first + 60 * np.nan_to_num(second) + np.nan_to_num(third)
    found = np.where(valid & ~(second >= 60) & ~(third >= 61), found, np.nan)
    found *= np.where(parts["sign"].notna(), -1, 1)
    in_minutes = np.where(short, found / 60, found)
    if form is not None:
        found = found if "%H" in form or "%I" in form else in_minutes
    elif short.any() and _counts_minutes(found, in_minutes, short, second, name, texts.iloc[-1]):
        found = in_minutes
    return np.asarray(found + DAY * np.nan_to_num(days))


def _counts_minutes(
    in_hours: Floats, in_minutes: Floats, short: Any, second: Floats, name: str, example: str
) -> bool:
    """Whether 10:30 is minutes and seconds."""
    if not short.all():
        return bool((np.diff(in_minutes) > 0).all() and not (np.diff(in_hours) > 0).all())
    if (second % 1 > 0).any() or re.search(r"(?<!:)\b(m+|min):s", name, re.IGNORECASE):
        return True
    is_a_day = 22 * 3600 <= np.nanmax(in_hours) <= DAY
    if np.nanmin(in_hours) < 3600 and not is_a_day and not re.search(r"\bh|hour", name.lower()):
        warn(
            f"Times such as {example!r} were read as hours and minutes. "
            + Message("For minutes and seconds, set {time_format=}.", time_format="%M:%S")
        )
    return False


def _with_units(texts: "pd.Series[Any]") -> Floats | None:
    """Such as "1 h 30 min"."""

    def read(text: str) -> float:
        if text == "0":
            return 0.0
        if not re.fullmatch(rf"(?:{_TERM}\s*)+", text):
            return np.nan
        terms = re.findall(_TERM, text.casefold())
        return sum(
            float(size.replace(",", ".")) * SECONDS_IN.get(unit, np.nan) for size, unit in terms
        )

    found = np.array([read(text) for text in texts])
    return found if np.isnan(found).mean() <= 0.5 else None


def packed(values: Floats) -> Floats | None:
    """930, 945, 1000, if those are in even steps only as hours and minutes."""
    hours, minutes = np.divmod(values, 100)
    if len(values) < 4 or (values % 1).any() or minutes.max() >= 60 or not values.min() >= 0:
        return None
    found = 3600 * hours + 60 * minutes
    even = len(np.unique(np.diff(found) % DAY)) == 1 and len(np.unique(np.diff(values))) > 1
    return found if even and hours.max() <= 24 and minutes.any() else None


def continued(times: Floats, period: float, curves: Ints) -> Floats:
    """Past midnight or New Year, where each curve's times would otherwise jump back."""
    order = np.argsort(curves, kind="stable")
    steps, within = np.diff(times[order]), np.diff(curves[order]) == 0
    back, forward = within & (steps < 0), within & (steps > 0)
    if times.max() > period or not 0 < back.sum() < forward.sum():
        return times
    if (steps[back] + period > max(3 * steps[forward].max(), period / 8)).any():
        return times
    firsts = np.flatnonzero(np.r_[True, ~within])
    own = np.cumsum(np.r_[True, ~within]) - 1
    turns, starts = np.cumsum(np.r_[0, back]), times[order][firsts]
    # A curve that starts only after the turn belongs with those that pass it.
    late = np.round((starts[own[1:][back][0]] - starts) / period)
    result = np.empty(len(times))
    result[order] = times[order] + period * (turns - turns[firsts][own] + late[own])
    return result
