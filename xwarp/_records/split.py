"""Cut one long series into curves."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xwarp._labels import calendars, starts, zones
from xwarp._labels.cf import finished
from xwarp._labels.layout import Layout
from xwarp._labels.results import surviving_coords
from xwarp._labels.time import TimeAxis
from xwarp._records import seasons
from xwarp._records.offsets import Offsets, columns, tidied
from xwarp._records.periods import at_times, by_calendar, new_years
from xwarp._typing import Ints
from xwarp._wording import Message, in_python

_OUTDATED = {"curve_dim", "time_dim", "valid_range", "valid_min", "valid_max", "actual_range"}


class _Cut(NamedTuple):
    labels: Any  # (curve,)
    starts: NDArray[Any]
    # For each sample of each curve.
    rows: Ints
    samples: Ints  # in the order of time
    offsets: Offsets


def split(
    series: xr.DataArray,
    by: str | None,
    start_month: int | str | xr.DataArray,
    at: Any,
    keep_incomplete: bool,
    time_dim: Hashable | None,
) -> xr.DataArray:
    if (by is None) == (at is None):
        raise ValueError("Give either by= (such as 'year') or at= (a list of times).")
    varies = isinstance(start_month, xr.DataArray) or start_month == "auto"
    if not (varies or start_month in range(1, 13)) or (
        by != "year" and (varies or start_month != 1)
    ):
        raise ValueError(
            Message("{start_month=} is a number from 1 to 12 or 'auto', and goes with ")
            + in_python("by='year'.", "--split year.")
        )
    if "curve" in series.dims:  # as from a table: each column is a series
        series = series.squeeze("curve") if series.sizes["curve"] == 1 else series
    if "curve" in (*series.dims, *series.coords):
        series = series.rename(curve="series")
    layout = Layout.of(series, {} if time_dim is None else {"time_dim": time_dim}, single=True)
    if layout.own_times:
        raise ValueError(f"split needs one time axis, but '{layout.time_name}' has two dimensions.")
    time = layout.time
    order = np.arange(len(layout.grid))[layout.order]
    time = time if by is None else calendars.decoded(time)
    axis = TimeAxis.of(time, layout.time_name)
    times = axis.instants(time)[order]

    if varies:
        years = seasons.Seasons.of(times, axis, keep_incomplete)
        cut = _overlapping_years(times, axis, years)
    else:
        cut = _periods(times, axis, by, int(start_month), at, keep_incomplete)
    # Leap days would double the columns of a second year.
    column, since = columns(cut.rows, cut.offsets.values, most_padding=0.1 if varies else 0.5)
    units = cut.offsets.units
    if not (units or axis.numeric):
        since = axis.restore_duration(since / axis.span)
    places = np.full((len(cut.labels), since.shape[-1]), -1)
    places[cut.rows, column] = cut.samples
    dims = ("curve", "time" if since.ndim == 1 else "sample")
    attrs = {"long_name": f"time since the start of the {by or 'cycle'}"}
    curves = _gather(series, layout.sample_dim, np.where(places < 0, -1, order[places]), dims)
    curves = curves.assign_coords(
        curve=("curve", cut.labels, {"long_name": by or "start"}),
        time=(dims[-since.ndim :], since, attrs | ({"units": units} if units else {})),
    )
    if cut.starts.dtype.kind in "MO":
        curves = curves.assign_coords({starts.NAME: _start_dates(cut, times, axis, by)})
    if varies:
        if isinstance(start_month, xr.DataArray):
            months = seasons.given_months(start_month, series, layout.sample_dim)
        else:
            of_samples = years.months[np.argsort(order)]
            months = seasons.quietest_months(series.variable, layout.sample_dim, of_samples)
        shown = curves.variable.where(years.shown(months, cut.labels, places, dims))
        months.attrs = {"long_name": "month in which the years start"}
        curves = curves.copy(data=shown.data).assign_coords(start_month=months)
    return finished(curves, series)


def _periods(
    times: NDArray[Any], axis: TimeAxis, by: str | None, month: int, at: Any, keep_incomplete: bool
) -> _Cut:
    if by is None:
        found = at_times(times, axis, at, keep_incomplete)
    else:
        found = by_calendar(times, axis, by, month, keep_incomplete)
    samples = np.flatnonzero(found.kept)
    periods, rows = np.unique(found.period[samples], return_inverse=True)
    offsets = tidied(found.offsets[samples], rows, _clock(times, axis)[samples], by, month, axis)
    labels: Any = found.labels[periods]
    if axis.zone and by != "year":
        labels = pd.DatetimeIndex(labels, tz="UTC").tz_convert(axis.zone)
    return _Cut(labels, found.starts[periods], rows, samples, offsets)


def _overlapping_years(times: NDArray[Any], axis: TimeAxis, years: seasons.Seasons) -> _Cut:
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
    return _Cut(labels, first_days, rows, samples, offsets)


def _start_dates(cut: _Cut, times: NDArray[Any], axis: TimeAxis, by: str | None) -> xr.Variable:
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


def _gather(
    series: xr.DataArray, sample_dim: Hashable, places: Ints, dims: tuple[str, str]
) -> xr.DataArray:
    others = [dim for dim in series.dims if dim != sample_dim]
    data = series.variable.transpose(*others, sample_dim).data[..., places.ravel()]
    curves = xr.Variable([*others, *dims], data.reshape(*data.shape[:-1], *places.shape))
    if (places < 0).any():
        curves = curves.where(xr.Variable(dims, places >= 0))
    order = [new for dim in series.dims for new in (dims if dim == sample_dim else [dim])]
    attrs = {key: value for key, value in series.attrs.items() if key not in _OUTDATED}
    return xr.DataArray(
        curves.transpose(*order), surviving_coords(series, others), name=series.name, attrs=attrs
    )
