"""Units of time: how long each is, which one suits a result, and times as numbers in one.

A file may give back numbers as dates or durations, and those as numbers. So whatever needs a time
as a plain number asks `in_unit`, and assumes nothing of its type.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xwarp._labels import calendars
from xwarp._labels.units import units_of
from xwarp._labels.variables import converted
from xwarp._typing import Floats

HOUR = 3600.0
DAY = 24 * HOUR
YEAR = 365.25 * DAY

_SECONDS = {
    **dict.fromkeys(("nanosecond", "ns"), 1e-9),
    **dict.fromkeys(("microsecond", "microsec", "us"), 1e-6),
    **dict.fromkeys(("millisecond", "millisec", "msec", "ms"), 1e-3),
    **dict.fromkeys(("second", "sec", "s"), 1.0),
    **dict.fromkeys(("minute", "min"), 60.0),
    **dict.fromkeys(("hour", "hr", "h"), HOUR),
    **dict.fromkeys(("day", "d"), DAY),
    "week": 7 * DAY,
    # CF has these two only in calendars where all months, or all years, are equally long.
    "month": 30 * DAY,
    "common_year": 365 * DAY,
}


def seconds_in(unit: str | None) -> float | None:
    """None for what is no unit of time."""
    name = (unit or "").strip().lower()
    return _SECONDS.get(name) or _SECONDS.get(name.removesuffix("s"))


def ratio(unit: str | None, other: str | None) -> float:
    """How many of the other unit make one of this; 1 unless both are units of time."""
    length = seconds_in(unit)
    other_length = seconds_in(other)
    return length / other_length if length and other_length else 1.0


def unit_for_results(seconds: float) -> str:
    """For delays and rates, if the times are dates or durations of this span."""
    return "days" if seconds >= 2 * DAY else "s"


def unit_for_axes(seconds: float) -> str:
    """One that people would choose for this span."""
    longest = {"ms": 1, "s": 300, "minutes": 2 * HOUR, "hours": 2 * DAY}
    return next((unit for unit, limit in longest.items() if 0 < seconds < limit), "days")


def unit_of(times: xr.DataArray | xr.Variable) -> str | None:
    """The unit in which times are counted, or were until xarray decoded them."""
    units = units_of(times) or times.encoding.get("units")
    return units.partition(" since ")[0] if units else None


def in_unit(times: xr.Variable, unit: str | None) -> xr.Variable:
    """Times of any type as floats. Dates count from an arbitrary origin."""
    if times.dtype.kind in "iuf":
        return xr.Variable(times.dims, times.data * ratio(unit_of(times), unit))
    length = seconds_in(unit)
    if length is None:
        raise ValueError(f"Dates and durations cannot be counted in {unit!r}. Mend the units.")
    return xr.Variable(times.dims, converted(times, partial(_counted, length)))


def as_numbers(data: xr.DataArray, unit: str | None = None) -> xr.DataArray:
    """Durations as floats with units, by default those that suit them. All else stays as it is."""
    if data.dtype.kind != "m":
        return data
    if unit is None and unit_of(data) in ("days", "hours", "minutes", "seconds"):
        unit = unit_of(data)
    elif unit is None:
        seconds = np.abs(in_unit(data.variable, "s").values)
        unit = unit_for_axes(np.nanmax(seconds, initial=0))
    numbers = in_unit(data.variable, unit)
    return xr.DataArray(numbers, data.coords, name=data.name, attrs=data.attrs | {"units": unit})


def _counted(seconds_in_unit: float, times: NDArray[Any]) -> Floats:
    if times.dtype.kind != "O":
        seconds = (times - np.zeros((), times.dtype)) / np.timedelta64(1, "s")
        return np.asarray(seconds / seconds_in_unit)
    known = ~pd.isnull(times)
    seconds = np.full(times.shape, np.nan)
    if known.any():
        origin = calendars.first_of_month(times[known][0].calendar, 2000, 1)
        seconds[known] = [calendars.seconds_between(origin, date) for date in times[known]]
    return np.asarray(seconds / seconds_in_unit)
