"""Classes of curves by shape, whatever their timing: a mixture of elastic models."""

import numbers
from typing import Any

import numpy as np
import xarray as xr

from xwarp._answers.shapes.rough_classes import rough_classes
from xwarp._estimators import estimate
from xwarp._estimators.reference import against
from xwarp._labels.cf import finished
from xwarp._labels.layout import Layout
from xwarp._labels.options import Options, check_names, make_request, weighing_in
from xwarp._labels.results import surviving_coords
from xwarp._labels.variables import blockwise
from xwarp._messages import silenced
from xwarp._methods.survey import varying_rows
from xwarp._numerics.curves import pack_rows
from xwarp._typing import Floats, Ints

_MOST_ROUNDS = 5
_FEWEST_MEMBERS = 3  # from which a model is learned


def cluster(data: xr.DataArray, count: int, options: Options) -> xr.DataArray:
    check_names(options)
    if options.get("method", "elastic") not in ("auto", "elastic"):
        raise ValueError("Clusters are found by the elastic method. Drop method=.")
    for option in weighing_in(options):
        raise ValueError(f"Clusters weigh all curves alike. Drop {option}=.")
    options = {**options, "method": "elastic"}
    layout = Layout.of(data, options)
    layout.need_common_times("cluster")
    make_request([], options, layout.axis, layout.grid)  # checks the options
    most = len(layout.names) // _FEWEST_MEMBERS
    if not isinstance(count, numbers.Integral) or not 2 <= count <= most:
        raise ValueError(
            f"n must be a whole number from 2 up, with {_FEWEST_MEMBERS} curves for each cluster. "
            f"Got {count!r}, and {len(layout.names)} curves."
        )
    core = [dim for dim in (layout.curve_dim, layout.channel_dim, layout.sample_dim) if dim]
    blank = layout.data.isel(dict.fromkeys(layout.batch_dims, 0), drop=True).transpose(*core)
    blank = blank.copy(data=np.broadcast_to(0.0, blank.shape))
    blank = blank.assign_coords({core[0]: np.arange(len(blank))})  # for weights to follow curves

    def on_slice(values: Floats, value_weights: Floats | None = None) -> Ints:
        own: Options = {**options}
        if value_weights is not None:
            own["value_weights"] = blank.copy(data=value_weights)
        packed = pack_rows(layout.times.values, values.reshape(len(values), -1, values.shape[-1]))
        varying = varying_rows(packed)
        labels = np.full(len(values), -1)
        if len(varying) >= _FEWEST_MEMBERS * count:
            curves = blank.copy(data=values)[varying]
            start = rough_classes(packed.take(varying), count)
            labels[varying] = _in_order_of_appearance(_refined(curves, start, own))
        elif not layout.batch_dims:
            raise ValueError(f"Only {len(varying)} curves vary, too few for {count} clusters.")
        return labels

    inputs = [(layout.data.variable, core)]
    if layout.value_weights is not None:
        inputs.append((layout.value_weights, core))
    labels = blockwise(on_slice, inputs, [core[:1]], dtype=int, one_by_one=True)
    labels = labels.transpose(*data.dims, missing_dims="ignore")
    attrs = {"long_name": "cluster by shape; -1 for a curve that is missing or constant"}
    coords = surviving_coords(layout.data, labels.dims)
    return finished(xr.DataArray(labels, coords, name="cluster", attrs=attrs), data)


def _refined(curves: xr.DataArray, labels: Ints, options: Options) -> Ints:
    """Fit each class, and move each curve to the one under which it is likeliest."""
    count = labels.max() + 1
    for _ in range(_MOST_ROUNDS):
        if np.bincount(labels).min() < _FEWEST_MEMBERS:
            break
        with silenced():  # classes in the making have strays
            fits = [estimate.fit(curves[labels == k], options) for k in range(count)]
            scores = [against("score", curves, fit, options) for fit in fits]
        likeliest = np.nan_to_num(scores, nan=-np.inf).argmax(axis=0)
        if (likeliest == labels).all() or len(np.unique(likeliest)) < count:
            break
        labels = likeliest
    return labels


def _in_order_of_appearance(labels: Ints) -> Any:
    _, firsts, codes = np.unique(labels, return_index=True, return_inverse=True)
    return firsts.argsort().argsort()[codes]
