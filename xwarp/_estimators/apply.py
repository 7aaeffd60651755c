"""Move another variable by warps that were found before."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xwarp._fit.amounts import redistribute
from xwarp._fit.move import move, move_back, pick, pick_back
from xwarp._labels import fits
from xwarp._labels.cf import LINKS_TO_BOUNDS, finished, link_to
from xwarp._labels.layout import Layout
from xwarp._labels.matching import same_labels
from xwarp._labels.options import Options, check_choice
from xwarp._labels.plain import with_plain_numbers
from xwarp._labels.results import descriptive_attrs, grid_coordinate, surviving_coords
from xwarp._labels.variables import blockwise, renamed
from xwarp._numerics.missing import missing_like

_FLAGS = {"flag_values", "flag_masks", "flag_meanings"}


def apply(
    data: xr.DataArray,
    warps: xr.DataArray,
    time_dim: Hashable | None,
    method: str = "auto",
    inverse: bool = False,
) -> xr.DataArray:
    data = with_plain_numbers(data)
    picks = _picks_samples(data, method)
    time_dim = _time_of(warps, time_dim)
    warps = fits.with_plain_time(with_plain_numbers(warps), time_dim)
    clock = _any_layout(warps, time_dim, None)
    data = fits.with_plain_time(data, time_dim)
    layout = _any_layout(data, time_dim, clock)
    if inverse:
        return _apply_inverse(data, layout, warps, clock, method)
    shared = [dim for dim in warps.dims if dim != clock.sample_dim]
    for dim in set(shared) - set(data.dims):
        raise ValueError(
            f"The warps vary along '{dim}', which the data lack. Select one, or add the dimension."
        )
    warps = same_labels(warps, data, shared, "warps")
    grid = clock.grid if layout.own_times else layout.grid
    period = fits.period_of(warps.attrs, clock.axis)
    dtype, blank = _type_and_blank(data.dtype)

    def move_block(values: Any, times: Any, structural: Any, observed: Any) -> Any:
        paths = times, clock.axis.scale(structural), observed, grid, period
        if picks:
            moved = pick(values.astype(dtype), *paths, blank)
        elif method == "conservative":
            moved = redistribute(
                values, times, observed, clock.axis.scale(structural), grid, period
            )
        else:
            moved = move(values.real, *paths)
            moved = moved + 1j * move(values.imag, *paths) if np.iscomplexobj(values) else moved
        return moved[..., layout.unorder].astype(dtype)

    values = data.variable
    if not isinstance(data.dtype, np.dtype):  # such as pandas' categories
        values = values.copy(data=data.values)
    inputs: Any = [
        (values, [layout.sample_dim]),
        (layout.times, [layout.sample_dim]),
        (renamed(warps.variable, clock.sample_dim, "_warp_sample"), ["_warp_sample"]),
        (renamed(clock.times, clock.sample_dim, "_warp_sample"), ["_warp_sample"]),
    ]
    moved = blockwise(move_block, inputs, [["_grid"]], {"_grid": len(grid)}, dtype)
    moved = moved.transpose(*("_grid" if dim == layout.sample_dim else dim for dim in data.dims))
    dims = [layout.grid_dim if dim == "_grid" else dim for dim in moved.dims]
    coords = surviving_coords(layout.data, dims)
    if layout.own_times:
        coords[layout.grid_dim] = grid_coordinate(layout, grid)
    flags = {key: value for key, value in data.attrs.items() if picks and key in _FLAGS}
    result = xr.DataArray(moved.data, coords, dims, data.name, descriptive_attrs(data) | flags)
    return finished(result, data)


def _apply_inverse(
    data: xr.DataArray, layout: Layout, warps: xr.DataArray, clock: Layout, method: str
) -> xr.DataArray:
    """The result has the warps' samples, and any other dimensions of the data."""
    if layout.own_times:
        raise ValueError("inverse=True needs data on one structural time, such as a fit's mean.")
    picks = _picks_samples(data, method)
    shared = [dim for dim in data.dims if dim in warps.dims and dim != layout.sample_dim]
    warps = same_labels(warps, data, shared, "warps")
    clock = _any_layout(warps, clock.time_name, None) if clock.own_times else clock
    times = clock.axis.scale(layout.time)
    period = fits.period_of(warps.attrs, clock.axis)
    dtype, blank = _type_and_blank(data.dtype)

    def move_block(values: Any, structural: Any, observed: Any) -> Any:
        stages = clock.axis.scale(structural)
        if picks:
            return pick_back(values.astype(dtype), times, stages, period, blank)
        if method == "conservative":
            targets = missing_like(observed, stages)
            return redistribute(values, times, stages, observed, targets, period).astype(dtype)
        moved = move_back(values.real, times, stages, period)
        if np.iscomplexobj(values):
            moved = moved + 1j * move_back(values.imag, times, stages, period)
        return moved.astype(dtype)

    values = xr.Variable(data.dims, data.data if isinstance(data.dtype, np.dtype) else data.values)
    sample = [clock.sample_dim]
    inputs: Any = [
        (renamed(values, layout.sample_dim, "_stage"), ["_stage"]),
        (warps.variable, sample),
        (clock.times, sample),
    ]
    moved = blockwise(move_block, inputs, [sample], dtype=dtype).transpose(..., *warps.dims)
    others = [dim for dim in data.dims if dim != layout.sample_dim]
    coords = surviving_coords(data, others).assign(warps.coords)
    flags = {key: value for key, value in data.attrs.items() if picks and key in _FLAGS}
    result = xr.DataArray(
        moved.data, coords, moved.dims, data.name, descriptive_attrs(data) | flags
    )
    return finished(result, warps)


def apply_to_all(
    data: xr.Dataset, warps: xr.DataArray, time_dim: Hashable | None, method: str, inverse: bool
) -> xr.Dataset:
    """Variables without the time dimension, and the bounds of cells, stay as they are."""
    data = with_plain_numbers(data)
    time_dim = _time_of(warps, time_dim)
    if time_dim not in (*data.dims, *data.coords):
        raise ValueError(f"The Dataset has no '{time_dim}'. Name its time with time_dim=.")
    time = data[time_dim]
    samples = set(time.dims) - ({_curve_of(time)} if time.ndim > 1 else set())
    bounds = {link_to(time, key) for key in LINKS_TO_BOUNDS}
    names = [name for name, variable in data.data_vars.items() if samples <= set(variable.dims)]
    moved = {}
    for name in (name for name in names if name not in bounds):
        try:
            moved[name] = apply(data[name], warps, time_dim, method, inverse)
        except (TypeError, ValueError) as error:
            raise type(error)(f"Cannot move {name!r}; drop it to move the rest. {error}") from None
    if not moved:
        raise ValueError(f"No variable of the Dataset runs along '{time_dim}'.")
    rest = data.drop_dims(samples) if time.ndim > 1 or inverse else data
    result = rest.assign(moved)
    for name, coordinate in rest.coords.items():  # a Dataset can keep its bounds
        result[name].attrs = coordinate.attrs
        result[name].encoding = coordinate.encoding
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


def _picks_samples(data: xr.DataArray, method: str) -> bool:
    """Whether to take the nearest sample, since nothing lies between two labels or flags."""
    check_choice("method", method, ("auto", "nearest", "conservative"))
    if method == "conservative":
        if data.dtype.kind not in "biuf":
            raise TypeError(f"Only real numbers have a total to keep, and these are {data.dtype}.")
        return False
    return method == "nearest" or data.dtype.kind not in "iufc" or bool(data.attrs.keys() & _FLAGS)


def _type_and_blank(dtype: Any) -> tuple[Any, Any]:
    """Of the result, and what it holds where a curve was not seen."""
    if not isinstance(dtype, np.dtype):
        return object, np.nan
    if dtype.kind in "biuf":
        return np.float32 if dtype == np.float32 else np.float64, np.nan
    if dtype.kind in "SUT":
        return dtype, ""
    return dtype, "NaT" if dtype.kind in "mM" else np.nan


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
    data = data.copy(deep=False, data=np.broadcast_to(0.0, data.shape))  # of whatever type
    return Layout.of(data, options, like, single=True)
