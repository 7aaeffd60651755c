"""From a DataArray to labelled results: labels off, estimate, labels on."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import xarray as xr

from xwarp._core.curves import Sample
from xwarp._core.request import AXES, Request
from xwarp._labels import fits
from xwarp._labels.layout import Layout, same_labels
from xwarp._labels.options import Options, check_names, dimensions_in, make_request
from xwarp._labels.results import data_array

Reference = xr.Dataset | xr.DataArray


def one_result(name: str, data: xr.DataArray, options: Options, **extra: Any) -> xr.DataArray:
    wanted = [name, "level"] if "level" in AXES[name] else [name]
    return data_array(name, *_estimate(wanted, data, options, extra))


def fit(data: xr.DataArray, options: Options, **extra: Any) -> xr.Dataset:
    arrays, layout, request = _estimate(AXES, data, options, extra)
    return fits.assemble(arrays, layout, options, request)


def against(name: str, data: xr.DataArray, reference: Reference, options: Options) -> xr.DataArray:
    """The warps or aligned curves of `data` on the clock of a fit or of a curve."""
    check_names(options)
    if isinstance(reference, xr.Dataset):
        known = fits.layout_of(reference)
        recorded = fits.options_of(reference, known)
        marks = recorded.pop("landmarks", None)
        if marks is not None and options.get("landmarks") is None:
            raise ValueError(
                "The reference was fitted with landmarks. Pass landmarks= for the new curves."
            )
        options = {**recorded, "channel_dim": known.channel_dim, **options}
    elif isinstance(reference, xr.DataArray):
        marks = None
        dims = {
            option: dim
            for option, dim in dimensions_in(options).items()
            if dim in (*reference.dims, *reference.coords)
        }
        known = Layout.of(reference, dimensions_in(dims), single=True)
        if known.curve_dim in data.dims and known.curve_dim not in (
            "curve",
            options.get("curve_dim"),
        ):
            known = replace(known, curve_dim=None)  # a batch dimension of both
    else:
        raise TypeError("reference must be a fit or a DataArray with one curve.")
    if options.get("landmarks") is not None and marks is None:
        raise ValueError("landmarks= needs a reference that was fitted with landmarks.")

    layout = Layout.of(data, options, known, single=True)
    known = _broadcast_reference(known, layout)
    grid = known.grid if layout.own_times else layout.grid
    if name == "aligned" and (grid[0] >= 1 or grid[-1] <= 0):
        raise ValueError(
            "The curves' times lie outside the reference's. Count both from the same start."
        )
    request = make_request([name], options, layout.axis, grid, bool(layout.batch_dims))
    sample, basis = (
        layout.sample(options.get("landmarks"), layout.batch_dims),
        known.sample(marks, layout.batch_dims),
    )
    if sample.landmarks.shape[-1] != basis.landmarks.shape[-1]:
        raise ValueError(
            f"Give each new curve {basis.landmarks.shape[-1]} landmarks, as in the reference."
        )
    return data_array(name, _run(sample, request, basis), layout, request)


def _estimate(
    wanted: Collection[str], data: xr.DataArray, options: Options, extra: dict[str, Any]
) -> tuple[dict[str, Any], Layout, Request]:
    check_names(options)
    layout = Layout.of(data, options)
    request = make_request(
        wanted, options, layout.axis, layout.grid, bool(layout.batch_dims), **extra
    )
    return (
        _run(layout.sample(options.get("landmarks"), layout.batch_dims), request, None),
        layout,
        request,
    )


def _run(sample: Sample, request: Request, reference: Sample | None) -> dict[str, Any]:
    request = replace(request, single_precision=sample.values.dtype == "float32")
    # Imported here, since Numba and Dask are slow to load.
    if any(hasattr(some.values, "dask") for some in (sample, reference) if some):
        from xwarp._core import lazy

        return lazy.estimate(sample, request, reference)
    from xwarp._core import eager

    results = eager.estimate(sample.block(), request, reference.block() if reference else None)
    batch = sample.values.shape[:-3]
    return {name: array.reshape((*batch, *array.shape[1:])) for name, array in results.items()}


def _broadcast_reference(known: Layout, layout: Layout) -> Layout:
    """One reference for each batch slice of the new curves, with their channels in their order."""
    for dim in {*known.batch_dims, known.channel_dim} - {
        *layout.batch_dims,
        layout.channel_dim,
        None,
    }:
        raise ValueError(
            f"The reference varies along '{dim}', which the new curves lack. Select one."
        )
    if known.channel_dim != layout.channel_dim:
        raise ValueError(f"The reference has no channels along '{layout.channel_dim}'.")
    data = same_labels(
        known.data, layout.data, [*layout.batch_dims, layout.channel_dim], "reference"
    )
    units = data.attrs.get("units"), layout.data.attrs.get("units")
    if None not in units and units[0] != units[1]:
        raise ValueError(
            f"The reference is in '{units[0]}' and the new curves in '{units[1]}'. Convert one."
        )
    lacking = {dim: layout.data.sizes[dim] for dim in layout.batch_dims if dim not in data.dims}
    return replace(known, data=data.drop_vars(lacking, errors="ignore").expand_dims(lacking))
