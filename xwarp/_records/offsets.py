"""The time since each curve's start, and the columns that those times share."""

import calendar
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xwarp._labels.durations import DAY
from xwarp._labels.limits import MOST_CELLS
from xwarp._labels.time import TimeAxis
from xwarp._typing import Floats, Ints

_ON_GRID = 0.01  # of a step


class Offsets(NamedTuple):
    values: Floats
    units: str | None  # None for seconds, or for the series' own numbers
    skip_leap_days: bool = False

    @property
    def year(self) -> float | None:
        """Its length, if all years have the same."""
        return 12 if self.units == "months" else 365 * DAY if self.skip_leap_days else None


def tidied(
    offsets: Floats, rows: Ints, times: NDArray[Any], by: str | None, month: int, axis: TimeAxis
) -> Offsets:
    """Count monthly data in months, and skip 29 February if the series always does."""
    if axis.numeric:
        return Offsets(offsets, axis.measure[1] or ("years" if by else None))
    if times.dtype.kind == "m" or len(times) < 2 or by in ("month", "day"):
        return Offsets(offsets, None)
    dates: Any = xr.CFTimeIndex(times) if times.dtype.kind == "O" else pd.DatetimeIndex(times)
    years, months, days = (np.asarray(field) for field in (dates.year, dates.month, dates.day))
    count = 12.0 * years + months
    if np.diff(count).min() >= 1 and np.median(np.diff(count)) == 1:
        first = count[np.searchsorted(rows, rows)]
        return Offsets((count - month) % 12 if by else count - first, "months")
    daily = np.median(np.diff(axis.elapsed(times))) <= DAY
    if by and daily and times.dtype.kind == "M" and not ((months == 2) & (days == 29)).any():
        leap = np.vectorize(calendar.isleap)(years - (months < month) + (month > 2))
        past_february = (months - month) % 12 > (2 - month) % 12
        return Offsets(offsets - DAY * (leap & past_february), None, True)
    return Offsets(offsets, None)


def columns(rows: Ints, offsets: Floats, most_padding: float) -> tuple[Ints, Floats]:
    """Each sample's column, and the times: one grid if the curves share it, or else one each."""
    _check_padding(np.bincount(rows))
    steps = np.diff(offsets)[np.diff(rows) == 0]
    tolerance = _ON_GRID * steps.min() if steps.size else 0
    ordered = np.sort(offsets)
    firsts = ordered[np.diff(ordered, prepend=-np.inf) > tolerance]
    places = np.searchsorted(firsts, offsets, side="right") - 1
    compact = len(firsts) <= (1 + most_padding) * np.bincount(rows).max()
    if compact and (offsets - firsts[places] <= tolerance).all():
        counts = np.bincount(places)
        return places, ordered[np.cumsum(counts) - (counts + 1) // 2]  # each column's median
    places = np.arange(len(rows)) - np.searchsorted(rows, rows)
    time = np.full((rows[-1] + 1, places.max() + 1), np.nan)
    time[rows, places] = offsets
    return places, time


def _check_padding(lengths: Ints) -> None:
    if len(lengths) * lengths.max() - lengths.sum() > MOST_CELLS:
        raise ValueError(
            f"Padding {len(lengths):,} curves to the longest, of {lengths.max():,} samples, would "
            f"take over {MOST_CELLS:,} empty cells. Cut the longest curves too, or leave them out."
        )
