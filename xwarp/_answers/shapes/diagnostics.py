"""How much of a sample's variation is timing, and which curves stand out."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xwarp._fit.move import cyclic_inverse
from xwarp._labels import cf, fits
from xwarp._labels.layout import Layout
from xwarp._labels.results import surviving_coords
from xwarp._labels.units import squared, units_of
from xwarp._numerics.cubic import evaluate, evaluate_cycles
from xwarp._numerics.curves import Curves, pack_any
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.moments import Moments
from xwarp._typing import Flags, Floats

# A curve stands out beyond the upper quartile plus this many interquartile ranges,
_FENCE = 2.0
# unless its distance is below this share of the time span, or of the mean's range.
_NEGLIGIBLE = 0.02


def diagnostics(fit: xr.Dataset) -> xr.Dataset:
    layout = fits.layout_of(fit)
    if layout.curve_dim is None:
        raise ValueError("Diagnostics compare curves. Use the whole fit, and select afterwards.")
    observed = layout.data.variable
    warps, aligned = (fits.part(fit, name).variable for name in ("warps", "aligned"))
    grid = layout.axis.scale(fit[layout.time_name])
    curve, sample = layout.curve_dim, layout.sample_dim

    period = fits.period_of(fit.attrs, layout.axis)
    stretch = fits.part(fit, "ends").variable == "fixed" if fits.has(fit, "ends") else True

    def measure(values: Floats, structural: Any, moved: Floats, stretch: bool) -> tuple[Any, ...]:
        order, shares = np.argsort(grid), layout.axis.scale(structural)
        usable = (~np.isnan(moved)).sum(axis=1) > 1
        curves, clocks = (
            pack_any(one, layout.times.values, one.shape[:1]).take(usable)
            for one in (values, shares)
        )
        views = _views(curves, clocks, grid[order], moved[usable][:, order], stretch, period)
        return _measure(views, usable)

    measures = xr.apply_ufunc(
        measure,
        observed,
        warps,
        aligned,
        stretch,
        input_core_dims=[[curve, sample], [curve, sample], [curve, layout.grid_dim], []],
        output_core_dims=[[]] * 3 + [[curve]] * 4,
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float] * 5 + [bool] * 2,
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    return _labelled(layout, *measures)


def _labelled(layout: Layout, *measures: xr.Variable) -> xr.Dataset:
    amplitude, phase, removed, delay, distance, mistimed, misshapen = measures
    if (channel := layout.channel_dim) is not None:
        delay = delay.isel({channel: 0})
        mistimed = mistimed.any([channel])
        misshapen = misshapen.any([channel])
    units, (span, time_units) = units_of(layout.data), layout.axis.measure
    total = amplitude + phase
    described = {
        "amplitude_variation": (
            amplitude,
            "mean square due to size and shape",
            squared(units).get("units"),
        ),
        "phase_variation": (phase, "mean square due to timing", squared(units).get("units")),
        "phase_share": (
            (phase / total.where(total > 0)).where(phase != 0, 0),
            "share of the variation due to timing",
            "1",
        ),
        "variance_removed": (removed, "share of the variance that alignment removed", "1"),
        "phase_distance": (
            delay * span,
            "RMS distance of the warp from the identity",
            time_units,
        ),
        "amplitude_distance": (
            distance,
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
    result = xr.Dataset(variables, surviving_coords(layout.data, distance.dims))
    return cf.with_links(result, layout.data)


class _Views(NamedTuple):
    """One channel of one slice, on the structural times at which its curves can be compared."""

    grid: Floats
    before: Floats  # (curve, grid) values before alignment; NaN where a curve was not seen
    after: Floats
    reached: Floats  # each curve's observed time there
    speeds: Floats


def _views(
    curves: Curves, warps: Curves, grid: Floats, aligned: Floats, stretch: bool, period: float
) -> _Views | None:
    """With fixed ends, curves of unequal length are first stretched to a common one."""
    seen = (~np.isnan(aligned)).sum(axis=0)
    common = seen >= (len(aligned) if stretch else max(len(aligned) / 2, 2))
    if len(aligned) < 2 or common.sum() < 2:
        return None
    grid, aligned = grid[common], aligned[:, common].astype(float)
    if period:
        reached, before = cyclic_inverse(warps, grid, period), evaluate_cycles(curves, grid, period)
    else:
        reached = interpolate(grid, warps.values[:, 0], warps.times) + 0 * aligned
        before = evaluate(curves, grid)
    speeds = np.gradient(reached, grid, axis=1)
    if stretch:
        shares, lengths = (grid - grid[0]) / np.ptp(grid), reached[:, -1:] - reached[:, :1]
        before = evaluate(curves, (reached[:, :1] + lengths * shares).clip(*curves.spans()))
        speeds *= np.ptp(grid) / np.where(lengths > 0, lengths, np.inf)
    return _Views(grid, before[:, 0], aligned, reached, speeds)


def _measure(views: _Views | None, usable: Flags) -> tuple[Any, ...]:
    delay, distance = np.full((2, len(usable)), np.nan)
    if views is None:
        return np.nan, np.nan, np.nan, delay, distance, delay > 0, distance > 0
    grid, steps = views.grid, np.diff(views.grid)
    weights = np.r_[steps, 0] + np.r_[0, steps]

    def integral(values: Floats) -> Floats:
        """The trapezoidal mean over the times that are known."""
        covered = ~np.isnan(values) @ weights
        return np.nan_to_num(values) @ weights / np.where(covered > 0, covered, np.nan)

    # Kneip and Ramsay (2008). The split does not depend on the zero of the values, so it is taken
    # near them: otherwise small errors in the speeds would be multiplied by a large square.
    centre = np.nanmean(views.after)
    before, after = (Moments.of(one[None] - centre) for one in (views.before, views.after))
    mean, squares = after.mean()[0], np.nanmean(integral((views.after - centre) ** 2))
    weighted = np.nanmean(integral(views.speeds * (views.after - centre) ** 2))
    coupling = weighted / squares if squares > 0 else 1.0
    left, variance = integral(after.covariance()[0]), integral(before.covariance()[0])
    phase = coupling * integral(mean**2) - integral(before.mean()[0] ** 2)
    differ = variance > 1e-24 * squares  # identical curves leave only rounding to be shared out
    phase, removed = np.where(differ, phase, 0.0), 1 - left / variance if differ else 0.0

    delay[usable] = np.sqrt(integral((views.reached - grid) ** 2))
    distance[usable] = np.sqrt(integral((views.after - centre - mean) ** 2))
    outliers = _stands_out(delay, np.ptp(grid)), _stands_out(distance, np.ptp(mean))
    return coupling * left, phase, removed, delay, distance, *outliers


def _stands_out(distances: Floats, scale: Any) -> Any:
    lower, upper = np.nanquantile(distances, [0.25, 0.75])
    return distances > max(upper + _FENCE * (upper - lower), _NEGLIGIBLE * scale)
