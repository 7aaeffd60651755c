"""Split a slice's variation into timing and size (Kneip and Ramsay, 2008), and find outliers."""

from typing import NamedTuple

import numpy as np

from xwarp._answers.shared.registered import Registered
from xwarp._fit.move import cyclic_inverse
from xwarp._numerics.cubic import evaluate, evaluate_cycles
from xwarp._numerics.curves import pack_any
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.missing import missing_like
from xwarp._numerics.moments import Moments
from xwarp._typing import Flags, Floats

# A curve stands out beyond the upper quartile plus this many interquartile ranges,
_FENCE = 2.0
# unless its distance is below this share of the time span, or of the mean's range.
_NEGLIGIBLE = 0.02


class Decomposition(NamedTuple):
    amplitude_variation: float
    phase_variation: float
    variance_removed: float
    # For each curve.
    phase_distance: Floats
    amplitude_distance: Floats
    phase_outlier: Flags
    amplitude_outlier: Flags

    @property
    def phase_share(self) -> float:
        if self.phase_variation == 0:
            return 0.0
        total = self.amplitude_variation + self.phase_variation
        return self.phase_variation / total if total > 0 else np.nan

    @property
    def outlier(self) -> Flags:
        return self.phase_outlier | self.amplitude_outlier


class _Compared(NamedTuple):
    """On the structural times at which the curves can be compared, as (curve, grid)."""

    grid: Floats
    before: Floats  # values before alignment; NaN where a curve was not seen
    after: Floats
    reached: Floats  # each curve's observed time there
    speeds: Floats

    def integral(self, values: Floats) -> Floats:
        """The trapezoidal mean over the times that are known."""
        steps = np.diff(self.grid)
        weights = np.r_[steps, 0] + np.r_[0, steps]
        covered = ~np.isnan(values) @ weights
        return np.asarray(np.nan_to_num(values) @ weights / np.where(covered > 0, covered, np.nan))


def decompose(fit: Registered, index: int, has_fixed_ends: bool) -> Decomposition:
    """Of the slice at this index."""
    usable = (~np.isnan(fit.aligned[index])).sum(axis=1) > 1
    delays = np.full(len(usable), np.nan)
    distances = np.full(len(usable), np.nan)
    curves = _compared(fit, index, usable, has_fixed_ends)
    if curves is None:
        nobody = np.zeros(len(usable), bool)
        return Decomposition(np.nan, np.nan, np.nan, delays, distances, nobody, nobody)

    # The split does not depend on the zero of the values, so it is taken near them. Otherwise small
    # errors in the speeds would be multiplied by a large square.
    centre = np.nanmean(curves.after)
    aligned = curves.after - centre
    before = Moments.of(curves.before[None] - centre)
    after = Moments.of(aligned[None])
    mean = after.mean()[0]
    integral = curves.integral

    mean_square = np.nanmean(integral(aligned**2))
    coupling = np.nanmean(integral(curves.speeds * aligned**2)) / mean_square if mean_square else 1
    variance_before = float(integral(before.covariance()[0]))
    variance_after = float(integral(after.covariance()[0]))
    phase_variation = float(coupling * integral(mean**2) - integral(before.mean()[0] ** 2))
    curves_differ = variance_before > 1e-24 * mean_square  # or only rounding is to be shared out

    delays[usable] = np.sqrt(integral((curves.reached - curves.grid) ** 2))
    distances[usable] = np.sqrt(integral((aligned - mean) ** 2))
    return Decomposition(
        amplitude_variation=float(coupling * variance_after),
        phase_variation=phase_variation if curves_differ else 0.0,
        variance_removed=1 - variance_after / variance_before if curves_differ else 0.0,
        phase_distance=delays,
        amplitude_distance=distances,
        phase_outlier=_stands_out(delays, float(np.ptp(curves.grid))),
        amplitude_outlier=_stands_out(distances, float(np.ptp(mean))),
    )


def _compared(fit: Registered, index: int, usable: Flags, stretch: bool) -> _Compared | None:
    """With fixed ends, curves of unequal length are first stretched to a common one."""
    aligned = fit.aligned[index, usable]
    needed = len(aligned) if stretch else max(len(aligned) / 2, 2)
    common = (~np.isnan(aligned)).sum(axis=0) >= needed
    if len(aligned) < 2 or common.sum() < 2:
        return None
    grid = fit.grid[common]
    aligned = aligned[:, common]
    curves = pack_any(fit.observed[index], fit.times_of(index), usable.shape).take(usable)
    warps = pack_any(fit.warps[index], fit.times_of(index), usable.shape).take(usable)
    if fit.period:
        reached = cyclic_inverse(warps, grid, fit.period)
        before = evaluate_cycles(curves, grid, fit.period)
    else:
        reached = missing_like(interpolate(grid, warps.values[:, 0], warps.times), aligned)
        before = evaluate(curves, grid)
    speeds = np.gradient(reached, grid, axis=1)
    if stretch:
        shares = (grid - grid[0]) / np.ptp(grid)
        lengths = reached[:, -1:] - reached[:, :1]
        before = evaluate(curves, (reached[:, :1] + lengths * shares).clip(*curves.spans()))
        speeds *= np.ptp(grid) / np.where(lengths > 0, lengths, np.inf)
    return _Compared(grid, before[:, 0], aligned, reached, speeds)


def _stands_out(distances: Floats, scale: float) -> Flags:
    lower, upper = np.nanquantile(distances, [0.25, 0.75])
    return np.asarray(distances > max(upper + _FENCE * (upper - lower), _NEGLIGIBLE * scale))
