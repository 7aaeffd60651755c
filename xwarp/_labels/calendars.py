"""Dates in any calendar and any year, never by way of nanoseconds."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xwarp._wording import in_python

_REAL = ("standard", "gregorian", "proleptic_gregorian", "julian")
_MONTHS_IN = {"month": 1, "year": 12, "yr": 12}


def first_of_month(calendar: str, year: int, month: int) -> Any:
    """A cftime date, in which the year before 1 is 0."""
    import cftime

    with warnings.catch_warnings(action="ignore"):
        return cftime.datetime(year, month, 1, calendar=calendar, has_year_zero=True)


def seconds_between(earlier: Any, later: Any) -> float:
    """For cftime dates. Unlike subtraction, it allows them to count the years before 1 apart."""

    def of_day(date: Any) -> float:
        return 3600 * date.hour + 60 * date.minute + date.second + date.microsecond / 1e6

    if earlier.calendar != later.calendar and not {earlier.calendar, later.calendar} <= {*_REAL}:
        raise ValueError(
            f"Got dates of the {later.calendar} calendar where the curves have the "
            f"{earlier.calendar} one." + in_python(" Convert one with .convert_calendar().")
        )
    return float(
        86400 * (later.toordinal() - earlier.toordinal()) + of_day(later) - of_day(earlier)
    )


def is_real(times: NDArray[Any]) -> bool:
    """Whether these are dates that can be converted to any other real calendar."""
    known = times[~pd.isnull(times)] if times.dtype.kind == "O" else times[:0]
    return times.dtype.kind == "M" or (len(known) > 0 and known[0].calendar in _REAL)


def to_numpy(dates: NDArray[Any]) -> NDArray[np.datetime64]:
    """Dask's threads call this, so it must leave the warning filters alone."""
    import cftime

    epoch = cftime.DatetimeProlepticGregorian(1970, 1, 1)
    known = ~pd.isnull(dates)
    converted = np.full(dates.shape, "NaT", "M8[us]")
    converted[known] = [
        round(seconds_between(epoch, date) - date.microsecond / 1e6) * 10**6 + date.microsecond
        for date in dates[known]
    ]
    return converted


def to_cftime(dates: NDArray[np.datetime64], like: Any) -> NDArray[Any]:
    return after(like, dates.astype("M8[us]") - to_numpy(np.array([like]))[0])


def after(origin: Any, durations: NDArray[np.timedelta64]) -> NDArray[Any]:
    """cftime has no missing date, so NaT becomes NaN."""
    if isinstance(origin, np.datetime64):
        return np.asarray(origin + durations)
    known = ~np.isnat(durations)
    dates = np.full(durations.shape, np.nan, dtype=object)
    dates[known] = origin + durations[known].astype("m8[us]").astype(object)
    return dates


def has_dates(times: xr.Variable) -> bool:
    """As numbers. CF's calendar "none" is for runs at a fixed time of year, which have no dates."""
    counts = " since " in str(times.attrs.get("units")) and times.dtype.kind in "iuf"
    return counts and str(times.attrs.get("calendar")).lower() != "none"


def decoded(times: xr.Variable) -> xr.Variable:
    """Numbers with units such as "days since 2000-01-01" as dates; anything else as it is.

    Months and years are those of the calendar, and gaps stay gaps: xarray sees to neither.
    """
    if not has_dates(times):
        return times
    unit, _, origin = times.attrs["units"].partition(" since ")
    numbers = np.asarray(times)
    attrs = dict(times.attrs)
    known = ~np.isnan(numbers)
    months = _MONTHS_IN.get(unit.strip().lower().removesuffix("s"))
    if re.fullmatch(r"\d+-\d+", origin.strip()):
        origin += "-01"
    calendar = {key: attrs.pop(key) for key in ("calendar",) if key in attrs}
    encoding = {"units": f"{'days' if months else unit} since {origin}", **calendar}
    filled = np.where(known, numbers, numbers[known][:1].sum())
    if months:
        filled = _months_as_days(months * filled.astype(float), encoding)
    coder = xr.coders.CFDatetimeCoder(time_unit="us")
    with warnings.catch_warnings(action="ignore"):
        dates = np.array(coder.decode(xr.Variable(times.dims, filled, encoding)))
    dates[~known] = np.nan if dates.dtype.kind == "O" else "NaT"
    del attrs["units"]
    return xr.Variable(times.dims, dates, attrs, encoding | {"dtype": "float64"})


def _months_as_days(months: NDArray[Any], encoding: dict[str, str]) -> NDArray[Any]:
    import cftime

    calendar = encoding.get("calendar", "standard")
    origin = cftime.num2date(0, encoding["units"], calendar)
    whole = np.arange(np.floor(months.min()), np.floor(months.max()) + 2).astype(int)
    years, rest = np.divmod(12 * origin.year + origin.month - 1 + np.r_[0, whole], 12)
    days = np.array(
        [first_of_month(calendar, *ym).toordinal() for ym in zip(years, rest + 1, strict=True)]
    )
    return np.interp(months, whole, days[1:] - days[0])
