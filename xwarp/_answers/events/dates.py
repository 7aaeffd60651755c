"""The date of each event, in curves that `split` has cut from a record."""

import re
import warnings
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xwarp._labels import calendars
from xwarp._labels.durations import DAY
from xwarp._labels.layout import Layout
from xwarp._labels.starts import NAME, as_microseconds, month_length
from xwarp._labels.time import TimeAxis
from xwarp._labels.variables import converted, is_in_memory
from xwarp._messages import spelled


def dates_of(times: xr.Variable, layout: Layout) -> xr.Variable | None:
    """For times along the curves; None unless those have a start and count durations or months."""
    starts = layout.data.coords.get(NAME)
    in_months = layout.axis.numeric and layout.axis.units == "months"
    if starts is None or not (in_months or times.dtype.kind == "m"):
        return None
    if (first_dates := _read(starts)) is None:
        return None
    origin = first_dates.min()
    begun = xr.Variable(starts.dims, TimeAxis(np.array([origin] * 2), None).elapsed(first_dates))
    if in_months:
        seconds = begun + times * month_length(origin)
    else:
        seconds = begun + times / np.timedelta64(1, "s")
    if "leap_days" in starts.attrs:
        passed = _leap_days_before(origin, begun, seconds)
        seconds = seconds + DAY * passed
    seconds = seconds.transpose(*times.dims)
    attrs = {"long_name": "date of the event"}
    attrs |= {key: starts.attrs[key] for key in starts.attrs.keys() & {"time_zone"}}
    durations = xr.Variable(seconds.dims, converted(seconds, as_microseconds), attrs)
    if first_dates.dtype.kind == "O":  # xarray cannot save cftime dates with gaps
        since = {"since": origin.isoformat(), "since_calendar": origin.calendar}
        may_lack = not is_in_memory(durations) or durations.isnull().any()
        if may_lack:
            return xr.Variable(durations.dims, durations.data, attrs | since, _encoding(""))
    dates = converted(durations, lambda some: calendars.after(origin, some))
    first = origin.isoformat() if first_dates.dtype.kind == "O" else origin
    return xr.Variable(durations.dims, dates, attrs, _encoding(f" since {first}"))


def _read(starts: xr.DataArray) -> NDArray[Any] | None:
    from cftime import datetime

    if starts.dtype.kind == "M":
        return starts.values.astype("M8[us]")
    if "counted" not in starts.attrs.get("long_name", ""):  # the user's own, of the same name
        return None
    if (calendar := starts.attrs.get("of_calendar")) is None:
        return starts.values.astype(str).astype("M8[us]")
    date: Any = partial(datetime, calendar=calendar, has_year_zero=True)
    fields = (map(int, re.findall(r"^-\d+|\d+", spelled(one))) for one in starts.values)
    with warnings.catch_warnings(action="ignore"):
        return np.array([date(*one) for one in fields])


def _encoding(since: str) -> dict[str, Any]:
    return {"units": f"microseconds{since}", "dtype": "float64", "_FillValue": np.nan}


def _leap_days_before(origin: Any, begun: xr.Variable, seconds: xr.Variable) -> xr.Variable:
    """Between two times, given in seconds since the origin."""
    first = origin.astype("M8[Y]")
    years = np.arange(first - 1, first + int(begun.max() / DAY / 365) + 3)
    marches = (years.astype("M8[M]") + 2).astype("M8[D]")
    leaps = marches[marches - years.astype("M8[D]") == np.timedelta64(60, "D")] - 1
    places = (leaps - origin) / np.timedelta64(1, "s")

    def count(times: xr.Variable) -> xr.Variable:
        return times.copy(data=converted(times, lambda some: places.searchsorted(some, "right")))

    return count(seconds) - count(begun)
