"""The date of each event, in curves that `split` has cut from a record."""

import re
import warnings
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xwarp._labels import calendars
from xwarp._labels.durations import DAY, in_unit, unit_of
from xwarp._labels.layout import Layout
from xwarp._labels.starts import NAME, as_microseconds, month_length
from xwarp._labels.time import TimeAxis
from xwarp._labels.variables import converted, is_in_memory
from xwarp._messages import spelled


def dates_of(times: xr.Variable, layout: Layout, what: str = "event") -> xr.Variable | None:
    """For times along the curves; None unless those have a start and count durations or months."""
    starts = layout.data.coords.get(NAME)
    if starts is not None and starts.dtype.kind in "iufm":
        return _in_the_record(times, starts.variable, what)
    in_months = layout.axis.numeric and layout.axis.units == "months"
    if starts is None or not (in_months or times.dtype.kind == "m"):
        return None
    start_dates = _read(starts)
    if start_dates is None:
        return None

    # All is counted in seconds since the earliest start.
    origin = start_dates.min()
    since_origin = TimeAxis(np.array([origin, origin]), None).elapsed(start_dates)
    start_seconds = xr.Variable(starts.dims, since_origin)
    seconds = start_seconds + (times * month_length(origin) if in_months else in_unit(times, "s"))
    if "leap_days" in starts.attrs:
        seconds = seconds + DAY * _leap_days_between(origin, start_seconds, seconds)
    seconds = seconds.transpose(*times.dims)

    attrs = {"long_name": f"date of the {what}"}
    attrs |= {key: starts.attrs[key] for key in starts.attrs.keys() & {"time_zone"}}
    durations = xr.Variable(seconds.dims, converted(seconds, as_microseconds))
    is_cftime = start_dates.dtype.kind == "O"
    if is_cftime and (not is_in_memory(durations) or durations.isnull().any()):
        # xarray cannot save cftime dates with gaps.
        attrs |= {"since": origin.isoformat(), "since_calendar": origin.calendar}
        return xr.Variable(durations.dims, durations.data, attrs, _encoding("microseconds"))
    dates = converted(durations, partial(calendars.after, origin))
    units = f"microseconds since {origin.isoformat() if is_cftime else origin}"
    return xr.Variable(durations.dims, dates, attrs, _encoding(units))


def _in_the_record(times: xr.Variable, starts: xr.Variable, what: str) -> xr.Variable | None:
    """For a record whose own times are numbers or durations."""
    if "counted" not in starts.attrs.get("long_name", ""):  # the user's own, of the same name
        return None
    attrs = {"long_name": f"time of the {what} in the record"}
    if starts.dtype.kind != "m":
        attrs |= {key: starts.attrs[key] for key in starts.attrs.keys() & {"units"}}
        times = in_unit(times, unit_of(starts))
    found = times + starts
    return xr.Variable(found.dims, found.data, attrs)


def _read(starts: xr.DataArray) -> NDArray[Any] | None:
    from cftime import datetime

    if starts.dtype.kind == "M":
        return starts.values.astype("M8[us]")
    if "counted" not in starts.attrs.get("long_name", ""):  # the user's own, of the same name
        return None
    if (calendar := starts.attrs.get("of_calendar")) is None:
        return starts.values.astype(str).astype("M8[us]")
    date: Any = partial(datetime, calendar=calendar, has_year_zero=True)
    fields = (map(int, re.findall(r"^-\d+|\d+", spelled(text))) for text in starts.values)
    with warnings.catch_warnings(action="ignore"):
        return np.array([date(*numbers) for numbers in fields])


def _encoding(units: str) -> dict[str, Any]:
    return {"units": units, "dtype": "float64", "_FillValue": np.nan}


def _leap_days_between(origin: Any, earlier: xr.Variable, later: xr.Variable) -> xr.Variable:
    """Both are given in seconds since the origin."""
    first_year = origin.astype("M8[Y]")
    years = np.arange(first_year - 1, first_year + int(earlier.max() / DAY / 365) + 3)
    first_of_march = (years.astype("M8[M]") + 2).astype("M8[D]")
    is_leap = first_of_march - years.astype("M8[D]") == np.timedelta64(60, "D")
    leap_days = (first_of_march[is_leap] - 1 - origin) / np.timedelta64(1, "s")

    def count_before(seconds: xr.Variable) -> xr.Variable:
        return seconds.copy(data=converted(seconds, partial(leap_days.searchsorted, side="right")))

    return count_before(later) - count_before(earlier)
