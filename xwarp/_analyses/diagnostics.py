"""How much of a sample's variation is timing, and which curves stand out."""

from typing import Any

import numpy as np
import xarray as xr

from xwarp._labels import fits
from xwarp._labels.layout import Layout
from xwarp._labels.results import squared, surviving_coords
from xwarp._labels.time import as_times
from xwarp._numerics.curves import pack_any
from xwarp._numerics.interpolate import evaluate, interpolate
from xwarp._typing import Floats

# A curve stands out beyond the upper quartile plus this many interquartile ranges,
_FENCE = 2.0
# unless its distance is below this share of the time span, or of the mean's range.
_NEGLIGIBLE = 0.02


def diagnostics(fit: xr.Dataset) -> xr.Dataset:
    layout = fits.layout_of(fit)
    if layout.curve_dim is None:
        raise ValueError("Diagnostics compare curves. Use the whole fit, and select afterwards.")
    observed, warps, aligned = (
        fits.part(fit, name).variable for name in ("observed", "warps", "aligned")
    )
    grid = layout.axis.scale(as_times(fit[layout.time_name]))
    curve, sample = layout.curve_dim, layout.sample_dim

    def measure(values: Floats, structural: Any, moved: Floats) -> tuple[Any, ...]:
        order = np.argsort(grid)
        shares = layout.axis.scale(as_times(structural))
        return _measure(layout.times.values, values, shares, grid[order], moved[:, order])

    measures = xr.apply_ufunc(
        measure,
        observed,
        warps,
        aligned,
        input_core_dims=[[curve, sample], [curve, sample], [curve, layout.grid_dim]],
        output_core_dims=[[]] * 3 + [[curve]] * 4,
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float] * 5 + [bool] * 2,
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    return _labelled(layout, *measures)


def _labelled(layout: Layout, *measures: xr.Variable) -> xr.Dataset:
    amplitude, phase, removed, lateness, unlikeness, mistimed, misshapen = measures
    if (channel := layout.channel_dim) is not None:
        lateness = lateness.isel({channel: 0})
        mistimed = mistimed.any([channel])
        misshapen = misshapen.any([channel])
    units, (span, time_units) = layout.data.attrs.get("units"), layout.axis.measure
    total = amplitude + phase
    described = {
        "amplitude_variation": (
            amplitude,
            "mean square due to size and shape",
            squared(units).get("units"),
        ),
        "phase_variation": (phase, "mean square due to timing", squared(units).get("units")),
        "phase_share": (
            phase / total.where(total > 0),
            "share of the variation due to timing",
            "1",
        ),
        "variance_removed": (removed, "share of the variance that alignment removed", "1"),
        "phase_distance": (
            lateness * span,
            "RMS distance of the warp from the identity",
            time_units,
        ),
        "amplitude_distance": (
            unlikeness,
            "RMS distance of the aligned curve from the mean",
            units,
        ),
        "phase_outlier": (mistimed, "unusual in timing", None),
        "amplitude_outlier": (misshapen, "unusual in size or shape", None),
        "outlier": (mistimed | misshapen, "unusual in either way", None),
    }
    variables = {
        name: (values.dims, values.data, {"long_name": text} | ({"units": unit} if unit else {}))
        for name, (values, text, unit) in described.items()
    }
    return xr.Dataset(variables, surviving_coords(layout.data, unlikeness.dims))


def _measure(
    times: Floats, observed: Floats, warps: Floats, grid: Floats, aligned: Floats
) -> tuple[Any, ...]:
    """One channel of one slice. Curves of unequal length are first stretched to a common one."""
    usable = (~np.isnan(aligned)).sum(axis=1) > 1
    common = ~np.isnan(aligned[usable]).any(axis=0)
    lateness, unlikeness = np.full((2, len(observed)), np.nan)
    if usable.sum() < 2 or common.sum() < 2:
        return np.nan, np.nan, np.nan, lateness, unlikeness, lateness > 0, unlikeness > 0
    curves, clocks = (
        pack_any(values, times, values.shape[:1]).take(usable) for values in (observed, warps)
    )
    grid, aligned = grid[common], aligned[usable][:, common].astype(float)
    shares = (grid - grid[0]) / (grid[-1] - grid[0])
    reached = interpolate(grid, clocks.values[:, 0], clocks.times)
    stretched = reached[:, :1] * (1 - shares) + reached[:, -1:] * shares
    lengths = reached[:, -1:] - reached[:, :1]
    speeds = np.gradient(reached, shares, axis=1) / np.where(lengths > 0, lengths, np.inf)

    def integral(values: Floats) -> Floats:
        return np.trapezoid(values, shares)

    # Kneip and Ramsay (2008). The split does not depend on the zero of the values, so it is taken
    # near them: otherwise small errors in the speeds would be multiplied by a large square.
    centre = aligned.mean()
    before = (
        evaluate(curves, stretched.clip(curves.starts[:, None], curves.ends[:, None]))[:, 0]
        - centre
    )
    after = aligned - centre
    squares = integral(after**2).mean()
    coupling = integral(speeds * after**2).mean() / squares if squares > 0 else 1.0
    amplitude = coupling * integral(after.var(axis=0))
    phase = coupling * integral(after.mean(axis=0) ** 2) - integral(before.mean(axis=0) ** 2)
    variance = integral(before.var(axis=0))
    removed = 1 - integral(after.var(axis=0)) / variance if variance > 1e-24 * squares else 0.0

    lateness[usable] = np.sqrt(integral((reached - grid) ** 2))
    unlikeness[usable] = np.sqrt(integral((after - after.mean(axis=0)) ** 2))
    mistimed = _stands_out(lateness, grid[-1] - grid[0])
    return (
        amplitude,
        phase,
        removed,
        lateness,
        unlikeness,
        mistimed,
        _stands_out(unlikeness, np.ptp(after.mean(axis=0))),
    )


def _stands_out(distances: Floats, scale: float) -> Any:
    lower, upper = np.nanquantile(distances, [0.25, 0.75])
    return distances > max(upper + _FENCE * (upper - lower), _NEGLIGIBLE * scale)
