"""New curves on the clock of a fit or of a curve."""

from dataclasses import replace
from hashlib import blake2b
from typing import Any

import numpy as np
import xarray as xr

from xwarp._analyses import estimate
from xwarp._labels import fits
from xwarp._labels.layout import Layout, same_labels
from xwarp._labels.options import Options, check_names, dimensions_in, make_request
from xwarp._labels.reference import Reference, with_curves, with_fit
from xwarp._labels.results import data_array
from xwarp._labels.units import without_pint
from xwarp._messages import silenced
from xwarp._pipeline import run
from xwarp._statistics.request import FIT
from xwarp._typing import Floats

_LEARNING = ("method", "smooth", "rescale", "stiffness", "period")


def against(name: str, data: xr.DataArray, reference: Reference, options: Options) -> xr.DataArray:
    """A result along the curves of `data`, such as their warps or scores."""
    check_names(options)
    if options.get("weights") is not None:
        raise ValueError("With reference=, the clock is given and weights= does nothing. Drop it.")
    if isinstance(reference, xr.DataArray):
        return _run(name, *with_curves(data, without_pint(reference), options), options)
    if not isinstance(reference, xr.Dataset):
        raise TypeError("reference must be a fit or a DataArray with one curve.")
    reference = fits.current(reference)
    recorded: dict[str, Any] = dict(fits.options_of(reference))
    given: dict[str, Any] = dict(options)
    changed = {
        option: given[option]
        for option in given.keys() & _LEARNING
        if not np.array_equal(given[option], recorded.get(option))  # type: ignore[arg-type]
    }
    is_old = reference.attrs["xwarp_format"] == 1
    fit = _relearned(reference, recorded | changed) if is_old or changed else reference
    matching: Any = {option: given[option] for option in given.keys() - _LEARNING}
    if "ends" not in given and reference.attrs.get("ends") == "fixed":
        matching["ends"] = "fixed"
    new, grid, stored = with_fit(data, fit, matching)
    count = new.sample(matching.get("landmarks"), new.batch_dims).landmarks.shape[-1]
    if count != fit.attrs["landmarks"]:
        raise ValueError(f"Give each new curve {fit.attrs['landmarks']} landmarks, as in the fit.")
    result = _run(name, new, grid, stored, matching)
    if name == "warps" and "period" in fit.attrs:
        result.attrs["period"] = fit.attrs["period"]
    if is_old and name in FIT and not (changed or given.keys() & {"landmarks", "max_shift"}):
        return _with_own_curves(result, name, new, reference)
    return result


def _run(name: str, new: Layout, grid: Floats, reference: Any, options: Options) -> xr.DataArray:
    grid = grid if new.own_times else new.grid
    if name == "aligned" and (grid[0] >= 1 or grid[-1] <= 0):
        raise ValueError(
            "The curves' times lie outside the reference's. Count both from the same start."
        )
    request = make_request([name], options, new.axis, grid, bool(new.batch_dims))
    arrays = run(new.sample(options.get("landmarks"), new.batch_dims), request, reference)
    return data_array(name, arrays, new, request)


def _relearned(fit: xr.Dataset, options: Any) -> xr.Dataset:
    """A model from the fit's own curves, set to the clock that their stored warps show."""
    old = fits.layout_of(fit)
    shape = old.data.sizes.get(old.curve_dim), old.data.sizes[old.sample_dim]
    if shape != (fit.attrs["curves"], fit.attrs["samples"]):
        raise ValueError(
            "This needs all the curves and times of the fit, and no others. "
            "Use the whole fit as the reference, or its structural_mean."
        )
    dims = dimensions_in(fit.attrs | {"channel_dim": old.channel_dim})
    options = options | {
        name: fits.part(fit, name) for name in ("landmarks", "weights") if fits.has(fit, name)
    }
    with silenced():
        new = estimate.fit(
            old.data, {"ends": "auto" if "period" in options else "fixed", **options, **dims}
        )

    def calibrate(clock: Floats, learned: Any, stored: Any) -> Floats:
        delays = np.full((len(learned), len(clock)), np.nan)
        pairs = zip(*(old.axis.scale(one) for one in (learned, stored)), strict=True)
        for delay, (ours, theirs) in zip(delays, pairs, strict=True):
            known = np.flatnonzero(~np.isnan(ours + theirs))
            if known.size:
                known = known[np.argsort(ours[known])]
                delay[:] = np.interp(clock, ours[known], (theirs - ours)[known])
        mean = np.nansum(delays, axis=0) / np.maximum((~np.isnan(delays)).sum(axis=0), 1)
        return np.maximum.accumulate(clock + mean)

    clock = fits.part(new, "model_clock")
    node, rows = [clock.dims[-1]], [old.curve_dim, old.sample_dim]
    new[clock.name] = xr.apply_ufunc(
        calibrate,
        clock.variable,
        *(fits.part(one, "warps").variable for one in (new, fit)),
        input_core_dims=[node, rows, rows],
        output_core_dims=[node],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    lost_channels = old.channel_dim is None and "channel_dim" in fit.attrs
    return new.assign_attrs(channels="several") if lost_channels else new


def _with_own_curves(result: xr.DataArray, name: str, new: Layout, fit: xr.Dataset) -> xr.DataArray:
    """Format 1 holds no model, but it does hold its own curves' results. Those are given back."""
    old, stored = fits.layout_of(fit), fits.part(fit, name)
    shared = [*new.batch_dims, new.channel_dim]
    observed, stored = (
        same_labels(one, new.data, shared, "reference") for one in (old.data, stored)
    )
    rest = [dim for dim in result.dims if dim not in (new.curve_dim, *new.batch_dims)]
    if any(stored.sizes.get(dim) != result.sizes[dim] for dim in rest):
        return result

    def substitute(found: Any, keys: Floats, known: Any, known_keys: Floats) -> Any:
        rows = {key: row for row, key in enumerate(known_keys)}
        return np.array(
            [
                known[rows[key]] if key in rows else own
                for own, key in zip(found, keys, strict=True)
            ],
            found.dtype,
        )

    curve = new.curve_dim or "_curve"
    keys, known_keys = _checksums(new.data, new), _checksums(observed, replace(old, axis=new.axis))
    mended = xr.apply_ufunc(
        substitute,
        *(
            one.set_dims({**one.sizes, curve: result.sizes.get(curve, 1)})
            for one in (result.variable, keys)
        ),
        *(_renamed(one, old.curve_dim) for one in (stored.variable, known_keys)),
        input_core_dims=[[curve, *rest], [curve], ["_known", *rest], ["_known"]],
        output_core_dims=[[curve, *rest]],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[result.dtype],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    mended = mended if new.curve_dim else mended.isel({curve: 0})
    return result.copy(data=mended.transpose(*result.dims).data)


def _renamed(variable: xr.Variable, curve_dim: Any) -> xr.Variable:
    return xr.Variable(
        ["_known" if dim == curve_dim else dim for dim in variable.dims], variable.data
    )


def _checksums(data: xr.DataArray, layout: Layout) -> xr.Variable:
    def checksum(values: Any, times: Floats) -> float:
        both = np.nan_to_num(np.r_[values.ravel(), times.round(9)] + 0.0, nan=np.inf)
        return float(int.from_bytes(blake2b(both.tobytes(), digest_size=6).digest()))

    core = [dim for dim in (layout.channel_dim, layout.sample_dim) if dim is not None]
    return xr.apply_ufunc(
        checksum,
        data.variable,
        layout.times,
        input_core_dims=[core, [layout.sample_dim]],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
