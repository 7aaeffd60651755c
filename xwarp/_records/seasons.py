"""Years that start in another month in each batch slice, so that no season is cut in two.

All slices share one time axis, which counts from 1 January of a curve's year and is nearly two
years long. Each slice has its own twelve months of it, and NaN elsewhere.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xwarp._labels.matching import same_labels
from xwarp._labels.time import TimeAxis
from xwarp._labels.variables import blockwise, converted
from xwarp._messages import silenced
from xwarp._records.periods import by_calendar
from xwarp._typing import Flags, Ints

_MONTHS = np.arange(1, 13)
# A year that starts in this month or later is labelled by the next, in which its season lies.
_LATE_START = 11
_FOCUS = 3.0  # of the weights around a start: they fall to a half in about six weeks


class Seasons(NamedTuple):
    """For each month in which years may start, as (month, sample)."""

    years: Ints  # to which each sample then belongs
    kept: Flags

    @classmethod
    def of(cls, times: NDArray[Any], axis: TimeAxis, keep_incomplete: bool) -> "Seasons":
        with silenced():  # which years are incomplete differs among slices
            cuts = [
                by_calendar(times, axis, "year", month, keep_incomplete) for month in range(1, 13)
            ]
        years = np.array([cut.labels[cut.period] for cut in cuts])
        return cls(years + (_MONTHS >= _LATE_START)[:, None], np.array([cut.kept for cut in cuts]))

    @property
    def months(self) -> Ints:
        """Of each sample, from 1 to 12."""
        started = self.years - (_MONTHS >= _LATE_START)[:, None]
        return np.asarray((started == started[0]).sum(axis=0))

    def members(self) -> tuple[Ints, Ints]:
        """All pairs of a year and a sample that some start gives, in order."""
        years, samples = np.unique([self.years[self.kept], np.nonzero(self.kept)[1]], axis=1)
        return years, samples

    def shown(self, starts: xr.Variable, years: Ints, places: Ints, dims: Any) -> xr.Variable:
        """Which of the samples at these (year, time) places lie within each slice's own years."""
        table = self.kept[:, places] & (self.years[:, places] == years[:, None])
        sizes = dict(zip(dims, places.shape, strict=True))
        return blockwise(lambda months: table[months - 1], [(starts, [])], [dims], sizes, bool)


def quietest_months(series: xr.Variable, dim: Hashable, months: Ints) -> xr.Variable:
    """Those around whose first day the values are lowest. A month without any counts as lowest."""
    member = xr.Variable([dim, "_month"], 1.0 * (months[:, None] == _MONTHS))
    sums, counts = (
        xr.dot(terms, member, dim=[dim]) for terms in (series.fillna(0), series.notnull())
    )
    means = sums / counts.where(counts > 0)
    lowest = means.fillna(np.inf).min("_month")
    heights = (means - lowest).fillna(0)
    turns = (_MONTHS[:, None] + 0.5 - _MONTHS) / 12
    nearness = xr.Variable(["_month", "_start"], np.exp(_FOCUS * np.cos(2 * np.pi * turns)))
    return (1 + xr.dot(heights, nearness, dim="_month").argmin("_start")).astype("i1")


def given_months(months: xr.DataArray, series: xr.DataArray, dim: Hashable) -> xr.Variable:
    if not set(months.dims) <= set(series.dims) - {dim} or months.dtype.kind not in "iuf":
        raise ValueError("start_month must hold numbers, along batch dimensions of the series.")

    def checked(some: NDArray[Any]) -> NDArray[Any]:
        if not np.isin(some, _MONTHS).all():
            raise ValueError("start_month must be a whole number from 1 to 12 in every slice.")
        return some.astype("i1")

    given = same_labels(months, series, months.dims, "start_month").variable
    return xr.Variable(given.dims, converted(given, checked))
