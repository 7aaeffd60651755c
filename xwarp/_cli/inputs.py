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


def from_tables(given: Namespace, options: dict[str, Any]) -> Reading:
    if given.var or given.landmarks:
        raise ValueError(
            "--var and --landmarks are for NetCDF files. Pick a table's columns with --value."
        )
    lists = given.time or [], given.value or [], given.exclude or [], given.missing or []
    wishes = Wishes(given.curve, *lists, given.decimal, given.dayfirst, given.time_format)
    dialect = given.header, given.sheet, given.delimiter, given.encoding
    reading = _tables.read(given.input, wishes, given.curves, *dialect)
    if "channel" in reading.data.dims:
        options.setdefault("channel_dim", "channel")
    if given.weights:
        options["weights"] = given.weights
    return reading


def from_netcdf(given: Namespace, dataset: xr.Dataset, options: dict[str, Any]) -> xr.DataArray:
    for name in (name for name in TABLE_FLAGS if getattr(given, name) is not None):
        raise ValueError(
            f"--{name.replace('_', '-')} is for tables. For NetCDF, use --var, --curve-dim and "
            "--time-dim."
        )
    for name in {given.var, given.landmarks, given.weights} - {None, *dataset.variables}:
        raise ValueError(
            f"{given.input[0]} has no variable {name!r}. It has {list(dataset.data_vars)}."
        )
    for option in ("landmarks", "weights"):
        if name := getattr(given, option):
            options[option] = netcdf.facts(dataset, name)
    return netcdf.prepared(dataset, given.var or _only_variable(given, dataset))


def since_start(data: xr.DataArray, options: Any) -> xr.DataArray:
    """With each curve's times counted from its first value."""
    layout = Layout.of(data, options)
    name, curve, sample = layout.time_name, layout.curve_dim, layout.sample_dim
    seen = data.notnull().any(set(data.dims) - {curve, sample}).variable.compute()
    shares = layout.times.where(seen).transpose(curve, sample)
    elapsed = layout.axis.restore_duration((shares - shares.min([sample])).values)
    attrs = {"long_name": "time since the curve's start"}
    attrs |= {"units": unit} if layout.axis.numeric and (unit := layout.axis.measure[1]) else {}
    data = data.drop_vars([name], errors="ignore")
    if sample == name:
        data, sample = data.rename({name: "sample"}), "sample"
    return data.assign_coords({name: ((curve, sample), elapsed, attrs)})


def _only_variable(given: Namespace, dataset: xr.Dataset) -> Hashable:
    links = {link_to(one, key) for one in dataset.variables.values() for key in LINKS_TO_BOUNDS}
    helpers = {given.landmarks, given.weights, *links}
    names = [name for name, one in dataset.data_vars.items() if one.ndim and name not in helpers]
    if len(names) > 1 and not given.split:
        names = [name for name in names if dataset[name].ndim > 1] or names
    if len(names) != 1:
        raise ValueError(
            f"Choose a variable of {given.input[0]} with --var. It has {list(dataset.data_vars)}."
        )
    return names[0]
