"""Times of any type as floats from 0 to 1, and back."""

import datetime
import numbers
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xwarp._labels import calendars, durations, zones
from xwarp._labels.durations import DAY
from xwarp._labels.units import in_units, units_of
from xwarp._typing import Floats
from xwarp._wording import Message, Option, in_python

_UNIT_NAMES = {"us": "microseconds", "ns": "nanoseconds"}
_NANOSECOND_RANGE = 2**63 / 1e9  # in seconds, to either side of 1970
_FLOATS = {"dtype": "float64", "_FillValue": np.nan}
_INTEGERS = {"dtype": "int64", "_FillValue": np.iinfo(np.int64).min}
_REACH = 2  # spans, by which a warp or its band may lie beyond the times


def as_times(values: Any, name: object = "time", zone: Any = None) -> NDArray[Any]:
    """An array of numbers, datetime64, timedelta64 or cftime objects.

    Zoned dates become instants, in UTC. So do plain ones, as local times in `zone`.
    """
    if getattr(getattr(values, "dtype", None), "tz", None):
        labelled = isinstance(values, xr.DataArray | xr.Variable)
        return np.asarray(pd.DatetimeIndex(values.data if labelled else values).tz_convert(None))
    array = np.asarray(values)
    zone = zones.zone_of(values) or zone
    known = [] if array.dtype.kind in "iufmM" else array[~pd.isnull(array)][:1].tolist()
    first = known[0] if known else None
    if isinstance(first, datetime.date):
        dates = pd.to_datetime(array.ravel(), utc=True).tz_localize(None)
        array = dates.to_numpy().reshape(array.shape)
        zone = None if getattr(first, "tzinfo", None) else zone
    elif isinstance(first, datetime.timedelta):
        array = pd.to_timedelta(array.ravel()).to_numpy().reshape(array.shape)
    elif isinstance(first, numbers.Real) and array.dtype.kind == "O":  # as from pandas' own types
        array = np.where(pd.isnull(array), np.nan, array).astype(float)
    elif known and not hasattr(first, "calendar"):
        raise TypeError(
            f"'{name}' must hold numbers, dates or durations, not values like {known}. "
            + in_python("Convert it, for instance with .astype(float) or pandas.to_datetime.")
        )
    return zones.to_instants(array, zone) if zone and array.dtype.kind == "M" else array


def exact_encoding(times: NDArray[Any]) -> dict[str, Any]:
    """Floats, which NetCDF 3 can hold too, unless they would lose some of these nanoseconds."""
    if times.dtype not in ("M8[ns]", "m8[ns]") or np.isnat(times).all():
        return _FLOATS
    counts = times[~np.isnat(times)].astype(np.int64)
    if float(counts.max()) - float(counts.min()) >= 2**63:
        return _FLOATS
    counts = counts - counts.min() if times.dtype.kind == "M" else counts
    is_exact = (counts.astype(float).astype(np.int64) == counts) & (counts % 1000 == 0)
    return _FLOATS if is_exact.all() or np.abs(counts).max() < 2**53 else _INTEGERS


def _kind(times: NDArray[Any]) -> str:
    return {"M": "dates", "m": "durations", "O": "cftime dates"}.get(times.dtype.kind, "numbers")


def _seconds(later: NDArray[Any], earlier: Any) -> Floats:
    """Whole microseconds are subtracted apart, since nanoseconds span only 292 years."""
    one, other = (np.asarray(some).astype(f"{later.dtype.kind}8[us]") for some in (later, earlier))
    second = np.timedelta64(1, "s")
    rest = (later - one) / second - (earlier - other) / second
    return np.asarray((one - other) / second + rest)


def _in_seconds(duration: Any) -> float:
    """The number is taken off a text, since pandas reads no more than 292 years."""
    count = 1.0
    if isinstance(duration, str) and (parts := re.fullmatch(r"([\d.]+)\s*([A-Za-z]+)", duration)):
        count = float(parts[1])
        duration = f"1 {parts[2]}"
    return count * float(pd.Timedelta(duration).to_timedelta64() / np.timedelta64(1, "s"))


@dataclass(frozen=True)
class TimeAxis:
    """Elapsed time is counted in the coordinate's own units, or in seconds if it has a calendar.

    With a zone, plain dates go in and come out as its local clock times.
    """

    ends: NDArray[Any]  # the first and the last time, in their own type; instants if zoned
    units: str | None
    zone: Any = None

    @classmethod
    def of(cls, time: xr.DataArray | xr.Variable, name: object) -> "TimeAxis":
        times = as_times(time, name)
        known = times[~pd.isnull(times)]
        if times.dtype.kind == "f" and np.isinf(known).any():
            raise ValueError(f"'{name}' holds an infinite time. Drop that sample.")
        if not known.size or known.min() == known.max():
            raise ValueError(f"Curves need at least two different times along '{name}'.")
        ends = np.array([known.min(), known.max()], dtype=times.dtype)
        return cls(ends, units_of(time), zones.zone_of(time) if ends.dtype.kind == "M" else None)

    def for_times_like(self, other: "TimeAxis") -> "TimeAxis":
        """The same span, with results in the other's zone and type of date."""
        if other.units and self.units not in (None, other.units):
            raise ValueError(
                f"Time is in '{other.units}' here and '{self.units}' there. Convert one."
            )
        if _kind(self.ends) != _kind(other.ends):
            return replace(self, ends=other._converted(self.ends), zone=other.zone)
        return replace(self, zone=other.zone or self.zone)

    @cached_property
    def numeric(self) -> bool:
        return _kind(self.ends) == "numbers"

    @cached_property
    def span(self) -> float:
        return float(self.elapsed(self.ends)[1])

    def instants(self, values: Any, name: object = "time") -> NDArray[Any]:
        """Any times, in the terms of `ends`."""
        times = as_times(in_units(values, self.units, str(name)), name, self.zone)
        return times if _kind(times) == _kind(self.ends) else self._converted(times)

    def read(self, text: str, option: str) -> Any:
        """A date or a duration that was given as text, for `scale`."""
        if self.ends.dtype.kind == "m":
            return self.restore_duration(np.array(self.scale_duration(text, option)))[()]
        try:
            if self.ends.dtype.kind == "O":
                calendar = self.ends[0].calendar
                return xr.date_range(text, periods=1, calendar=calendar, use_cftime=True)[0]
            return pd.Timestamp(text)
        except ValueError:
            raise ValueError(
                Message(
                    "{option} is not a date, such as '2024-03-31'.",
                    option=Option(option, repr(text)),
                )
            ) from None

    def elapsed(self, instants: NDArray[Any]) -> Floats:
        """Since the first time. It is taken off before rounding, so epoch times lose nothing."""
        if instants.dtype.kind == self.ends.dtype.kind == "i":
            return (instants.astype(np.int64) - int(self.ends[0])).astype(float)
        if self.numeric:
            return instants.astype(float) - float(self.ends[0])
        if instants.dtype.kind != "O":
            return _seconds(instants, self.ends[0])
        known = ~pd.isnull(instants)
        seconds = np.full(instants.shape, np.nan)
        seconds[known] = [
            calendars.seconds_between(self.ends[0], instant) for instant in instants[known]
        ]
        return seconds

    def scale(self, values: Any, name: object = "time") -> Floats:
        return self.elapsed(self.instants(values, name)) / self.span

    def restore(self, shares: Floats, overwrite: bool = False) -> NDArray[Any]:
        """The inverse of `scale`. Both ends come back exactly."""
        last = shares == 1
        if self.numeric:
            times = np.asarray(np.multiply(shares, self.span, out=shares if overwrite else None))
            times += float(self.ends[0])
            np.copyto(times, float(self.ends[1]), where=last)
            return times
        first, final = self._precise_ends
        offsets = self.restore_duration(shares)
        times = first + offsets if self.ends.dtype.kind == "m" else calendars.after(first, offsets)
        times = np.where(last, final, times)
        return zones.to_clock(times, self.zone) if self.zone else times

    @property
    def restored_ends(self) -> NDArray[Any]:
        """The first and the last time as results give them: by the local clock, if zoned."""
        return self.restore(np.array([0.0, 1.0]))

    def scale_duration(self, duration: Any, option: str) -> float:
        if hasattr(duration, "magnitude"):
            unit = self.measure[1] if self.numeric else "s"
            return float(in_units(duration, unit, option)) / self.span
        is_number = isinstance(duration, numbers.Real) and not isinstance(duration, np.timedelta64)
        if self.numeric:
            if not is_number or isinstance(duration, bool):
                raise TypeError(
                    f"{option} must be a number in the units of time, not {duration!r}."
                )
            return float(duration) / self.span
        if is_number and duration == 0:
            return 0.0
        try:
            if is_number or not any(map(str.isalpha, str(duration).replace(":", "h"))):
                raise ValueError
            return _in_seconds(duration) / self.span
        except ValueError:
            raise TypeError(
                f"Times are {_kind(self.ends)}, so {option} needs a unit, such as '5D' or '12h'. "
                f"Got {duration!r}."
            ) from None

    def duration_text(self, share: float) -> str:
        """For an attribute: with its unit, so that it still holds once times have been decoded."""
        unit = self.measure[1] if self.numeric else "s"
        return f"{float(share * self.span)!r} {unit or ''}".strip()

    def read_duration(self, text: str) -> Any:
        """The inverse of `duration_text`, as an option would give it."""
        number, _, unit = text.partition(" ")
        if self.numeric:
            return float(number) * durations.ratio(unit, self.measure[1])
        seconds = float(number) * durations.ratio(unit, "s")
        return self.restore_duration(np.array(seconds / self.span))[()]

    def restore_duration(self, shares: Floats) -> NDArray[Any]:
        if self.numeric:
            return np.asarray(shares * self.span)
        steps = np.round(shares * self.span * (1e9 if self._tick == "ns" else 1e6) / self._stride)
        return np.asarray(steps * self._stride).astype(f"m8[{self._tick}]")

    @property
    def measure(self) -> tuple[float, str | None]:
        """The span as a plain number, and its unit: for variances and the axes of plots."""
        if self.numeric:
            return self.span, self.units.split(" since ")[0] if self.units else None
        unit = durations.unit_for_results(self.span)
        return self.span / durations.ratio(unit, "s"), unit

    def span_in(self, unit: str | None) -> float:
        """For numbers that were measured before a file or a selection changed the times."""
        span, own_unit = self.measure
        return span * durations.ratio(own_unit, unit)

    @property
    def zone_attrs(self) -> dict[str, str]:
        return {"time_zone": zones.zone_name(self.zone, self.ends[0])} if self.zone else {}

    @property
    def encoding(self) -> dict[str, Any]:
        """Whole ticks, which are exact also when they are written lazily."""
        if self.numeric or self.ends.dtype.kind == "m":
            return self.duration_encoding
        first = self.restored_ends[0]
        origin = first.isoformat() if self.ends.dtype.kind == "O" else first
        return self.duration_encoding | {"units": f"{_UNIT_NAMES[self._tick]} since {origin}"}

    @property
    def duration_encoding(self) -> dict[str, Any]:
        if self.numeric:
            return {}
        return {"units": _UNIT_NAMES[self._tick]} | exact_encoding(self._precise_ends)

    @cached_property
    def fits_nanoseconds(self) -> bool:
        """If not, xarray opens the dates as cftime ones."""
        if self.ends.dtype.kind == "O":
            return False
        return bool(np.abs(self._since_1970).max() < _NANOSECOND_RANGE)

    @property
    def _since_1970(self) -> Floats:
        return _seconds(self.ends, np.zeros((), f"{self.ends.dtype.kind}8[us]"))

    @cached_property
    def _has_room(self) -> bool:
        """Whether nanoseconds hold the times, and all that may lie beyond them."""
        if not self.fits_nanoseconds:
            return False
        return bool(np.abs(self._since_1970).max() + _REACH * self.span < _NANOSECOND_RANGE)

    @cached_property
    def _tick(self) -> str:
        if not self._has_room:
            return "us"
        if self.span > 100 * DAY:  # floats hold no more nanoseconds
            return "us" if exact_encoding(self.ends) == _FLOATS else "ns"
        whole = (self.ends.astype(f"{self.ends.dtype.kind}8[us]") == self.ends).all()
        return "us" if whole and self.span >= 1000 else "ns"

    @cached_property
    def _stride(self) -> float:
        """In ticks. xarray saves and opens times by way of nanoseconds as floats, which skip."""
        if self._tick == "ns" or not self._has_room:
            return 1.0
        return max(float(np.spacing((1 + _REACH) * self.span * 1e9)) / 8, 1.0)  # 1000 = 8 · 125

    @property
    def _precise_ends(self) -> NDArray[Any]:
        if self.ends.dtype.kind == "O" or self._has_room:
            return self.ends
        return self.ends.astype(f"{self.ends.dtype.kind}8[us]")

    def _converted(self, times: NDArray[Any]) -> NDArray[Any]:
        if times.dtype.kind == "O" and pd.isnull(times).all():
            return self.restore(np.full(times.shape, np.nan))
        if not (calendars.is_real(times) and calendars.is_real(self.ends)):
            raise TypeError(
                f"Got times as {_kind(times)} where the curves' times are {_kind(self.ends)}. "
                "Give both in the same type."
            )
        is_numpy = self.ends.dtype.kind == "M"
        return calendars.to_numpy(times) if is_numpy else calendars.to_cftime(times, self.ends[0])
