"""Labels on: dimensions, coordinates, units and encodings for plain results."""

from collections.abc import Collection, Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xwarp._labels.cf import finished
from xwarp._labels.layout import Layout
from xwarp._labels.starts import FIRST_MONTH
from xwarp._labels.units import squared, units_of
from xwarp._labels.variables import converted, is_in_memory
from xwarp._methods import METHODS
from xwarp._methods.request import AXES, ENDS, Request

_DESCRIPTIVE = ("long_name", "standard_name", "units")
_CHOICES = {"method": tuple(METHODS), "ends": ENDS}
_LONG_NAMES = {
    "structural_mean": "structural mean",
    "inverse_mean": "mean time of arrival",
    "warps": "structural time",
    "bandwidth": "bandwidth of the Gaussian smoother",
    "stiffness": "stiffness of the elastic warps",
    "method": "registration method",
    "ends": "how the curves' ends were treated",
    "warped": "whether warps were applied (1) or curves only stretched to one span (0)",
    "reliability": "expected squared correlation of the delays that were found with the true ones",
    "converged": "whether learning converged (1) or stopped at its limit of rounds (0)",
    "trust": "how far the curve's warp can be trusted, from 0 to 1",
    "score": "log-likelihood",
    "own_error": "warp's own error",
}


def data_array(name: str, arrays: dict[str, Any], layout: Layout, request: Request) -> xr.DataArray:
    """Each array has the batch axes, followed by those in `AXES`."""
    found = variable(name, arrays[name], layout, request)
    coords = surviving_coords(layout.data, found.dims)
    coords.update(new_coords(AXES[name], arrays, layout, request))
    same_quantity = name in ("structural_mean", "aligned") and layout.data.name is not None
    result = xr.DataArray(found, coords, name=layout.data.name if same_quantity else name)
    result.encoding = found.encoding
    return finished(result, layout.data)


def dataset(
    variables: Mapping[Any, xr.Variable],
    like: xr.DataArray,
    coords: Mapping[Any, xr.Variable] | None = None,
    attrs: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """With new `coords`, and those of the source that still apply. Its names come first."""
    dims = {dim for variable in variables.values() for dim in variable.dims}
    kept = surviving_coords(like, dims).to_dataset().drop_vars(coords or {}, errors="ignore")
    taken = {*kept.coords, *dims}
    named = {
        f"warp_{name}" if name in taken else name: variable for name, variable in variables.items()
    }
    return finished(xr.Dataset(named, kept.coords, attrs).assign_coords(coords), like)


def name_in(result: xr.Dataset, name: str) -> str | None:
    """What one of our variables is called in a result, where it may have given way."""
    return next((actual for actual in (f"warp_{name}", name) if actual in result.data_vars), None)


def variable(name: str, array: Any, layout: Layout, request: Request) -> xr.Variable:
    return _describe(name, _with_dims(name, array, layout, request), layout, request)


def new_coords(
    axes: Collection[str], arrays: dict[str, Any], layout: Layout, request: Request
) -> dict[Hashable, Any]:
    """The coordinates along these axes that the input does not have."""
    coords: dict[Hashable, Any] = {}
    if "grid" in axes and layout.own_times:
        coords[layout.grid_dim] = grid_coordinate(layout, request.grid)
    if "bound" in axes:
        coords[free_name("bound", layout)] = ["lower", "upper"]
    if "level" in axes:
        level = free_name("level", layout)
        attrs = _without_standard_name(layout.data)
        if request.levels is not None:
            coords[level] = (level, request.levels, attrs)
        else:
            progress = free_name("progress", layout)
            coords[progress] = (
                progress,
                np.linspace(0, 1, len(request.grid)),
                {"long_name": "progress"},
            )
            levels = _with_dims("level", arrays["level"], layout, request)
            coords[level] = (levels.dims, levels.data, attrs)
    return coords


def surviving_coords(data: xr.DataArray, dims: Collection[Hashable]) -> xr.Coordinates:
    lost = set(data.dims) - set(dims)
    return data.coords.to_dataset().drop_dims(lost, errors="ignore").coords.copy()


def grid_coordinate(layout: Layout, grid: Any) -> xr.Variable:
    attrs = descriptive_attrs(layout.data[layout.time_name]) | _time_units(layout)
    return xr.Variable([layout.grid_dim], layout.axis.restore(grid), attrs, layout.axis.encoding)


def descriptive_attrs(data: xr.DataArray) -> dict[str, Any]:
    """Ranges and packing describe the input's values, and would corrupt those of a result."""
    return {key: data.attrs[key] for key in _DESCRIPTIVE if key in data.attrs}


def _without_standard_name(data: xr.DataArray) -> dict[str, Any]:
    """For what has the data's units, but is another quantity."""
    return {key: value for key, value in descriptive_attrs(data).items() if key != "standard_name"}


def free_name(name: str, layout: Layout) -> str:
    """The input may have a `level` of its own, as pressure levels are."""
    return f"warp_{name}" if name in layout.taken_names else name


def _time_units(layout: Layout) -> dict[str, Any]:
    """Times that were not decoded would be misread from a file without their calendar."""
    attrs = layout.time.attrs if layout.axis.numeric else {}
    kept = {key: attrs[key] for key in ("units", "calendar") if key in attrs}
    kept |= {key: layout.time.attrs[key] for key in layout.time.attrs.keys() & {FIRST_MONTH}}
    return kept | layout.axis.zone_attrs


def _with_dims(name: str, array: Any, layout: Layout, request: Request) -> xr.Variable:
    """In the input's order of dimensions and of times, with the bounds first."""
    dims = {
        "bound": free_name("bound", layout),
        "curve": layout.curve_dim,
        "channel": layout.channel_dim,
        "sample": layout.sample_dim,
        "grid": layout.grid_dim,
        "level": free_name("progress" if request.levels is None else "level", layout),
    }
    axes = AXES[name]
    array = array[(..., *(0 if dims[axis] is None else slice(None) for axis in axes))]
    if axes[-1:] in (("sample",), ("grid",)):
        array = array[..., layout.unorder]
    have = [*layout.batch_dims, *(dims[axis] for axis in axes if dims[axis] is not None)]
    timed = axes[-1:] not in ((), ("curve",))
    order = [
        dims["bound"],
        *(
            dims[axes[-1]] if timed and dim == layout.sample_dim else dim
            for dim in layout.data.dims
        ),
    ]
    order = [dim for dim in order if dim in have]
    return xr.Variable(order, array.transpose([have.index(dim) for dim in order]))


def time_variable(scaled: xr.Variable, layout: Layout) -> xr.Variable:
    """Back from scaled time, with what a file needs to know of the type. `scaled` is used up."""
    restored = converted(scaled, partial(layout.axis.restore, overwrite=is_in_memory(scaled)))
    return xr.Variable(
        scaled.dims, restored, scaled.attrs | _time_units(layout), layout.axis.encoding
    )


def _describe(name: str, scaled: xr.Variable, layout: Layout, request: Request) -> xr.Variable:
    """Back from scaled time, with attributes."""
    axis = layout.axis
    span, time_units = layout.axis.measure
    target = name.removesuffix("_variance").removesuffix("_band")
    of_values = target in ("structural_mean", "aligned")
    describe = descriptive_attrs if name == target else _without_standard_name
    attrs = describe(layout.data) if of_values else {"long_name": _LONG_NAMES[target]}
    if name.endswith("_variance"):
        units = units_of(layout.data) if of_values else time_units
        attrs = {"long_name": f"variance of the {_LONG_NAMES[target]}", **squared(units)}
        variance = scaled.data
        variance *= 1 if of_values else span**2
        return xr.Variable(scaled.dims, variance, attrs)
    if name in _CHOICES:
        names = np.array([*_CHOICES[name], ""])

        def spell(codes: Any) -> Any:
            return np.asarray(names[np.nan_to_num(codes, nan=-1).astype(int)], names.dtype)

        return xr.Variable(scaled.dims, converted(scaled, spell), attrs)
    if name == "bandwidth":
        attrs |= {"units": time_units} if axis.numeric and time_units else {}
        durations = converted(scaled, axis.restore_duration)
        return xr.Variable(scaled.dims, durations, attrs, axis.duration_encoding)
    if name == "warps":  # so that `apply` needs no options
        attrs["time_dim"] = str(layout.time_name)
        attrs |= period_attrs(request.period, layout)
    described = xr.Variable(scaled.dims, scaled.data, attrs)
    return time_variable(described, layout) if target in ("warps", "inverse_mean") else described


def period_attrs(period: float, layout: Layout) -> dict[str, Any]:
    return {"period": layout.axis.duration_text(period)} if period else {}
