"""Cut one long series into curves."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xwarp._labels import calendars, starts, zones
from xwarp._labels.cf import LINKS_TO_BOUNDS, finished, link_to
from xwarp._labels.layout import Layout
from xwarp._labels.options import Options
from xwarp._labels.results import surviving_coords
from xwarp._labels.time import TimeAxis
from xwarp._records import join, seasons, stretches
from xwarp._records.offsets import Offsets, columns, tidied
from xwarp._records.periods import at_times, by_calendar, new_years
from xwarp._typing import Floats, Ints
from xwarp._wording import Message, in_python

_OUTDATED = {"curve_dim", "time_dim", "valid_range", "valid_min", "valid_max", "actual_range"}


class _Cut(NamedTuple):
    labels: Any  # (curve,)
    starts: NDArray[Any]
    # For each sample of each curve.
    rows: Ints
    samples: Ints  # in the order of time
    offsets: Offsets
    durations: Floats | None = None  # (curve,) unless they are periods of the calendar


@dataclass(frozen=True)
class Cutting:
    """The options of `split`."""

    by: str | None
    start_month: int | str | xr.DataArray
    at: Any
    keep_incomplete: bool
    time_dim: Hashable | None
    window: Any = None
    until: Any = None
    length: Any = None

    @property
    def months_vary(self) -> bool:
        return isinstance(self.start_month, xr.DataArray) or self.start_month == "auto"

    def __post_init__(self) -> None:
        if (self.by is None) == (self.at is None):
            raise ValueError(
                "Give either by= (such as 'year' or 'cycle') or at= (a list of times)."
            )
        is_a_month = self.months_vary or self.start_month in range(1, 13)
        if not is_a_month or (self.by != "year" and (self.months_vary or self.start_month != 1)):
            raise ValueError(
                Message("{start_month=} is a number from 1 to 12 or 'auto', and goes with ")
                + in_python("by='year'.", "--split year.")
            )
        ends_given = (self.window is not None) + (self.until is not None)
        if ends_given > (self.at is not None):
            raise ValueError("window= or until= goes with at=. Give one of the two.")
        if self.length is not None and self.by != "cycle":
            raise ValueError("length= goes with by='cycle'.")


def split(series: xr.DataArray, cutting: Cutting) -> xr.DataArray:
    return Splitter(series, cutting).split(series)


def split_all(dataset: xr.Dataset, cutting: Cutting) -> xr.Dataset:
    """Cycles are found from all numeric variables together, and months from the first."""
    dataset = _as_series(dataset)
    name = cutting.time_dim or "time"
    if name not in {*dataset.dims, *dataset.coords} or dataset[name].ndim != 1:
        raise ValueError(f"The Dataset has no '{name}' of one dimension. Name it with time_dim=.")
    (dim,) = dataset[name].dims
    bounds = {link_to(dataset[name], key) for key in LINKS_TO_BOUNDS}
    series = {key: one for key, one in dataset.items() if dim in one.dims and key not in bounds}
    numeric = [one for one in series.values() if one.dtype.kind == "f"]
    numeric = numeric or [one for one in series.values() if one.dtype.kind in "biu"]
    if not numeric:
        raise ValueError(f"No variable of the Dataset holds numbers along '{name}'.")
    guide = numeric[0]
    if cutting.by == "cycle":
        rows = [one.transpose(..., dim).values.reshape(-1, one.sizes[dim]) for one in numeric]
        guide = xr.DataArray(np.vstack(rows), dataset[name].coords, ("_channel", dim))
    splitter = Splitter(guide, replace(cutting, time_dim=name))
    return dataset.drop_dims([dim]).assign(
        {key: splitter.split(one) for key, one in series.items()}
    )


def _as_series(series: Any) -> Any:
    if "curve" in series.dims:  # as from a table: each column is a series
        series = series.squeeze("curve") if series.sizes["curve"] == 1 else series
    return series.rename(curve="series") if "curve" in (*series.dims, *series.coords) else series


class Splitter:
    """It finds the cuts of one series, and makes them in any that has the same times."""

    def __init__(self, guide: xr.DataArray, cutting: Cutting) -> None:
        guide = _as_series(guide)
        by = cutting.by
        options: Options = {} if cutting.time_dim is None else {"time_dim": cutting.time_dim}
        time_name, self._dim, order = _times_of(guide, options)
        given = guide[time_name]
        time = given.variable if by in (None, "cycle") else calendars.decoded(given.variable)
        axis = TimeAxis.of(time, time_name)
        times = axis.instants(time)[order]

        if cutting.months_vary:
            years = seasons.Seasons.of(times, axis, cutting.keep_incomplete)
            cut = _overlapping_years(times, axis, years)
        elif by == "cycle":
            record = guide.variable.transpose(..., self._dim)[..., order]
            found = stretches.cycles(record, times, axis, cutting.length, cutting.keep_incomplete)
            cut = _of_stretches(found, times, axis)
        else:
            cut = _by_times(times, axis, cutting)
        # Leap days would double the columns of a second year.
        column, since = columns(cut.rows, cut.offsets.values, 0.1 if cutting.months_vary else 0.5)
        places = np.full((len(cut.labels), since.shape[-1]), -1)
        places[cut.rows, column] = cut.samples
        self._dims = ("curve", "time" if since.ndim == 1 else "sample")
        self._coords = _coords(cut, since, self._dims, times, axis, cutting)
        del cut, column

        own_axis = TimeAxis.of(given, time_name)  # numbers stay numbers, even if they count days
        own_times = own_axis.instants(given.variable)[order]
        self._coords[join.NAME] = join.record_times(given, own_axis, own_times, places, self._dims)
        ranks = np.arange(len(times))[order]
        self._places = np.append(ranks, -1)[places]
        self._shown = None
        if cutting.months_vary:
            if isinstance(cutting.start_month, xr.DataArray):
                months = seasons.given_months(cutting.start_month, guide, self._dim)
            else:
                of_samples = years.months[np.argsort(ranks)]
                months = seasons.quietest_months(guide.variable, self._dim, of_samples)
            self._shown = years.shown(months, self._coords["curve"].values, places, self._dims)
            months.attrs = {"long_name": "month in which the years start"}
            self._coords["start_month"] = months

    def split(self, series: xr.DataArray) -> xr.DataArray:
        series = _as_series(series)
        curves = _gather(series, self._dim, self._places, self._dims)
        if self._shown is not None:
            lacking = {
                dim: size for dim, size in self._shown.sizes.items() if dim not in curves.dims
            }
            curves = curves.expand_dims(lacking)
            shown = curves.variable.where(self._shown).transpose(*curves.dims)
            curves = curves.copy(data=shown.data)
        return finished(curves.assign_coords(self._coords), series)


def _times_of(series: xr.DataArray, options: Options) -> tuple[Hashable, Hashable, Ints | slice]:
    """Their name, their dimension, and what puts them in order."""
    layout = Layout.of(series, options, single=True)
    if layout.own_times:
        raise ValueError(f"split needs one time axis, but '{layout.time_name}' has two dimensions.")
    return layout.time_name, layout.sample_dim, layout.order


def _coords(
    cut: _Cut, since: Floats, dims: Any, times: NDArray[Any], axis: TimeAxis, cutting: Cutting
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


def _by_times(times: NDArray[Any], axis: TimeAxis, cutting: Cutting) -> _Cut:
    if cutting.window is not None:
        found = stretches.windows(times, axis, cutting.at, cutting.window, cutting.keep_incomplete)
        return _of_stretches(found, times, axis)
    if cutting.until is not None:
        return _of_stretches(stretches.spells(times, axis, cutting.at, cutting.until), times, axis)
    month = int(cutting.start_month)
    return _periods(times, axis, cutting.by, month, cutting.at, cutting.keep_incomplete)


def _of_stretches(found: stretches.Stretches, times: NDArray[Any], axis: TimeAxis) -> _Cut:
    rows, samples = found.members()
    since = axis.elapsed(times)[samples]
    since -= found.origins[rows]
    since[np.abs(since) < 1e-4 * axis.span / len(times)] = 0  # a mark that misses by rounding
    offsets = Offsets(since, axis.measure[1] if axis.numeric else None)
    return _Cut(_zoned(found.labels, axis), found.labels, rows, samples, offsets, found.durations)


def _zoned(instants: NDArray[Any], axis: TimeAxis) -> Any:
    return pd.DatetimeIndex(instants, tz="UTC").tz_convert(axis.zone) if axis.zone else instants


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
    labels = found.labels[periods] if by == "year" else _zoned(found.labels[periods], axis)
    durations = None
    if by is None:  # the last may run to the record's end
        record_end = axis.span + np.diff(axis.elapsed(times[-2:]))
        durations = np.diff(axis.elapsed(found.starts), append=record_end)[periods]
    return _Cut(labels, found.starts[periods], rows, samples, offsets, durations)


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
