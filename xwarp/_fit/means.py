"""Results for whole slices, from the moments of their aligned curves."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from xwarp._fit import bands, inverse
from xwarp._fit.denoise import CurveNoise, Denoised, denoise, with_total
from xwarp._methods.request import Request
from xwarp._numerics.missing import missing_like
from xwarp._numerics.moments import Moments
from xwarp._typing import Floats

# The mean runs as far as this many curves reach (one more from ten up), and this share of them.
_ENOUGH_CURVES = 2
_ENOUGH_SHARE = 0.1
# Standard errors: of one point, and of the sum of such points.
_BURST = 4.0
_BY_CHANCE = 2.0
_FOR_BIAS = 1.6  # a spline that adapts to its data understates its error

Results = dict[str, Floats]


class Widening(NamedTuple):
    """Each slice's critical values over the pointwise ones, both as (slice, 1, 1)."""

    timing: Floats
    mean: Floats

    @classmethod
    def none(cls, slices: int) -> "Widening":
        return cls(*np.ones((2, slices, 1, 1)))


def widening_of(
    aligned: Floats, times: Floats, count: float, request: Request
) -> tuple[float, float]:
    """For one slice, from its pilot's (curve, channel, grid) values and (curve, grid) times."""
    mean = Moments.of(aligned[None], spread=False).mean()
    influence = aligned - bands.slope(request.grid, mean) * (times - request.grid)[:, None]
    largest = np.fmax.reduce(np.abs(aligned), axis=(0, 2), keepdims=True)
    influence = (influence / np.where(largest > 0, largest, 1)).reshape(len(aligned), -1)
    of_timing = bands.simultaneous_widening(times, count, request)
    of_mean = bands.simultaneous_widening(influence, count, request)
    return of_timing, of_mean


def average(
    aligned: Moments,
    seen: Moments,
    reach: Floats,
    residuals: Moments | None,
    noise: CurveNoise | None,
    grid: Floats,
    period: float,
) -> Floats:
    """The structural mean, as (slice, channel, grid).

    `reach` counts the curves that were seen and vary, since only those show how to complete others.
    """
    mean = aligned.mean(bands.SIZE)
    if residuals:
        # Where a curve was not seen, its residual is taken to be like the others'.
        unseen = 1 - residuals.count / np.where(aligned.count > 0, aligned.count, np.nan)
        mean = mean + unseen * residuals.mean()
        curves = aligned.count.max(axis=(1, 2), keepdims=True)
        most = reach.max(axis=(1, 2), keepdims=True)
        enough = np.maximum(_ENOUGH_CURVES + (curves > 9), _ENOUGH_SHARE * curves)
        mean[reach < np.minimum(enough, most)] = np.nan
    if noise is None:
        return mean
    known = noise.trust_in_fits[:, None, None] * (mean - residuals.mean()) if residuals else 0
    rest = _denoised(grid, mean - known, residuals or aligned, noise, noise.density, period)
    # Where curves were completed, the mean may lie beyond all that was seen, but keeps its sign.
    low = noise.seen[..., :1]
    high = noise.seen[..., 1:]
    whole = seen.count == aligned.count
    low = np.where(whole, low, np.where(low >= 0, 0, -np.inf))
    high = np.where(whole, high, np.where(high <= 0, 0, np.inf))
    smooth = (known + rest.mean).clip(low, high)
    # Glitches are no part of the total: bursts that go up and down as by chance, and those that
    # carry the mean out of range.
    # Skewed noise has values just past the limit, so only from twice that is a burst taken whole.
    excess = np.nan_to_num(mean - smooth)
    share = np.abs(excess) / (_BURST * rest.leeway + 1e-300) - 1
    bursts = excess * np.nan_to_num(share).clip(0, 1)
    by_chance = np.abs(bursts.sum(axis=2)) < _BY_CHANCE * np.linalg.norm(bursts, axis=2)
    beyond = (mean < noise.confirmed[..., :1]) | (mean > noise.confirmed[..., 1:])
    raw = np.where(beyond, smooth, mean - by_chance[..., None] * bursts)
    return with_total(smooth, raw, rest.leeway, grid).clip(low, high)


def noise_left(
    aligned: Moments, residuals: Moments, mean: Floats, noise: CurveNoise, request: Request
) -> Floats:
    """The variance of the noise in a denoised mean, as (slice, channel, grid)."""
    raw = missing_like(aligned.mean(bands.SIZE), mean)
    density = 1.0  # the residuals' correlation shows it
    found = _denoised(request.grid, raw, residuals, noise, density, request.period)
    return _FOR_BIAS * found.variance


def _denoised(
    grid: Floats,
    mean: Floats,
    spread: Moments,
    noise: CurveNoise,
    density: Floats | float,
    period: float,
) -> Denoised:
    """`spread` holds the residuals and those before them, unless the noise's variance is known."""
    if noise.variance is None:
        own = np.maximum(spread.covariance(0, 0), noise.rounding[..., None])
        before = np.maximum(spread.covariance(1, 1), noise.rounding[..., None])
        covariance = np.array([own, spread.covariance(0, 1), before])
    else:
        covariance = np.multiply.outer([1, 0, 1], missing_like(noise.variance[..., None], mean))
    channels = mean.shape[1]
    found = denoise(
        grid,
        mean.reshape(-1, len(grid)),
        spread.count.reshape(-1, len(grid)),
        covariance.reshape(3, -1, len(grid)),
        (noise.inflation * density).repeat(channels),
        noise.cells.repeat(channels),
        period,
    )
    return Denoised(*(field.reshape(mean.shape) for field in found))


def mean_results(
    mean: Floats,
    moments: Moments,
    count: Floats,
    noise: bands.NoiseLeft,
    widening: Floats,
    request: Request,
) -> Results:
    results = {"structural_mean": mean}
    if "structural_mean_variance" in request.wanted:
        slopes = bands.slope(request.grid, mean)
        variance = bands.mean_variance(moments, slopes)
        results["structural_mean_variance"] = missing_like(variance, mean)
    if "structural_mean_band" in request.wanted:
        factor = widening * bands.pointwise_factor(count, request)
        band = bands.mean_band(request.grid, mean, moments, noise, factor)
        results["structural_mean_band"] = missing_like(band, mean[:, None])
    return results


def invert(
    mean: Floats, aligned: Moments, own: tuple[Moments, inverse.Scale] | None, request: Request
) -> tuple[Floats, Floats, Floats | None]:
    """Levels, times and variances: from the curves' `own` inverses if any, or else the mean."""
    grid = request.grid
    variance = None
    if own:
        moments, scale = own
        times = moments.mean(bands.TIMING)
        levels = scale.levels(scale.progress(request))[:, None]
    else:
        times, levels = inverse.invert_mean(grid, mean, request)

    def covariance(a: int, b: int) -> Floats:
        if own:
            return moments.covariance(a, b)
        return inverse.on_grid(grid, aligned.covariance(a, b), times)

    if request.wants_spread("inverse_mean") and request.levels is None:
        variance = covariance(bands.TIMING, bands.TIMING)
    elif request.wants_spread("inverse_mean"):
        covariances = np.array([[covariance(a, b) for b in range(2)] for a in range(2)])
        slopes = inverse.on_grid(grid, bands.slope(grid, mean), times)
        variance = inverse.level_variance(covariances, slopes)
    return levels, times, variance


def time_results(
    target: str,
    estimate: Floats,
    variance: Floats | None,
    count: Floats,
    widening: Floats,
    request: Request,
    margins: Floats | None = None,
    bounded: bool = True,
) -> Results:
    """For the inverse mean or the warps; `count` broadcasts against the estimate.

    `margins` below and above replace those that the variance gives. A `bounded` band stays within
    the time span.
    """
    results = {target: estimate}
    if variance is not None:
        results[f"{target}_variance"] = variance = np.where(np.isnan(estimate), np.nan, variance)
        if f"{target}_band" in request.wanted:
            if margins is None:
                factor = widening * bands.pointwise_factor(count, request)
                margins = bands.time_margin(variance, factor, request)[None]
            band = bands.time_band(estimate, margins, bounded)
            results[f"{target}_band"] = np.moveaxis(band, 0, 2 if target == "warps" else 1)
    return results


def blank(request: Request, shape: tuple[int, ...], names: Iterable[str]) -> Results:
    """Those of the named results that are wanted, as NaN, for a block of the given shape."""
    return {
        name: np.full((shape[0], *request.shape(name, *shape[1:])), np.nan, request.dtype(name))
        for name in request.wanted.intersection(names)
    }


def fill(results: Results, where: Any, found: Results) -> None:
    for name in results.keys() & found.keys():
        results[name][where] = found[name]
