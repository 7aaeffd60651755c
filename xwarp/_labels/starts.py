"""The date at which each curve's time is 0, which `split` notes so that events can be dated."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xwarp._labels.durations import DAY
from xwarp._labels.time import TimeAxis
from xwarp._typing import Floats

NAME = "start_date"
FIRST_MONTH = "first_month"  # an attribute of times that count from the start of a year
_YEARS = {"360_day": 360, "noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366}


def coordinate(dates: NDArray[Any], skips_leap_days: bool, zone: dict[str, str]) -> xr.Variable:
    """Dates that nanoseconds cannot hold are text, which no file changes."""
    attrs = {"long_name": "date from which the curve's time is counted", **zone}
    attrs |= {"leap_days": "skipped"} if skips_leap_days else {}
    if dates.dtype.kind == "O":
        attrs["of_calendar"] = dates[0].calendar
        dates = np.array([date.isoformat() for date in dates])
    elif not TimeAxis(dates[[0, -1]], None).fits_nanoseconds:
        dates = np.datetime_as_string(dates, "us")
    return xr.Variable("curve", dates, attrs)


def in_own_units(times: NDArray[Any], units: str | None) -> xr.Variable:
    """For a record whose times are numbers or durations."""
    attrs = {"long_name": "time in the record from which the curve's time is counted"}
    return xr.Variable("curve", times, attrs | ({"units": units} if units else {}))


def months_before(dates: NDArray[Any], months: Floats) -> NDArray[Any]:
    gone = as_microseconds(months * month_length(dates[0]))
    return np.asarray(dates - (gone.astype(object) if dates.dtype.kind == "O" else gone))


def month_length(like: Any) -> float:
    """Its mean length in the calendar of a date, in seconds."""
    return DAY * _YEARS.get(getattr(like, "calendar", ""), 365.25) / 12


def as_microseconds(seconds: Floats) -> NDArray[Any]:
    return np.asarray(np.round(seconds * 1e3).astype("m8[ms]").astype("m8[us]"))
