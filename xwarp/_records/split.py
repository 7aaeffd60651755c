"""Cut one long series into curves."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xwarp._labels import calendars
from xwarp._labels.cf import LINKS_TO_BOUNDS, finished, link_to
from xwarp._labels.layout import Layout
from xwarp._labels.options import Options
from xwarp._labels.results import surviving_coords
from xwarp._labels.time import TimeAxis
from xwarp._records import cuts, join, seasons, stretches
from xwarp._records.cutting import Cutting
from xwarp._records.offsets import columns
from xwarp._typing import Ints

_OUTDATED = {"curve_dim", "time_dim", "valid_range", "valid_min", "valid_max", "actual_range"}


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
            cut = cuts.overlapping_years(times, axis, years)
        elif by == "cycle":
            record = guide.variable.transpose(..., self._dim)[..., order]
            found = stretches.cycles(record, times, axis, cutting.length, cutting.keep_incomplete)
            cut = cuts.of_stretches(found, times, axis)
        else:
            cut = cuts.by_times(times, axis, cutting)
        # Leap days would double the columns of a second year.
        column, since = columns(cut.rows, cut.offsets.values, 0.1 if cutting.months_vary else 0.5)
        places = np.full((len(cut.labels), since.shape[-1]), -1)
        places[cut.rows, column] = cut.samples
        self._dims = ("curve", "time" if since.ndim == 1 else "sample")
        self._coords = cuts.coordinates_of(cut, since, self._dims, times, axis, cutting)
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
