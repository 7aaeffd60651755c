"""A fit after xarray's selections, with each variable on its own dimensions again.

`where` and `concat` repeat every variable along the dimensions that it lacks, and choosing one
curve takes the curves' dimension away.
"""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xwarp._labels.dimensions import sample_among
from xwarp._labels.results import name_in
from xwarp._labels.variables import blockwise
from xwarp._methods.request import AXES

_AXES = AXES | {
    "observed": ("curve", "channel", "sample"),
    "value_weights": ("curve", "channel", "sample"),
    "landmarks": ("curve",),
    "weights": ("curve",),
    "subject": ("curve",),
    "reference_delays": ("channel", "grid"),
    "reference_errors": ("channel", "grid"),
    "reference_values": ("channel", "grid"),
    "reference_subject": (),
}
_SAME_IN_ALL_SLICES = ("weights", "subject", "reference_subject")
_MODEL_BY_CHANNEL = ("model_point", "model_channel_parameter")  # dimensions


def without_repeats(fit: xr.Dataset) -> xr.Dataset:
    dims = _core_dims(fit)
    narrowed = {}
    for name, variable in fit.data_vars.variables.items():
        axes = _axes_of(name, variable)
        if axes is None:
            continue
        foreign = set(dims.values()) - {dims[axis] for axis in axes}
        if _plain(name) in _SAME_IN_ALL_SLICES:
            foreign = set(variable.dims) - {*(dims[axis] for axis in axes), "reference_curve"}
        if repeated := [dim for dim in variable.dims if dim in foreign]:
            narrowed[name] = _common_value(variable, repeated)
    return _with_blanks_left_out(fit.assign(narrowed) if narrowed else fit)


def with_curve_dim(fit: xr.Dataset) -> xr.Dataset:
    """For a fit of which one curve has been chosen."""
    curve_dim = fit.attrs["curve_dim"]
    names = [name for name in fit.data_vars if "curve" in _AXES.get(_plain(name), ())]
    names += [name for name in [f"observed_{fit.attrs['time_dim']}"] if name in fit.coords]
    if curve_dim in fit.coords:
        names.append(curve_dim)
    widened = {}
    for name in names:
        variable = fit.variables[name]
        widened[name] = variable.set_dims({curve_dim: 1, **variable.sizes}).copy()
    return fit.assign(widened)


def _core_dims(fit: xr.Dataset) -> dict[str, Hashable]:
    """None for one that the fit lacks."""
    curve_dim = fit.attrs["curve_dim"]
    time = fit.attrs["time_dim"]

    def dim_of(coordinate: str) -> Hashable:
        dims = fit[coordinate].dims if coordinate in fit.coords else [coordinate]
        others = [dim for dim in dims if dim != curve_dim]
        if len(others) > 1:  # times that differ between slices
            return sample_among(others, fit.coords)
        return next(iter(others), None)

    own_times = f"observed_{time}"
    return {
        "curve": curve_dim,
        "channel": fit.attrs.get("channel_dim"),
        "grid": dim_of(time),
        "sample": dim_of(own_times if own_times in fit.coords else time),
    }


def _axes_of(name: Hashable, variable: xr.Variable) -> list[str] | None:
    """Which of the core dimensions it should have; None for a variable of the user's."""
    if _plain(name).startswith("model_"):
        by_channel = any(_plain(dim) in _MODEL_BY_CHANNEL for dim in variable.dims)
        return ["channel"] if by_channel else []
    if _plain(name) not in _AXES:
        return None
    return [axis for axis in _AXES[_plain(name)] if axis not in ("bound", "level")]


def _common_value(variable: xr.Variable, dims: list[Hashable]) -> xr.Variable:
    """Along dimensions in which the variable is repeated, or else masked."""
    common = blockwise(partial(_first_known, dims), [(variable, dims)], [[]], dtype=variable.dtype)
    return xr.Variable(common.dims, common.data, variable.attrs, variable.encoding)


def _first_known(dims: list[Hashable], values: NDArray[Any]) -> NDArray[Any]:
    repeats = values.reshape(*values.shape[: values.ndim - len(dims)], -1)
    known = ~pd.isnull(repeats)
    first = np.take_along_axis(repeats, known.argmax(axis=-1, keepdims=True), axis=-1)
    if (known & (repeats != first)).any():
        raise ValueError(
            f"This Dataset joins fits with different clocks along '{dims[0]}'. "
            "Use one of those fits, or fit all the curves together."
        )
    return first[..., 0]


def _with_blanks_left_out(fit: xr.Dataset) -> xr.Dataset:
    """`where` blanks the weight and the subject of a curve that it masks. That curve weighs 0."""
    facts = {fact: fit[name] for fact in ("weights", "subject") if (name := name_in(fit, fact))}
    if not facts:
        return fit
    is_blank = next(iter(facts.values())).variable.isnull().compute()
    if not is_blank.any() or is_blank.all():
        return fit
    weights = facts.get("weights", xr.DataArray(1.0, name="warp_weights"))
    filled = {weights.name: xr.where(is_blank, 0.0, weights.variable)}
    if "subject" in facts:
        subject = facts["subject"].variable.compute()
        filled[facts["subject"].name] = subject.fillna(subject.values[~is_blank.values][0])
    return fit.assign(filled)


def _plain(name: Hashable) -> str:
    return str(name).removeprefix("warp_")
