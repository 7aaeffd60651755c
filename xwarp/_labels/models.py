"""The variables in which a fit carries its model, with their labels."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xwarp._labels import cf
from xwarp._labels.layout import Layout
from xwarp._labels.matching import same_labels
from xwarp._labels.results import free_name, time_variable
from xwarp._labels.variables import converted
from xwarp._messages import spelled
from xwarp._methods.request import Shelf

if TYPE_CHECKING:
    from xwarp._fit.stored import Stored

Named = dict[Hashable, Any]

# Arrays along these also run along the channels, though a single channel has no dimension.
_CHANNEL_AXES = ("point", "channel_parameter")
_LONG_NAMES = {
    "model_clock": "mean time of each stage, as a share of model_span",
    "model_span": "first and last time of the fitted curves",
}


def labelled(arrays: dict[str, Any], layout: Layout, shelf: Shelf) -> tuple[Named, xr.Coordinates]:
    """The variables and their indexes, by which fits of other sizes can be joined to this one."""
    dims = {axis: free_name(f"model_{axis}", layout) for axis in shelf.sizes}
    found: Named = {}
    labels = ((dim, shelf.labels.get(axis, range(shelf.sizes[axis]))) for axis, dim in dims.items())
    for name, axes in shelf.axes.items():
        own = [dims.get(axis, layout.channel_dim) for axis in axes]
        array = arrays[name]
        if None in own:
            own = own[1:]
            array = array[..., 0, :]
        attrs = {"long_name": _LONG_NAMES.get(name, name.replace("_", " "))}
        variable = xr.Variable([*layout.batch_dims, *own], array, attrs)
        if name == "model_span":
            variable = time_variable(variable, layout)
        found[free_name(name, layout)] = variable
    return found, _indexes(*labels)


@lru_cache(maxsize=16)
def _indexes(*labels: tuple[str, Sequence[Any]]) -> xr.Coordinates:
    """Indexes are slow to build, and xarray never changes one, so fits share them."""
    return xr.Coordinates({dim: np.array(along) for dim, along in labels})


def variables_of(fit: xr.Dataset) -> xr.Dataset:
    """The model alone."""
    return fit[[name for name in fit.data_vars if _is_model(name)]]


def without_checksums(fit: xr.Dataset) -> xr.Dataset:
    """For a model that is changed on purpose."""
    names = [name for name in fit.data_vars if _is_model(name) and str(name).endswith("parameters")]
    return fit.assign(
        {name: fit[name].where(fit[fit[name].dims[-1]] != "checksum") for name in names}
    )


def own_dims(model: xr.Dataset) -> list[Hashable]:
    return [dim for dim in model.dims if _is_model(dim)]


def stored(model: xr.Dataset, new: Layout) -> "Stored":
    """For the batch slices and channels of the new curves, and on their time scale."""
    from xwarp._fit.stored import DAMAGED, Stored

    batch = {dim: new.data.sizes[dim] for dim in new.batch_dims}
    model = same_labels(model, new.data, [*batch, new.channel_dim], "reference")
    arrays: dict[str, Any] = {}
    axes: dict[str, tuple[str, ...]] = {}
    for name, variable in model.data_vars.variables.items():
        own = [dim for dim in variable.dims if _is_model(dim)]
        if len(own) != 1 or not variable.size:
            raise ValueError(DAMAGED.format(where=""))
        (last,) = own
        channel = [new.channel_dim] if new.channel_dim in variable.dims else []
        sizes = batch | {dim: variable.sizes[dim] for dim in (*channel, last)}
        if (name := _plain(name)) == "model_span":
            zone = variable.attrs.get("time_zone")
            dates = cf.as_dates(variable)
            axis = replace(new.axis, zone=zone)
            variable = xr.Variable(dates.dims, converted(dates, axis.scale))
        array = variable.set_dims(sizes).data
        axes[name] = (_plain(last).removeprefix("model_"),)
        if axes[name][0] in _CHANNEL_AXES:
            array = array if channel else array[..., None, :]
            axes[name] = ("channel", *axes[name])
        arrays[name] = array
    labels = {
        _plain(dim).removeprefix("model_"): tuple(map(spelled, model[dim].values))
        for dim in own_dims(model)
        if str(dim).endswith("parameter")
    }
    if not arrays.keys() >= {"model_clock", "model_span", "model_parameters"}:
        raise ValueError(DAMAGED.format(where=""))
    return Stored(arrays, Shelf(axes, {}, labels))


def _plain(name: Hashable) -> str:
    return str(name).removeprefix("warp_")


def _is_model(name: Hashable) -> bool:
    return _plain(name).startswith("model_")
