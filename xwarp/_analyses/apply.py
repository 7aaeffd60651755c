"""Move another variable by warps that were found before."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xwarp._labels import fits
from xwarp._labels.cf import LINKS_TO_BOUNDS, link_to, with_links
from xwarp._labels.layout import Layout, same_labels
from xwarp._labels.options import Options
from xwarp._labels.results import descriptive_attrs, grid_coordinate, surviving_coords
from xwarp._labels.units import without_pint
from xwarp._statistics.move import move


def apply(data: xr.DataArray, warps: xr.DataArray, time_dim: Hashable | None) -> xr.DataArray:
    time_dim = _time_of(warps, time_dim)
    warps = fits.with_plain_time(without_pint(warps), time_dim)
    clock = _any_layout(
        warps.copy(deep=False, data=np.broadcast_to(0.0, warps.shape)), time_dim, None
    )
    layout = _any_layout(fits.with_plain_time(data, time_dim), time_dim, clock)
    shared = [dim for dim in warps.dims if dim != clock.sample_dim]
    for dim in set(shared) - set(data.dims):
        raise ValueError(
            f"The warps vary along '{dim}', which the data lack. Select one, or add the dimension."
        )
    warps = same_labels(warps, data, shared, "warps")
    grid = clock.grid if layout.own_times else layout.grid
    period = fits.period_of(warps.attrs, clock.axis)
    dtype = np.float32 if data.dtype == np.float32 else np.float64

    def move_block(values: Any, times: Any, structural: Any, observed: Any) -> Any:
        structural = clock.axis.scale(structural)
        return move(values, times, structural, observed, grid, period)[..., layout.unorder].astype(
            dtype
        )

    moved = xr.apply_ufunc(
        move_block,
        layout.data.variable,
        layout.times,
        *(_rename(some, clock.sample_dim) for some in (warps.variable, clock.times)),
        input_core_dims=[[layout.sample_dim]] * 2 + [["_warp_sample"]] * 2,
        output_core_dims=[["_grid"]],
        dask="parallelized",
        output_dtypes=[dtype],
        dask_gufunc_kwargs={"output_sizes": {"_grid": len(grid)}, "allow_rechunk": True},
    ).transpose(*("_grid" if dim == layout.sample_dim else dim for dim in data.dims))
    dims = [layout.grid_dim if dim == "_grid" else dim for dim in moved.dims]
    coords = surviving_coords(layout.data, dims)
    if layout.own_times:
        coords[layout.grid_dim] = grid_coordinate(layout, grid)
    result = xr.DataArray(moved.data, coords, dims, data.name, descriptive_attrs(data))
    return with_links(result, data)


def apply_to_all(data: xr.Dataset, warps: xr.DataArray, time_dim: Hashable | None) -> xr.Dataset:
    """Variables without the time dimension, and the bounds of cells, stay as they are."""
    data, time_dim = without_pint(data), _time_of(warps, time_dim)
    if time_dim not in (*data.dims, *data.coords):
        raise ValueError(f"The Dataset has no '{time_dim}'. Name its time with time_dim=.")
    time = data[time_dim]
    samples = set(time.dims) - ({_curve_of(time)} if time.ndim > 1 else set())
    bounds = {link_to(time, key) for key in LINKS_TO_BOUNDS}
    names = [name for name, one in data.data_vars.items() if samples <= set(one.dims)]
    moved = {}
    for name in (name for name in names if name not in bounds):
        try:
            moved[name] = apply(data[name], warps, time_dim)
        except (TypeError, ValueError) as error:
            raise type(error)(f"Cannot move {name!r}; drop it to move the rest. {error}") from None
    if not moved:
        raise ValueError(f"No variable of the Dataset runs along '{time_dim}'.")
    rest = data.drop_dims(samples) if time.ndim > 1 else data
    result = rest.assign(moved)
    for name, coordinate in rest.coords.items():  # a Dataset can keep its bounds
        result[name].attrs, result[name].encoding = coordinate.attrs, coordinate.encoding
    return result


def _time_of(warps: xr.DataArray, time_dim: Hashable | None) -> Hashable:
    if not isinstance(warps, xr.DataArray):
        raise TypeError("warps must be a DataArray, such as da.warp.warps() or fit['warps'].")
    recorded = warps.attrs.get("time_dim", "time")
    known = {*warps.dims, *(str(name).removeprefix("observed_") for name in warps.coords)}
    if time_dim or recorded in known:
        return time_dim or recorded
    if len(others := [dim for dim in warps.dims if dim != "curve"]) != 1:
        raise ValueError(
            f"The warps no longer have '{recorded}'. Say which of {warps.dims} is time, with "
            "time_dim=."
        )
    return others[0]


def _curve_of(time: xr.DataArray) -> Hashable:
    """For a coordinate that gives each curve its own times."""
    return min(time.dims, key=lambda dim: (dim != "curve", dim not in time.coords))


def _rename(variable: xr.Variable, sample_dim: Hashable) -> xr.Variable:
    return xr.Variable(
        ["_warp_sample" if dim == sample_dim else dim for dim in variable.dims], variable.data
    )


def _any_layout(data: xr.DataArray, time_dim: Hashable, like: Layout | None) -> Layout:
    """For `apply`, curves are like any other dimension, unless each has times of its own."""
    options: Options = {"time_dim": time_dim}
    others = [dim for dim in data.dims if dim != time_dim]
    if time_dim in data.coords and data[time_dim].ndim > 1:
        others = [_curve_of(data[time_dim])]
    elif time_dim in data.coords:
        others = [dim for dim in others if dim not in data[time_dim].dims]
    if others:
        options["curve_dim"] = others[0]
    return Layout.of(data, options, like, single=True)
