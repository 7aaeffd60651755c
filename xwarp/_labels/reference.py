"""A fit or a curve, as the reference for new curves."""

from dataclasses import replace
from typing import NamedTuple

import xarray as xr

from xwarp._labels import fits
from xwarp._labels.layout import Layout, same_labels
from xwarp._labels.options import Options, dimensions_in

Reference = xr.Dataset | xr.DataArray


class Pairing(NamedTuple):
    new: Layout
    known: Layout  # with the batch slices and channels of the new curves
    options: Options
    known_landmarks: xr.DataArray | None


def pair(data: xr.DataArray, reference: Reference, options: Options) -> Pairing:
    landmarks = None
    if isinstance(reference, xr.Dataset):
        known = _whole_fit(reference)
        recorded = fits.options_of(reference, known)
        landmarks = recorded.pop("landmarks", None)
        options = {**recorded, "channel_dim": known.channel_dim, **options}
    elif isinstance(reference, xr.DataArray):
        known = _one_curve(reference, data, options)
    else:
        raise TypeError("reference must be a fit or a DataArray with one curve.")
    if (landmarks is None) != (options.get("landmarks") is None):
        raise ValueError(
            "Pass landmarks= for new curves if, and only if, the reference was fitted with them."
        )
    new = Layout.of(data, options, known, single=True)
    return Pairing(new, _broadcast(known, new), options, landmarks)


def _whole_fit(fit: xr.Dataset) -> Layout:
    """The clock is found again from the fit's curves, so a selection would give another one."""
    known = fits.layout_of(fit)
    shape = known.data.sizes.get(known.curve_dim), known.data.sizes[known.sample_dim]
    if shape != (fit.attrs["curves"], fit.attrs["samples"]):
        raise ValueError(
            "Curves or times have been selected from this fit. "
            "Use the whole fit as the reference, or its structural_mean."
        )
    return known


def _one_curve(curve: xr.DataArray, data: xr.DataArray, options: Options) -> Layout:
    names = {*curve.dims, *(name for name, coordinate in curve.coords.items() if coordinate.ndim)}
    dims = {option: dim for option, dim in dimensions_in(options).items() if dim in names}
    known = Layout.of(curve, dimensions_in(dims), single=True)
    is_batch = known.curve_dim in data.dims and known.curve_dim != options.get("curve_dim", "curve")
    return replace(known, curve_dim=None) if is_batch else known


def _broadcast(known: Layout, new: Layout) -> Layout:
    shared = {*new.batch_dims, new.channel_dim}
    for dim in {*known.batch_dims, known.channel_dim} - {*shared, None}:
        raise ValueError(
            f"The reference varies along '{dim}', which the new curves lack. Select one."
        )
    if known.channel_dim != new.channel_dim:
        raise ValueError(f"The reference has no channels along '{new.channel_dim}'.")
    theirs, ours = known.data.attrs.get("units"), new.data.attrs.get("units")
    if theirs and ours and theirs != ours:
        raise ValueError(
            f"The reference is in '{theirs}' and the new curves in '{ours}'. Convert one."
        )
    data = same_labels(known.data, new.data, shared, "reference")
    lacking = {dim: new.data.sizes[dim] for dim in new.batch_dims if dim not in data.dims}
    return replace(known, data=data.drop_vars(lacking, errors="ignore").expand_dims(lacking))
