"""The fit: all results as one plain Dataset, and the way back from it."""

from collections.abc import Hashable
from typing import Any

import xarray as xr

from xwarp._labels.layout import Layout
from xwarp._labels.options import (
    FORMAT,
    Options,
    check_fit,
    dimensions_in,
    from_attributes,
    to_attributes,
)
from xwarp._labels.results import descriptive_attrs, free_name, new_coords, variable
from xwarp._statistics.request import AXES, Request
from xwarp._version import __version__

_PROVENANCE = ("source", "references", "license", "comment")


def assemble(
    arrays: dict[str, Any], layout: Layout, options: Options, request: Request
) -> xr.Dataset:
    data = layout.data
    variables = {"observed": xr.Variable(data.dims, data.data, descriptive_attrs(data))}
    variables |= {
        name: variable(name, arrays[name], layout, request) for name in AXES if name != "level"
    }
    if (landmarks := options.get("landmarks")) is not None:
        variables["landmarks"] = _landmarks(landmarks, layout)
    if data.name is not None:
        for name in ("observed", "aligned", "structural_mean", "structural_mean_band"):
            variables[name].attrs.setdefault("long_name", str(data.name))
    fit = data.coords.to_dataset().copy()
    if layout.own_times:  # the structural grid takes the name of the observed times
        fit = fit.rename({layout.time_name: _observed_time(layout.time_name)})
    fit = fit.assign_coords(new_coords(("grid", "bound", "level"), arrays, layout, request))
    fit = fit.assign({free_name(name, layout): found for name, found in variables.items()})
    dims = {
        "curve_dim": layout.curve_dim,
        "time_dim": layout.time_name,
        "channel_dim": layout.channel_dim,
    }
    fit.attrs = {
        "xwarp_format": FORMAT,
        "xwarp_version": __version__,
        "curves": data.sizes[layout.curve_dim],
        "samples": data.sizes[layout.sample_dim],
        **to_attributes(options, request, layout.axis),
        **{option: str(dim) for option, dim in dims.items() if dim is not None},
        **{key: data.attrs[key] for key in _PROVENANCE if isinstance(data.attrs.get(key), str)},
    }
    return fit


def part(fit: xr.Dataset, name: str) -> xr.DataArray:
    """A variable as the accessor would give it, whatever it had to be called in the fit."""
    if f"warp_{name}" in fit.variables:
        name = f"warp_{name}"
    check_fit(fit, name)
    return with_plain_time(fit[name], fit.attrs["time_dim"])


def with_plain_time(data: xr.DataArray, time_name: Hashable) -> xr.DataArray:
    observed_time = _observed_time(time_name)
    return data.rename({observed_time: time_name}) if observed_time in data.coords else data


def layout_of(fit: xr.Dataset) -> Layout:
    """The layout of the fit's curves, even if a channel or a curve has been selected."""
    observed = part(fit, "observed")
    left = {
        option: dim
        for option, dim in dimensions_in(fit.attrs).items()
        if option == "time_dim" or dim in observed.dims
    }
    return Layout.of(observed, dimensions_in(left), single=True)


def options_of(fit: xr.Dataset, layout: Layout) -> Options:
    options = from_attributes(fit, layout.axis.numeric)
    if {"landmarks", "warp_landmarks"} & set(fit.data_vars):
        options["landmarks"] = part(fit, "landmarks")
    return options


def _observed_time(time_name: Hashable) -> str:
    return f"observed_{time_name}"


def _landmarks(landmarks: xr.DataArray, layout: Layout) -> xr.Variable:
    dims = [*layout.batch_dims, layout.curve_dim, free_name("landmark", layout)]
    shares = layout.sample(landmarks, layout.batch_dims).landmarks
    return xr.Variable(dims, layout.axis.restore(shares), encoding=layout.axis.encoding)
