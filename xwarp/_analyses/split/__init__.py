"""Cut one long series into curves."""

import calendar
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xwarp._analyses.split.periods import at_times, by_calendar
from xwarp._labels import calendars, zones
from xwarp._labels.cf import with_links
from xwarp._labels.layout import Layout
from xwarp._labels.results import surviving_coords
from xwarp._labels.time import DAY, TimeAxis
from xwarp._typing import Floats, Ints

_ON_GRID = 0.01  # of a step
_OUTDATED = {"curve_dim", "time_dim", "valid_range", "valid_min", "valid_max", "actual_range"}


def split(
    series: xr.DataArray,
    by: str | None,
    start_month: int,
    at: Any,
    keep_incomplete: bool,
    time_dim: Hashable | None,
) -> xr.DataArray:
    if (by is None) == (at is None):
        raise ValueError("Give either by= (such as 'year') or at= (a list of times).")
    if start_month not in range(1, 13) or (start_month != 1 and by != "year"):
        raise ValueError("start_month is a number from 1 to 12, and goes with by='year'.")
    if "curve" in series.dims:  # as from a table: each column is a series
        series = series.squeeze("curve") if series.sizes["curve"] == 1 else series
    if "curve" in (*series.dims, *series.coords):
        series = series.rename(curve="series")
    layout = Layout.of(series, {} if time_dim is None else {"time_dim": time_dim}, single=True)
    if layout.own_times:
        raise ValueError(f"split needs one time axis, but '{layout.time_name}' has two dimensions.")
    time, order = layout.time, np.arange(len(layout.grid))[layout.order]
    time = time if by is None else calendars.decoded(time)
    axis = TimeAxis.of(time, layout.time_name)
    times = axis.instants(time)[order]

    if by is None:
        labels, kept, period, offsets = at_times(times, axis, at, keep_incomplete)
    else:
        labels, kept, period, offsets = by_calendar(times, axis, by, start_month, keep_incomplete)
    periods, rows = np.unique(period[kept], return_inverse=True)
    clock = zones.to_clock(times, axis.zone) if axis.zone else times
    offsets, units = _tidy_offsets(offsets[kept], rows, clock[kept], by, start_month, axis)
    columns, since = _columns(rows, offsets)
    if not (units or axis.numeric):
        since = axis.restore_duration(since / axis.span)
    places = np.full((len(periods), since.shape[-1]), -1)
    places[rows, columns] = order[kept]
    dims = ("curve", "time" if since.ndim == 1 else "sample")
    attrs = {"long_name": f"time since the start of the {by or 'cycle'}"}
    names: Any = labels[periods]
    if axis.zone and by != "year":
        names = pd.DatetimeIndex(names, tz="UTC").tz_convert(axis.zone)
    curves = _gather(series, layout.sample_dim, places, dims).assign_coords(
        curve=("curve", names, {"long_name": by or "start"}),
        time=(dims[-since.ndim :], since, attrs | ({"units": units} if units else {})),
    )
    return with_links(curves, series)


def _tidy_offsets(
    offsets: Floats,
    rows: Ints,
    times: NDArray[Any],
    by: str | None,
    start_month: int,
    axis: TimeAxis,
) -> tuple[Floats, str | None]:
    """Count monthly data in months, and skip 29 February if the series always does."""
    if axis.numeric:
        return offsets, axis.measure[1] or ("years" if by else None)
    if times.dtype.kind == "m" or len(times) < 2 or by in ("month", "day"):
        return offsets, None
    dates: Any = xr.CFTimeIndex(times) if times.dtype.kind == "O" else pd.DatetimeIndex(times)
    years, months, days = (np.asarray(field) for field in (dates.year, dates.month, dates.day))
    count = 12.0 * years + months
    if np.diff(count).min() >= 1 and np.median(np.diff(count)) == 1:
        first = count[np.searchsorted(rows, rows)]
        return (count - start_month) % 12 if by else count - first, "months"
    daily = np.median(np.diff(axis.elapsed(times))) <= DAY
    if by and daily and times.dtype.kind == "M" and not ((months == 2) & (days == 29)).any():
        leap = np.vectorize(calendar.isleap)(years - (months < start_month) + (start_month > 2))
        past_february = (months - start_month) % 12 > (2 - start_month) % 12
        return offsets - DAY * (leap & past_february), None
    return offsets, None


def _columns(rows: Ints, offsets: Floats) -> tuple[Ints, Floats]:
    """Each sample's column, and the times: one grid if the curves share it, or else one each."""
    steps = np.diff(offsets)[np.diff(rows) == 0]
    tolerance = _ON_GRID * steps.min() if steps.size else 0
    ordered = np.sort(offsets)
    firsts = ordered[np.diff(ordered, prepend=-np.inf) > tolerance]
    columns = np.searchsorted(firsts, offsets, side="right") - 1
    compact = len(firsts) <= 1.5 * np.bincount(rows).max()
    if compact and (offsets - firsts[columns] <= tolerance).all():
        counts = np.bincount(columns)
        return columns, ordered[np.cumsum(counts) - (counts + 1) // 2]  # each column's median
    columns = np.arange(len(rows)) - np.searchsorted(rows, rows)
    time = np.full((rows[-1] + 1, columns.max() + 1), np.nan)
    time[rows, columns] = offsets
    return columns, time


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
