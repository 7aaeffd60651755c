"""The period to which each sample of a series belongs."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xwarp._labels.options import check_choice
from xwarp._labels.time import TimeAxis, as_times
from xwarp._typing import Flags, Floats, Ints


class Periods(NamedTuple):
    labels: NDArray[Any]  # (period,)
    kept: Flags  # (sample,)
    period: Ints  # (sample,)
    offsets: Floats  # (sample,) time elapsed since the period's start


def by_calendar(
    times: NDArray[Any], axis: TimeAxis, by: str, start_month: int, keep_incomplete: bool
) -> Periods:
    starts = _calendar_starts(times, by, start_month)
    elapsed, edges = axis.elapsed(times), axis.elapsed(starts)
    period, offsets = _assign(elapsed, edges)
    labels = np.asarray(date_index(starts).year) if by == "year" else starts

    step = np.quantile(np.diff(elapsed), 0.9)  # the length of a long month, for monthly data
    begins_late = offsets[0] >= step * (1 - 1e-9)
    ends_early = edges[period[-1] + 1] - elapsed[-1] > step * (1 + 1e-9)
    dropped = np.unique(
        period[[0, -1]][np.array([begins_late, ends_early]) & (not keep_incomplete)]
    )
    kept = ~np.isin(period, dropped)
    _report(kept, " and ".join(str(label)[:10] for label in labels[dropped]))
    return Periods(labels, kept, period, offsets)


def at_times(times: NDArray[Any], axis: TimeAxis, at: Any, keep_incomplete: bool) -> Periods:
    starts, elapsed = _given_starts(at, times, axis), axis.elapsed(times)
    period, offsets = _assign(elapsed, axis.elapsed(starts))
    if keep_incomplete and period[0] < 0:
        starts = np.concatenate([times[:1], starts])
        period, offsets = _assign(elapsed, axis.elapsed(starts))
    kept = keep_incomplete | ((period >= 0) & (period < len(starts) - 1))
    on_last_cut = (period == len(starts) - 1) & (offsets == 0)
    lost = np.count_nonzero(~kept & ~on_last_cut)
    _report(kept, f"{lost} samples before the first or after the last cut" if lost else "")
    return Periods(starts, kept, period, offsets)


def date_index(times: NDArray[Any]) -> Any:
    return xr.CFTimeIndex(times) if times.dtype.kind == "O" else pd.DatetimeIndex(times)


def _assign(elapsed: Floats, edges: Floats) -> tuple[Ints, Floats]:
    """A sample that misses a period's start by rounding alone is its first."""
    rounding = 1e-4 * np.diff(elapsed).min()
    period = np.searchsorted(edges, elapsed + rounding, side="right") - 1
    offsets = elapsed - edges[period]
    return period, np.where(offsets > rounding, offsets, 0)


def _report(kept: Flags, dropped: str) -> None:
    remedy = "To keep them, pass keep_incomplete=True."
    if not kept.any():
        raise ValueError(f"The series holds no complete period, only parts. {remedy}")
    if dropped:
        warnings.warn(f"Dropped as incomplete: {dropped}. {remedy}", stacklevel=5)


def _calendar_starts(times: NDArray[Any], by: str, start_month: int) -> NDArray[Any]:
    """From the start of the first period to at least the end of the last."""
    check_choice("by", by, ("year", "month", "day"))
    if times.dtype.kind not in "MO":
        raise TypeError(f"by={by!r} needs dates as times. For other times, give at=[...].")
    first, last = date_index(times[[0, -1]])
    start = first.replace(hour=0, minute=0, second=0, microsecond=0)
    if by == "day":
        frequency, count = "D", (last - start).days + 2
    elif by == "month":
        start = start.replace(day=1)
        frequency, count = "MS", 12 * (last.year - start.year + 1) + 1
    else:
        start = start.replace(
            year=first.year - (first.month < start_month), month=start_month, day=1
        )
        frequency, count = "12MS", last.year - start.year + 2
    return _dates(start, count, frequency, like=first)


def _dates(start: Any, count: int, frequency: str, like: Any) -> NDArray[Any]:
    calendar, is_cftime = getattr(like, "calendar", "standard"), hasattr(like, "calendar")
    return np.asarray(
        xr.date_range(start, periods=count, freq=frequency, calendar=calendar, use_cftime=is_cftime)
    )


def _given_starts(at: Any, times: NDArray[Any], axis: TimeAxis) -> NDArray[Any]:
    starts = np.atleast_1d(np.asarray(at))
    if starts.dtype.kind == "U" and times.dtype.kind in "MO":
        starts = np.concatenate([_dates(str(text), 1, "D", like=times[0]) for text in starts])
    starts = as_times(starts, "at")
    edges = axis.elapsed(starts)
    if edges.ndim > 1 or not edges.size or np.isnan(edges).any() or not (np.diff(edges) > 0).all():
        raise ValueError("at= must be a list of increasing times. Sort it, and drop repeated ones.")
    step = axis.span / (len(times) - 1)
    if edges[0] < -step or edges[-1] > axis.span + 1.5 * step:
        raise ValueError(f"at= must lie within the series, from {times[0]} to {times[-1]}.")
    return starts
