"""Put curves back on the times of the record that they were cut from."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xwarp._labels import cf, zones
from xwarp._labels.results import surviving_coords
from xwarp._labels.time import TimeAxis
from xwarp._typing import Ints

NAME = "record_time"


def record_times(
    time: xr.DataArray, axis: TimeAxis, times: NDArray[Any], places: Ints, dims: tuple[str, str]
) -> xr.Variable:
    """The coordinate that `join` reads. A place of -1 is padding."""
    attrs = {"long_name": "time in the record", "record_dim": str(time.name)}
    if axis.numeric:
        attrs |= {key: time.attrs[key] for key in time.attrs.keys() & {"units", "calendar"}}
        attrs["record_type"] = times.dtype.name
    if axis.zone and not isinstance(time.dtype, np.dtype):
        attrs["record_zone"] = zones.zone_name(axis.zone, times[0])
    elif axis.zone:
        attrs["record_clock"] = zones.zone_name(axis.zone, times[0])
    if times.dtype.kind in "MO" and not axis.fits_nanoseconds:  # files hold no such dates with gaps
        whole = cf.as_durations(xr.Variable("sample", times), TimeAxis(axis.ends, None))
        attrs |= whole.attrs
        times = whole.values
    blank = np.nan if axis.numeric else np.array("NaT", times.dtype)
    return xr.Variable(dims, np.append(times, blank)[places], attrs)


def join(curves: xr.DataArray) -> xr.DataArray:
    if NAME not in curves.coords:
        raise ValueError(
            f"These curves have no '{NAME}', which split() gives them. To put a mean on the "
            "record's times, move it first: mean.warp.apply(warps, inverse=True)."
        )
    recorded = curves[NAME].variable.compute()
    dims = recorded.dims
    keys = recorded.values.ravel()
    cells = np.flatnonzero(~pd.isnull(keys))
    cells = cells[np.argsort(keys[cells], kind="stable")]
    distinct, firsts, counts = np.unique(keys[cells], return_index=True, return_counts=True)

    # Where curves overlap, the first that has a value gives it.
    others = [dim for dim in curves.dims if dim not in dims]
    values = curves.variable.transpose(*others, *dims).data
    values = values.reshape(*values.shape[: len(others)], -1)
    name = recorded.attrs.get("record_dim", "time")
    joined = xr.Variable([*others, name], values[..., cells[firsts]])
    for depth in range(1, counts.max(initial=0)):
        later = cells[firsts + np.minimum(depth, counts - 1)]
        joined = joined.fillna(xr.Variable(joined.dims, values[..., later]))

    order: list[Hashable] = [name if dim in dims else dim for dim in curves.dims]
    surviving = surviving_coords(curves, others).to_dataset()
    coords = surviving.drop_vars(["start_month", name], errors="ignore").coords
    joined = joined.transpose(*dict.fromkeys(order))
    series = xr.DataArray(joined, coords, name=curves.name, attrs=curves.attrs)
    return series.assign_coords({name: _times(xr.Variable(name, distinct, recorded.attrs))})


def _times(distinct: xr.Variable) -> Any:
    attrs = distinct.attrs
    times = cf.as_dates(distinct).values
    if "record_zone" in attrs:
        return pd.DatetimeIndex(times, tz="UTC").tz_convert(attrs["record_zone"])
    if "record_clock" in attrs:
        clock = zones.to_clock(times, attrs["record_clock"])
        return xr.Variable(distinct.dims, clock, {"time_zone": attrs["record_clock"]})
    if times.dtype.kind != "f":
        return xr.Variable(distinct.dims, times)
    kept = {key: attrs[key] for key in attrs.keys() & {"units", "calendar"}}
    return xr.Variable(distinct.dims, times.astype(attrs.get("record_type", float)), kept)
