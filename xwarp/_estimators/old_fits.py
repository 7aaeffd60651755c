"""Fits that hold no model for what is asked: those of format 1, or made with other options."""

from dataclasses import replace
from hashlib import blake2b
from typing import Any

import numpy as np
import xarray as xr

from xwarp._estimators import estimate
from xwarp._labels import fits, models
from xwarp._labels.layout import Layout
from xwarp._labels.matching import same_labels
from xwarp._labels.options import dimensions_in
from xwarp._labels.variables import blockwise, renamed
from xwarp._messages import silenced
from xwarp._typing import Floats


def relearned(fit: xr.Dataset, options: Any) -> xr.Dataset:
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
        name: fits.part(fit, name)
        for name in ("landmarks", "weights", "subject", "value_weights")
        if fits.has(fit, name)
    }
    with silenced():
        new = estimate.fit(
            old.data, {"ends": "auto" if "period" in options else "fixed", **options, **dims}
        )

    def calibrate(clock: Floats, learned: Any, stored: Any) -> Floats:
        delays = np.full((len(learned), len(clock)), np.nan)
        pairs = zip(old.axis.scale(learned), old.axis.scale(stored), strict=True)
        for delay, (ours, theirs) in zip(delays, pairs, strict=True):
            known = np.flatnonzero(~np.isnan(ours + theirs))
            if known.size:
                known = known[np.argsort(ours[known])]
                delay[:] = np.interp(clock, ours[known], (theirs - ours)[known])
        mean = np.nansum(delays, axis=0) / np.maximum((~np.isnan(delays)).sum(axis=0), 1)
        return np.maximum.accumulate(clock + mean)

    new = models.without_checksums(new)
    clock = fits.part(new, "model_clock")
    node = [clock.dims[-1]]
    rows = [old.curve_dim, old.sample_dim]
    warps = [(fits.part(dataset, "warps").variable, rows) for dataset in (new, fit)]
    moved = blockwise(calibrate, [(clock.variable, node), *warps], [node], one_by_one=True)
    new[clock.name] = xr.Variable(moved.dims, moved.data, clock.attrs)
    lost_channels = old.channel_dim is None and "channel_dim" in fit.attrs
    return new.assign_attrs(channels="several") if lost_channels else new


def with_own_curves(result: xr.DataArray, name: str, new: Layout, fit: xr.Dataset) -> xr.DataArray:
    """Format 1 holds no model, but it does hold its own curves' results. Those are given back."""
    old = fits.layout_of(fit)
    stored = fits.part(fit, name)
    shared = [*new.batch_dims, new.channel_dim]
    observed = same_labels(old.data, new.data, shared, "reference")
    stored = same_labels(stored, new.data, shared, "reference")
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
    keys = _checksums(new.data, new)
    known_keys = _checksums(observed, replace(old, axis=new.axis))
    size = {curve: result.sizes.get(curve, 1)}
    inputs: Any = [
        (result.variable.set_dims({**result.sizes, **size}), [curve, *rest]),
        (keys.set_dims({**keys.sizes, **size}), [curve]),
        (renamed(stored.variable, old.curve_dim, "_known"), ["_known", *rest]),
        (renamed(known_keys, old.curve_dim, "_known"), ["_known"]),
    ]
    mended = blockwise(substitute, inputs, [[curve, *rest]], dtype=result.dtype, one_by_one=True)
    mended = mended if new.curve_dim else mended.isel({curve: 0})
    return result.copy(data=mended.transpose(*result.dims).data)


def _checksums(data: xr.DataArray, layout: Layout) -> xr.Variable:
    def checksum(values: Any, times: Floats) -> float:
        both = np.nan_to_num(np.r_[values.ravel(), times.round(9)] + 0.0, nan=np.inf)
        return float(int.from_bytes(blake2b(both.tobytes(), digest_size=6).digest()))

    core = [dim for dim in (layout.channel_dim, layout.sample_dim) if dim is not None]
    inputs = [(data.variable, core), (layout.times, [layout.sample_dim])]
    return blockwise(checksum, inputs, [[]], one_by_one=True)
