"""The estimates of one plan's slices, with their variances and bands."""

from dataclasses import dataclass

import numpy as np

from xwarp._fit import bands, inverse, means, noisy_bands
from xwarp._fit.clock import Clock, InverseWarps
from xwarp._fit.means import Results, Widening
from xwarp._fit.plans import Plan
from xwarp._methods.request import Request
from xwarp._numerics.missing import missing_like, zero_if_missing
from xwarp._numerics.moments import Moments
from xwarp._typing import Floats

_MANY = np.array(1e6)  # curves


@dataclass(frozen=True)
class Timing:
    """All that the last pass needs to know about the slices of one plan."""

    plan: Plan
    clock: Clock
    count: Floats  # (slice, 1, 1) curves behind the clock
    widening: Widening
    scale: inverse.Scale  # of the levels, if the model inverts exactly


def of_warps(timing: Timing, inverses: InverseWarps, times: Floats, request: Request) -> Results:
    """A warp's band holds the uncertainty of the mean clock and that curve's own."""
    clock = timing.clock
    count = timing.count
    widening = timing.widening.timing
    warps = clock.warps(inverses, times)
    variance = None
    margins = None
    if request.wants_spread("warps") and clock.deviation is None:  # a reference's clock is given
        if inverses.uncertainty:
            variance = clock.own_variance(inverses, times)
            sweep = inverses.uncertainty.sweep
        else:
            variance = missing_like(0.0, warps)
            sweep = missing_like(0.0, inverses.starts)
        own = noisy_bands.own_critical_value(sweep.reshape(inverses.starts.shape), _MANY, request)
        margins = (own * np.sqrt(variance))[None]
    elif request.wants_spread("warps"):
        variance = clock.warp_variance(inverses, times, warps)
        if inverses.uncertainty and clock.posterior is not None:
            sweep = inverses.uncertainty.sweep.reshape(inverses.starts.shape)
            own = noisy_bands.own_critical_value(sweep, count, request)
            factor = widening * bands.pointwise_factor(count, request)
            share = noisy_bands.modelled_share(factor, count)
            of_clock = factor**2 * (variance + share * clock.posterior_variance(warps))
            margins = np.sqrt(of_clock + own**2 * clock.own_variance(inverses, times))[None]
    bounded = timing.plan.model.ends == "fixed" or not inverses.uncertainty
    return means.time_results("warps", warps, variance, count, widening, request, margins, bounded)


def of_means(timing: Timing, moments: dict[str, Moments], request: Request) -> Results:
    """The structural mean and the inverse mean."""
    plan = timing.plan
    model = timing.plan.model
    grid = request.grid
    aligned = moments["aligned"]
    residuals = moments.get("residuals")
    seen = moments.get("seen", aligned)
    mean = model.own_mean(timing.clock.support)
    if mean is None:
        reach = moments.get("varying", seen).count
        mean = means.average(aligned, seen, reach, residuals, plan.noise, grid, model.period)

    noise = None
    denoising = bands.NoiseLeft()
    has_bands = request.wants("structural_mean_band", "inverse_mean_band")
    if residuals and plan.noise and timing.clock.posterior is not None and has_bands:
        noise = means.noise_left(aligned, residuals, mean, plan.noise, request)
        factor = timing.widening.mean * bands.pointwise_factor(timing.count, request)
        noise *= noisy_bands.modelled_share(factor, timing.count)
        left = np.fmax((residuals.count - 1) * noise, 0)
        denoising = bands.NoiseLeft(zero_if_missing(residuals.covariance()) - left, left)
    # A curve still tells its timing and size in a gap, but such curves must not outnumber the rest.
    sampled = moments.get("sampled", seen).count
    count = np.minimum(seen.count, 2 * np.maximum(sampled, 2))
    found = means.mean_results(mean, aligned, count, denoising, timing.widening.mean, request)
    if "sampled" in moments:
        bands.widen_over_gaps(found["structural_mean_band"], mean, sampled[:, 0] == 0, request)
    if not request.wants("inverse_mean"):
        return found

    own = (moments["inverse"], timing.scale) if model.inverts_exactly else None
    levels, times, variance = model.own_inverse(request) or means.invert(
        mean, aligned, own, request
    )
    margins = None
    widening = timing.widening.timing
    if noise is not None and "progress" in moments:
        factor = widening * bands.pointwise_factor(aligned.count, request)
        share = noisy_bands.modelled_share(factor, aligned.count)
        least_share = np.fmin.reduce(share, axis=(1, 2), keepdims=True)
        posterior = timing.clock.posterior_variance(np.tile(grid, (len(mean), 1)))
        posterior = posterior[:, None] * least_share
        margins = noisy_bands.inverse_margins(
            grid, mean, times, moments["progress"], noise, posterior, factor, timing.count - 1
        )
        if model.ends == "free":
            margins += noisy_bands.unseen_margins(grid, mean, times)
    results = means.time_results(
        "inverse_mean", times, variance, timing.count, widening, request, margins
    )
    return found | results | {"level": levels}
