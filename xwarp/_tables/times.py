"""Times as people write them, in one column or over several."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xwarp._labels.durations import DAY
from xwarp._tables import clocks, dates, words
from xwarp._tables.numbers import A_TIME, Locate, Texts, each, is_missing, numbers, refuse
from xwarp._typing import Floats, Ints
from xwarp._wording import Message

_AFFIXES = r"^(?P<prefix>[^\W\d]+[\s=:.]*)?(?P<number>[+\-−]?[\d.,]*\d)\s?(?P<unit>%|[^\W\d]*)$"
_PERIODS: dict[str | None, int] = {"hour": 24, "month": 12, "doy": 365}
# Each count's first day, and the milliseconds in one step.
_SERIALS = {"excel": ("1899-12-30", 1000 * DAY), "unix": ("1970-01-01", 1000)}


class Spelling(NamedTuple):
    """How the file, or else the user, says that times are written."""

    decimal: str
    dayfirst: bool | None
    time_format: str | None


class Column(NamedTuple):
    name: str
    texts: Texts
    locate: Locate


class Times(NamedTuple):
    values: NDArray[Any]
    units: str | None = None


def read_times(columns: Sequence[Column], spelling: Spelling, curves: Ints) -> Times:
    """`curves` tells which rows belong together, and so run on past midnight."""
    for _, texts, locate in columns:
        if (missing := is_missing(texts)).any():
            raise ValueError(
                f"The time is missing in {locate(int(missing.argmax()))}. "
                "Fill it in, or delete the row."
            )
    name, texts, locate = columns[0]
    parts = words.date_parts([column.name for column in columns])
    if len(columns) > 1 and all(parts) and not spelling.time_format:
        table = pd.DataFrame(
            {part: _part(column, spelling) for part, column in zip(parts, columns, strict=True)}
        )
        found = _from_parts(table, curves)
    else:
        for column in columns[1:]:
            texts = texts + " " + column.texts
        codes, distinct = pd.factorize(texts)
        series = pd.Series(distinct, dtype=object)

        def first(k: int) -> str:
            return locate(int((codes == k).argmax()))

        if spelling.time_format:
            found = _as_told(series, spelling, first, codes, curves)
        else:
            found = _as_found(Column(name, distinct, first), spelling, codes, curves)
    if (wrong := pd.isna(found.values)).any():
        refuse(texts, wrong, locate, A_TIME)
    return found


def _as_found(column: Column, spelling: Spelling, codes: Ints, curves: Ints) -> Times:
    """Whichever kind most of the distinct texts are."""
    name, texts, locate = column
    series = pd.Series(texts, dtype=object)
    if re.match(r"\d{4}-\d\d-\d\d", texts[0]):
        return Times(dates.written(series, spelling.dayfirst, locate).to_numpy()[codes])
    if (packed := dates.packed(series)) is not None:
        return Times(packed.to_numpy()[codes])
    if each(words.is_number, texts[:: len(texts) // 1000 + 1]).mean() >= 0.5:
        values, units = numbers(texts, spelling.decimal, locate, A_TIME)
        if (clock := clocks.packed(values)) is not None:
            return _durations(clock[codes], curves)
        period = _PERIODS.get(words.date_part(name), 0)
        return Times(
            clocks.continued(values[codes], period, curves) if period else values[codes], units
        )
    if (parts := dates.without_year(series)) is not None:
        return _from_parts(parts.iloc[codes], curves)
    if (parts := dates.day_and_month(series, spelling.dayfirst)) is not None:
        return _from_parts(parts.iloc[codes], curves)
    parts = series.str.extract(_AFFIXES)
    suffixes = set(parts["unit"].dropna()) - {""}
    alike = parts["prefix"].str.casefold().str.strip(" =:._").nunique() <= 1 and len(suffixes) <= 1
    alike = alike and all(map(words.is_number, parts["number"].fillna("")))
    if alike and not {"am", "pm"} & {u.lower() for u in suffixes}:
        values, _ = numbers(parts["number"].to_numpy(object), spelling.decimal, locate, A_TIME)
        return Times(values[codes], next(iter(suffixes), None))
    if (seconds := clocks.seconds(series, name)) is not None:
        return _durations(seconds[codes], curves)
    return Times(dates.written(series, spelling.dayfirst, locate).to_numpy()[codes])


def _as_told(
    texts: "pd.Series[Any]", spelling: Spelling, locate: Locate, codes: Ints, curves: Ints
) -> Times:
    form = str(spelling.time_format)
    if form in ("number", *_SERIALS):
        values, units = numbers(texts.to_numpy(object), spelling.decimal, locate, A_TIME)
        if form == "number":
            return Times(values[codes], units)
        epoch, step = _SERIALS[form]
        return Times(np.datetime64(epoch, "us") + np.round(values[codes] * step).astype("m8[ms]"))
    if "%" not in form:
        raise ValueError(
            Message(
                "{time_format=} must be 'number', 'excel', 'unix' or a pattern like '%d/%m/%Y'.",
                time_format=form,
            )
        )
    if re.fullmatch(r"(%H:)?%M(:%S(.%f)?)?", form):  # these may run past 24 hours or 60 minutes
        seconds = clocks.seconds(texts, "", form)
        return _durations(
            np.full(len(codes), np.nan) if seconds is None else seconds[codes], curves
        )
    if form in ("%H%M", "%H%M%S"):
        texts = texts.str.zfill(len(form))
    has_year = bool(re.search("%[YyG]", form))
    rest, more = ("", "") if has_year else (" 2000", " %Y")
    if re.search("%[VUW]", form) and not re.search("%[uwaA]", form):
        rest, more = rest + " 1", more + " %u"
    parsed = pd.to_datetime(texts + rest, format=form + more, errors="coerce", utc=True)
    parsed = parsed.dt.tz_localize(None).iloc[codes]
    if has_year:
        return Times(parsed.to_numpy())
    elapsed = (parsed - pd.Timestamp("2000")).dt.total_seconds().to_numpy()
    if not re.search("%[mbBd]", form):
        return _durations(elapsed, curves)
    parts = {"month": parsed.dt.month} | ({"day": parsed.dt.day} if "%d" in form else {})
    return _from_parts(pd.DataFrame(parts | {"second": elapsed % DAY}), curves)


def _part(column: Column, spelling: Spelling) -> Floats:
    named = dates.without_year(pd.Series(column.texts, dtype=object))
    if named is not None:
        return np.asarray(named["month"], float)
    return numbers(column.texts, spelling.decimal, column.locate, A_TIME)[0]


def _from_parts(parts: pd.DataFrame, curves: Ints) -> Times:
    """Without a year they give months, days of the year or durations."""
    parts = parts.reset_index(drop=True)
    if "year" in parts:
        return Times(dates.from_parts(parts).to_numpy())
    if "month" in parts and "day" not in parts:
        return Times(clocks.continued(parts["month"].to_numpy(float), 12, curves))
    if "month" not in parts:
        sizes = {"doy": DAY, "day": DAY, "hour": 3600, "minute": 60, "second": 1}
        return _durations(parts.to_numpy(float) @ [sizes[str(part)] for part in parts], curves)
    is_leap = bool(((parts["month"] == 2) & (parts["day"] == 29)).any())
    year = 2000 if is_leap else 2001
    days = (dates.from_parts(parts.assign(year=year)) - pd.Timestamp(year, 1, 1)).dt.total_seconds()
    return Times(1 + clocks.continued(days.to_numpy() / DAY, 365 + is_leap, curves))


def _durations(seconds: Floats, curves: Ints) -> Times:
    return Times(np.round(clocks.continued(seconds, DAY, curves) * 1e6).astype("m8[us]"))
