"""The curves that `xwarp fit` is given, from tables or from NetCDF."""

from argparse import Namespace
from collections.abc import Hashable
from typing import Any

import xarray as xr

from xwarp import _tables
from xwarp._cli import netcdf
from xwarp._cli.arguments import TABLE_FLAGS
from xwarp._labels.cf import LINKS_TO_BOUNDS, link_to
from xwarp._labels.layout import Layout
from xwarp._tables.layouts import Reading, Wishes

_FACTS = ("landmarks", "weights", "subject", "value_weights")  # options that name a variable


def from_tables(given: Namespace, options: dict[str, Any]) -> Reading:
    if given.var or given.landmarks:
        raise ValueError(
            "--var and --landmarks are for NetCDF files. Pick a table's columns with --value."
        )
    values = (
        [*given.value, given.value_weights] if given.value and given.value_weights else given.value
    )
    lists = given.time or [], values or [], given.exclude or [], given.missing or []
    wishes = Wishes(given.curve or [], *lists, given.decimal, given.dayfirst, given.time_format)
    dialect = given.header, given.sheet, given.delimiter, given.encoding
    reading = _tables.read(given.input, wishes, given.curves, *dialect)
    if given.value_weights:
        reading = reading._replace(
            data=_without_weights(reading.data, given.value_weights, options)
        )
    if "channel" in reading.data.dims:
        options.setdefault("channel_dim", "channel")
    options |= {name: one for name in ("weights", "subject") if (one := getattr(given, name))}
    return reading


def from_netcdf(given: Namespace, dataset: xr.Dataset, options: dict[str, Any]) -> xr.DataArray:
    for name in (name for name in TABLE_FLAGS if getattr(given, name) is not None):
        raise ValueError(
            f"--{name.replace('_', '-')} is for tables. For NetCDF, use --var, --curve-dim and "
            "--time-dim."
        )
    named = {option: name for option in _FACTS if (name := getattr(given, option))}
    for option in ("weights", "subject") if given.facts else ():
        if option in named and named[option] not in dataset.variables:  # the table may have it
            options[option] = named.pop(option)
    for name in {given.var, *named.values()} - {None, *dataset.variables}:
        raise ValueError(
            f"{given.input[0]} has no variable {name!r}. It has {list(dataset.data_vars)}."
        )
    options |= {option: netcdf.facts(dataset, name) for option, name in named.items()}
    if given.by in dataset.data_vars:
        dataset = dataset.set_coords(given.by)
    return netcdf.prepared(dataset, given.var or _only_variable(given, dataset))


def since_start(data: xr.DataArray, options: Any) -> xr.DataArray:
    """With each curve's times counted from its first value."""
    layout = Layout.of(data, options)
    name = layout.time_name
    curve = layout.curve_dim
    sample = layout.sample_dim
    seen = data.notnull().any(set(data.dims) - {curve, sample}).variable.compute()
    shares = layout.times.where(seen).transpose(curve, sample)
    elapsed = layout.axis.restore_duration((shares - shares.min([sample])).values)
    attrs = {"long_name": "time since the curve's start"}
    attrs |= {"units": unit} if layout.axis.numeric and (unit := layout.axis.measure[1]) else {}
    data = data.drop_vars([name], errors="ignore")
    if sample == name:
        data = data.rename({name: "sample"})
        sample = "sample"
    return data.assign_coords({name: ((curve, sample), elapsed, attrs)})


def _without_weights(data: xr.DataArray, name: str, options: dict[str, Any]) -> xr.DataArray:
    """A table's column of value weights is read as a channel. It goes among the options."""
    if "channel" not in data.dims or name not in data["channel"]:
        raise ValueError(
            f"Found no column {name!r} beside the values. --value-weights needs a table with a "
            "row for each curve and time."
        )
    options["value_weights"] = data.sel(channel=name, drop=True)
    data = data.drop_sel(channel=name)
    return data.squeeze("channel", drop=True) if data.sizes["channel"] == 1 else data


def _only_variable(given: Namespace, dataset: xr.Dataset) -> Hashable:
    links = {
        link_to(variable, key) for variable in dataset.variables.values() for key in LINKS_TO_BOUNDS
    }
    helpers = {*(getattr(given, option) for option in _FACTS), *links}
    names = [
        name
        for name, variable in dataset.data_vars.items()
        if variable.ndim and name not in helpers
    ]
    if len(names) > 1 and not given.split:
        names = [name for name in names if dataset[name].ndim > 1] or names
    if len(names) != 1:
        raise ValueError(
            f"Choose a variable of {given.input[0]} with --var. It has {list(dataset.data_vars)}."
        )
    return names[0]
