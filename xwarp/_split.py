"""Cut one long series into curves."""

import calendar
import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xwarp._labels.layout import Layout
from xwarp._labels.options import check_choice
from xwarp._labels.results import surviving_coords
from xwarp._labels.time import TimeAxis, as_times
from xwarp._typing import Flags, Floats, Ints

_DAY = 86400.0
_ON_GRID = 0.01  # of a step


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
    axis, order = layout.axis, np.arange(len(layout.grid))[layout.order]
    times = as_times(series[layout.time_name])[order]

    starts = _calendar_starts(times, by, start_month) if by else _given_starts(at, times, axis)
    elapsed, edges = axis.elapsed(times), axis.elapsed(starts)
    rounding = 1e-4 * np.diff(elapsed).min()
    period = np.searchsorted(edges, elapsed + rounding, side="right") - 1
    if by:
        step = np.quantile(np.diff(elapsed), 0.9)
        incomplete = {period[0]} if elapsed[0] - edges[period[0]] >= step * (1 - 1e-9) else set()
        incomplete |= (
            {period[-1]} if edges[period[-1] + 1] - elapsed[-1] > step * (1 + 1e-9) else set()
        )
    else:
        incomplete = {-1, len(edges) - 1}
        if keep_incomplete and period[0] < 0:
            starts, edges, period = np.concatenate([times[:1], starts]), np.r_[0, edges], period + 1
    labels = np.array([start.year for start in _index(starts)]) if by == "year" else starts
    kept = ~np.isin(period, [] if keep_incomplete else list(incomplete))
    _report(
        kept, period, labels if by else None, on_last_edge=np.abs(elapsed - edges[-1]) <= rounding
    )

    offsets = (elapsed - edges[period])[kept].clip(0)
    periods, rows = np.unique(period[kept], return_inverse=True)
    offsets, attrs = _tidy_offsets(offsets, times[kept], by, start_month, axis)
    columns, time = _columns(rows, offsets)
    if "units" not in attrs and not axis.numeric:
        time = (
            np.round(time * 1e6).astype("m8[us]")
            if axis.span > 1e6
            else np.round(time * 1e9).astype("m8[ns]")
        )
    places = np.full((len(periods), time.shape[-1]), -1)
    places[rows, columns] = order[kept]
    dims = ("curve", "time" if time.ndim == 1 else "sample")
    coords = {
        "curve": ("curve", labels[periods], {"long_name": by or "start"}),
        "time": (dims[-time.ndim :], time, attrs),
    }
    return _gather(series, layout.sample_dim, places, dims).assign_coords(coords)


def _index(times: NDArray[Any]) -> Any:
    return xr.CFTimeIndex(times) if times.dtype.kind == "O" else pd.DatetimeIndex(times)


def _calendar_starts(times: NDArray[Any], by: str, start_month: int) -> NDArray[Any]:
    check_choice("by", by, ("year", "month", "day"))
    if times.dtype.kind not in "MO":
        raise TypeError(f"by={by!r} needs dates as times. For other times, give at=[...].")
    first, last = _index(times[[0, -1]])
    midnight = first.replace(hour=0, minute=0, second=0, microsecond=0)
    if by == "day":
        frequency, start, count = "D", midnight, (last - midnight).days + 2
    elif by == "month":
        frequency, start, count = (
            "MS",
            midnight.replace(day=1),
            12 * (last.year - first.year + 1) + 1,
        )
    else:
        start = midnight.replace(
            year=first.year - (first.month < start_month), month=start_month, day=1
        )
        month = [
            "JAN",
            "FEB",
            "MAR",
            "APR",
            "MAY",
            "JUN",
            "JUL",
            "AUG",
            "SEP",
            "OCT",
            "NOV",
            "DEC",
        ][start_month - 1]
        frequency, count = f"YS-{month}", last.year - start.year + 2
    name = getattr(first, "calendar", "standard")
    return np.asarray(
        xr.date_range(
            start, periods=count, freq=frequency, calendar=name, use_cftime=times.dtype.kind == "O"
        )
    )


def _given_starts(at: Any, times: NDArray[Any], axis: TimeAxis) -> NDArray[Any]:
    starts = np.atleast_1d(np.asarray(at))
    if starts.dtype.kind == "U" and times.dtype.kind == "M":
        starts = pd.to_datetime(starts, format="ISO8601").to_numpy()
    elif starts.dtype.kind == "U" and times.dtype.kind == "O":
        starts = np.array(
            [
                xr.date_range(text, periods=1, calendar=times[0].calendar, use_cftime=True)[0]
                for text in starts
            ]
        )
    starts = as_times(starts, "at")
    edges = axis.elapsed(starts)
    if edges.ndim > 1 or not edges.size or np.isnan(edges).any() or not (np.diff(edges) > 0).all():
        raise ValueError("at= must be a list of increasing times. Sort it, and drop repeated ones.")
    step = axis.span / (len(times) - 1)
    if edges[0] < -step or edges[-1] > axis.span + 1.5 * step:
        raise ValueError(f"at= must lie within the series, from {times[0]} to {times[-1]}.")
    return starts


def _report(kept: Flags, period: Ints, labels: NDArray[Any] | None, on_last_edge: Flags) -> None:
    if not kept.any():
        raise ValueError(
            "The series holds no complete period. To keep the others, pass keep_incomplete=True."
        )
    if (dropped := ~kept & ~on_last_edge).any():
        what = f"{dropped.sum()} samples before the first or after the last time of at="
        if labels is not None:
            what = " and ".join(str(label)[:10] for label in labels[np.unique(period[dropped])])
        warnings.warn(
            f"Dropped as incomplete: {what}. To keep them, pass keep_incomplete=True.", stacklevel=4
        )


def _tidy_offsets(
    offsets: Floats, times: NDArray[Any], by: str | None, start_month: int, axis: TimeAxis
) -> tuple[Floats, dict[str, str]]:
    """Count monthly data in months, and skip 29 February if the series always does."""
    attrs = {"long_name": f"time since the start of the {by or 'cycle'}"}
    if axis.numeric:
        return offsets, attrs | ({"units": units} if (units := axis.measure[1]) else {})
    if times.dtype.kind == "m" or len(times) < 2:
        return offsets, attrs
    dates = _index(times)
    years, months, days = (np.asarray(field) for field in (dates.year, dates.month, dates.day))
    steps = np.diff(12 * years + months)
    if by in ("year", None) and steps.min() >= 1 and np.median(steps) == 1:
        if by:
            return (months - start_month) % 12.0, attrs | {"units": "months"}
        count = 12 * years + months
        first = np.maximum.accumulate(
            np.where(np.diff(offsets, prepend=np.inf) < 27 * _DAY, count, count[0])
        )
        return (count - first).astype(float), attrs | {"units": "months"}
    daily = np.median(np.diff(axis.elapsed(times))) <= _DAY
    if (
        by == "year"
        and times.dtype.kind == "M"
        and daily
        and not ((months == 2) & (days == 29)).any()
    ):
        february = years - (months < start_month) + (start_month > 2)
        past = (months - start_month) % 12 > (2 - start_month) % 12
        offsets = offsets - _DAY * (past & np.vectorize(calendar.isleap)(february))
    return offsets, attrs


def _columns(rows: Ints, offsets: Floats) -> tuple[Ints, Floats]:
    """Each sample's column, and the times: one grid if the curves share it, or else one each."""
    steps = np.diff(offsets)[np.diff(rows) == 0]
    tolerance = _ON_GRID * steps.min() if steps.size else 0
    ordered = np.sort(offsets)
    firsts = ordered[np.diff(ordered, prepend=-np.inf) > tolerance]
    columns = np.searchsorted(firsts, offsets, side="right") - 1
    if (
        len(firsts) <= 1.5 * np.bincount(rows).max()
        and (offsets - firsts[columns] <= tolerance).all()
    ):
        return columns, ordered[(np.cumsum(counts := np.bincount(columns)) - (counts + 1) // 2)]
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
    attrs = {
        key: value
        for key, value in series.attrs.items()
        if key
        not in ("curve_dim", "time_dim", "valid_range", "valid_min", "valid_max", "actual_range")
    }
    return xr.DataArray(
        curves.transpose(*order), surviving_coords(series, others), name=series.name, attrs=attrs
    )
