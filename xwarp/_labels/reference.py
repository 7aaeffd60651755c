"""A fit or a curve, as the reference for new curves."""

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING

import xarray as xr

from xwarp._fit.blocks import Sample
from xwarp._labels import fits, models
from xwarp._labels.layout import Layout
from xwarp._labels.matching import same_labels
from xwarp._labels.options import Options, dimensions_in
from xwarp._labels.units import units_of
from xwarp._messages import warn
from xwarp._typing import Floats

if TYPE_CHECKING:
    from xwarp._fit.stored import Stored

Reference = xr.Dataset | xr.DataArray


def with_fit(
    data: xr.DataArray, fit: xr.Dataset, options: Options
) -> tuple[Layout, Floats, "Stored"]:
    """The layout of the new curves, the fit's structural times, and its model."""
    known = mean_of(fit)
    fits.part(fit, "model_clock")
    model = models.variables_of(fit)
    new = Layout.of(data, {"channel_dim": known.channel_dim, **options}, known, single=True)
    _check_pair(known, new)
    if (channels := new.data.sizes.get(new.channel_dim, 1)) != fit.attrs["channels"]:
        warn(
            f"The fit matched {fit.attrs['channels']} channels together, and these curves have "
            f"{channels}, so their warps can differ from the fit's. Use all of the channels."
        )
    given = options.get("landmarks") is not None
    if given != (fit.attrs["landmarks"] > 0):
        raise ValueError(
            "Pass landmarks= for new curves if, and only if, the reference was fitted with them."
        )
    return new, known.grid, models.stored(model, new)


def with_curves(
    data: xr.DataArray, curves: xr.DataArray, options: Options, any_units: bool
) -> tuple[Layout, Layout]:
    """The layouts of the new curves and of the reference's. A single one may have `any_units`."""
    if options.get("landmarks") is not None:
        raise ValueError("Pass landmarks= with a reference only if that was fitted with them.")
    names = {*curves.dims, *(name for name, coordinate in curves.coords.items() if coordinate.ndim)}
    dims = {option: dim for option, dim in dimensions_in(options).items() if dim in names}
    known = Layout.of(curves, dimensions_in(dims), single=True)
    if known.curve_dim in data.dims and known.curve_dim != options.get("curve_dim", "curve"):
        known = replace(known, curve_dim=None)  # that is a batch dimension
    new = Layout.of(data, options, known, single=True)
    _check_pair(known, new, any_units and known.curve_dim is None)
    curves = same_labels(curves, data, {*new.batch_dims, new.channel_dim}, "reference")
    return new, replace(known, data=curves)


def as_sample(known: Layout, new: Layout) -> Sample:
    """The reference's curves, for each batch slice of the new ones."""
    curves = known.data
    lacking = {dim: new.data.sizes[dim] for dim in new.batch_dims if dim not in curves.dims}
    known = replace(known, data=curves.drop_vars(lacking, errors="ignore").expand_dims(lacking))
    return known.sample({}, new.batch_dims)


def mean_of(fit: xr.Dataset) -> Layout:
    """The mean has all that new curves need to agree with, and outlasts the fit's own curves."""
    mean = fits.part(fit, "structural_mean")
    time_name = fit.attrs["time_dim"]
    time = mean[time_name]
    axis = fits.axis_of(fit)
    channel_dim: Hashable | None = fit.attrs.get("channel_dim")
    channel_dim = channel_dim if channel_dim in mean.dims else None
    return Layout(mean, fit.attrs["curve_dim"], time.dims[0], channel_dim, time_name, axis)


def _check_pair(known: Layout, new: Layout, any_units: bool = False) -> None:
    for dim in {*known.batch_dims, known.channel_dim} - {*new.batch_dims, new.channel_dim, None}:
        raise ValueError(
            f"The reference varies along '{dim}', which the new curves lack. Select one."
        )
    if known.channel_dim != new.channel_dim:
        raise ValueError(f"The reference has no channels along '{new.channel_dim}'.")
    theirs = units_of(known.data)
    ours = units_of(new.data)
    if theirs and ours and theirs != ours and not any_units:
        raise ValueError(
            f"The reference is in '{theirs}' and the new curves in '{ours}'. Convert one."
        )
