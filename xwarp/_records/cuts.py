"""Which samples go into which curve, and the labels that the curves get."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xwarp._labels import starts, zones
from xwarp._labels.time import TimeAxis
from xwarp._records import seasons, stretches
from xwarp._records.cutting import Cutting
from xwarp._records.offsets import Offsets, tidied
from xwarp._records.periods import at_times, by_calendar, new_years
from xwarp._typing import Floats, Ints


class Cut(NamedTuple):
    labels: Any  # (curve,)
    starts: NDArray[Any]
    # For each sample of each curve.
    rows: Ints
    samples: Ints  # in the order of time
    offsets: Offsets
    durations: Floats | None = None  # (curve,) unless they are periods of the calendar


def coordinates_of(
    cut: Cut, since: Floats, dims: Any, times: NDArray[Any], axis: TimeAxis, cutting: Cutting
) -> dict[str, xr.Variable]:
    by = None if cutting.by == "cycle" else cutting.by
    units = {"units": cut.offsets.units} if cut.offsets.units else {}
    if not (units or axis.numeric):
        since = axis.restore_duration(since / axis.span)
    origin = f"start of the {by or 'cycle'}" if cutting.window is None else "mark"
    coords = {
        "curve": xr.Variable("curve", cut.labels, {"long_name": by or origin.split()[0]}),
        "time": xr.Variable(
            dims[-since.ndim :], since, {"long_name": f"time since the {origin}"} | units
        ),
    }
    if by == "year" and not axis.numeric:  # for figures to name the months
        coords["time"].attrs[starts.FIRST_MONTH] = 1 if cutting.months_vary else cutting.start_month
    if cut.starts.dtype.kind in "MO":
        coords[starts.NAME] = _start_dates(cut, times, axis, by)
    elif by is None:
        coords[starts.NAME] = starts.in_own_units(cut.starts, axis.units)
    if cut.durations is not None:
        durations = (
            cut.durations if axis.numeric else axis.restore_duration(cut.durations / axis.span)
        )
        described = {"long_name": "duration"} | (units if axis.numeric else {})
        coords["duration"] = xr.Variable("curve", durations, described)
    return coords


def by_times(times: NDArray[Any], axis: TimeAxis, cutting: Cutting) -> Cut:
    if cutting.window is not None:
        found = stretches.windows(times, axis, cutting.at, cutting.window, cutting.keep_incomplete)
        return of_stretches(found, times, axis)
    if cutting.until is not None:
        return of_stretches(stretches.spells(times, axis, cutting.at, cutting.until), times, axis)
    month = int(cutting.start_month)
    return _periods(times, axis, cutting.by, month, cutting.at, cutting.keep_incomplete)


def of_stretches(found: stretches.Stretches, times: NDArray[Any], axis: TimeAxis) -> Cut:
    rows, samples = found.members()
    since = axis.elapsed(times)[samples]
    since -= found.origins[rows]
    since[np.abs(since) < 1e-4 * axis.span / len(times)] = 0  # a mark that misses by rounding
    offsets = Offsets(since, axis.measure[1] if axis.numeric else None)
    return Cut(_zoned(found.labels, axis), found.labels, rows, samples, offsets, found.durations)


def _zoned(instants: NDArray[Any], axis: TimeAxis) -> Any:
    return pd.DatetimeIndex(instants, tz="UTC").tz_convert(axis.zone) if axis.zone else instants


def _periods(
    times: NDArray[Any], axis: TimeAxis, by: str | None, month: int, at: Any, keep_incomplete: bool
) -> Cut:
    if by is None:
        found = at_times(times, axis, at, keep_incomplete)
    else:
        found = by_calendar(times, axis, by, month, keep_incomplete)
    samples = np.flatnonzero(found.kept)
    periods, rows = np.unique(found.period[samples], return_inverse=True)
    offsets = tidied(found.offsets[samples], rows, _clock(times, axis)[samples], by, month, axis)
    labels = found.labels[periods] if by == "year" else _zoned(found.labels[periods], axis)
    durations = None
    if by is None:  # the last may run to the record's end
        record_end = axis.span + np.diff(axis.elapsed(times[-2:]))
        durations = np.diff(axis.elapsed(found.starts), append=record_end)[periods]
    return Cut(labels, found.starts[periods], rows, samples, offsets, durations)


def overlapping_years(times: NDArray[Any], axis: TimeAxis, years: seasons.Seasons) -> Cut:
    calendar = _periods(times, axis, "year", 1, None, keep_incomplete=True)
    labels, samples = years.members()
    labels, rows = np.unique(labels, return_inverse=True)
    first_days = new_years(labels, axis)
    own = calendar.rows[samples]
    if length := calendar.offsets.year:
        before = length * (calendar.labels[own] - labels[rows])
    else:
        before = axis.elapsed(calendar.starts)[own] - axis.elapsed(first_days)[rows]
    offsets = calendar.offsets._replace(values=calendar.offsets.values[samples] + before)
    return Cut(labels, first_days, rows, samples, offsets)


def _start_dates(cut: Cut, times: NDArray[Any], axis: TimeAxis, by: str | None) -> xr.Variable:
    dates = cut.starts
    zone = axis.zone_attrs
    if cut.offsets.units == "months":  # those are counted from a sample, wherever in its month
        by_nearness = np.lexsort([np.abs(cut.offsets.values), cut.rows])
        nearest = by_nearness[np.searchsorted(cut.rows, np.arange(len(dates)))]
        dates = _clock(times, axis)[cut.samples[nearest]]
        dates = starts.months_before(dates, cut.offsets.values[nearest])
    elif zone and by is None:  # time since a given cut does not follow the local clock
        zone = {"time_zone": "UTC"}
    return starts.coordinate(dates, cut.offsets.skip_leap_days, zone)


def _clock(times: NDArray[Any], axis: TimeAxis) -> NDArray[Any]:
    return zones.to_clock(times, axis.zone) if axis.zone else times
