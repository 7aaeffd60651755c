"""Confidence bands, from the spread of the curves' timing and size."""

from typing import Any, NamedTuple

import numpy as np

from xwarp._methods.request import Request
from xwarp._numerics.cubic import evaluate
from xwarp._numerics.curves import pack_rows
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.missing import zero_if_missing
from xwarp._numerics.moments import Moments
from xwarp._typing import Flags, Floats, Ints

_RESAMPLES = 2000
_MOST_POINTS = 512
_LOST_AT_PEAKS = 0.03  # of a second difference
# Places along the ellipse: a scan, then ever smaller steps from the best so far.
_SEARCH: list[Any] = [np.linspace(-1, 1, 11), *([-0.1 / 2**k, 0.1 / 2**k] for k in range(5))]
# The order of quantities in moments of aligned curves.
SIZE = 0
TIMING = 1


class NoiseLeft(NamedTuple):
    """What denoising does to the mean, as variances of single curves."""

    removed: Floats | float = 0.0
    left: Floats | float = 0.0


def pointwise_factor(count: Floats | Ints, request: Request) -> Floats:
    """What the limit process's standard deviation is multiplied by, for a sample of this size."""
    from scipy.special import ndtri, stdtrit

    probability = (1 + request.confidence) / 2
    count = np.where(count > 1, count, np.nan)
    if request.kind == "asymptotic":
        return ndtri(probability) / np.sqrt(count)
    sizes, where = np.unique(count, return_inverse=True)
    return (stdtrit(sizes - 1, probability) / np.sqrt(sizes - 1))[where].reshape(count.shape)


def simultaneous_widening(influence: Floats, count: float, request: Request) -> float:
    """How much wider than the pointwise band a band must be to hold everywhere at once.

    The largest t statistic is resampled from the pilot's curves, given as (curve, point). Its
    tail probability then carries over to the size of the whole sample. Flipping signs instead
    would ignore the skew of times near the ends, and covers too seldom.
    """
    from scipy.special import stdtr, stdtrit

    size = len(influence)
    if size < 2:
        return 1.0
    influence = zero_if_missing(influence - Moments.of(influence[None], spread=False).mean())
    norms = np.linalg.norm(influence, axis=0)
    varying = np.flatnonzero(norms > max(1e-7 * float(norms.max()), 1e-12))
    if not varying.size:
        return 1.0
    points = varying[:: -(-len(varying) // _MOST_POINTS)]
    influence = influence[:, points] / norms[points]
    draws = np.random.default_rng(request.seed).integers(size, size=(_RESAMPLES, size))
    draws += size * np.arange(_RESAMPLES)[:, None]
    weights = np.bincount(draws.ravel(), minlength=draws.size).reshape(draws.shape) / size
    # t² = (size − 1) r / (1 − r), where r is the squared mean over the mean square.
    ratios = ((weights @ influence) ** 2 / (weights @ influence**2 + 1e-300)).max(axis=1)
    ratio = min(float(np.quantile(ratios, request.confidence)), 1 - 1e-12)
    tail = stdtr(size - 1, -np.sqrt((size - 1) * ratio / (1 - ratio)))
    pointwise = (1 - request.confidence) / 2
    tail = np.clip(tail, pointwise / len(varying), pointwise)  # Bonferroni's is always enough
    return float(stdtrit(count - 1, tail) / stdtrit(count - 1, pointwise))


def time_margin(variance: Floats, factor: Floats, request: Request) -> Floats:
    half = factor * np.sqrt(variance)
    if request.kind == "simultaneous":
        # Near the ends a band gets narrower than times can be read between samples.
        half += np.minimum(0.08 * np.median(np.diff(request.grid)), 0.25 * np.sqrt(variance))
    return half


def time_band(estimate: Floats, margins: Floats, bounded: bool) -> Floats:
    """If `bounded`, it is cut off at the time span, or at the estimate where that lies outside."""
    lower, upper = band = np.empty((2, *estimate.shape))
    np.subtract(estimate, margins[0], out=lower)
    np.add(estimate, margins[-1], out=upper)
    if bounded:
        np.minimum(lower.clip(0, out=lower), estimate, out=lower)
        np.maximum(upper.clip(None, 1, out=upper), estimate, out=upper)
    return band


def slope(grid: Floats, mean: Floats) -> Floats:
    """Of (slice, channel, grid) curves, one-sided at the ends of what is known."""
    curves = pack_rows(grid, mean)
    before, after = (
        (grid + step).clip(curves.starts[:, None], curves.ends[:, None]) for step in (-1e-6, 1e-6)
    )
    with np.errstate(invalid="ignore"):
        return (evaluate(curves, after) - evaluate(curves, before)) / (after - before)[:, None]


def mean_variance(moments: Moments, slopes: Floats) -> Floats:
    """Of a curve's size at a stage, less the mean's slope times its delay there."""
    size = moments.covariance(SIZE, SIZE)
    timing = moments.covariance(TIMING, TIMING)
    return np.maximum(size - 2 * slopes * moments.covariance(SIZE, TIMING) + slopes**2 * timing, 0)


def mean_band(
    grid: Floats, mean: Floats, moments: Moments, noise: NoiseLeft, factor: Floats
) -> Floats:
    """The envelope of the mean moved in time and in size, over their confidence ellipse.

    On a slope this is the linearised band. At a peak, which timing errors can only lower, it
    keeps the width that the linearised band loses.
    """
    timing = np.sqrt(moments.covariance(TIMING, TIMING))
    tied = moments.covariance(SIZE, TIMING) / np.where(timing > 1e-12, timing, np.inf)
    free = np.sqrt(np.maximum(moments.covariance(SIZE, SIZE) - noise.removed - tied**2, noise.left))
    sides = np.array([-1.0, 1.0])[:, None, None, None]  # the lower edge is found upside down
    edges = sides * mean + _interpolation_error(grid, mean, timing)
    rows = pack_rows(grid, edges.reshape(-1, 1, len(grid)))
    starts = rows.starts[:, None]
    ends = rows.ends[:, None]
    timing = factor * timing
    tied = factor * sides * tied
    free = factor * free

    best = np.zeros(edges.shape)
    highest = np.full(edges.shape, -np.inf)
    for offsets in _SEARCH:
        for along in np.add.outer(offsets, best).clip(-1, 1):
            at = (grid + along * timing).reshape(len(rows), -1).clip(starts, ends)
            height = evaluate(rows, at).reshape(edges.shape) - along * tied
            height += np.sqrt(1 - along**2) * free
            best = np.where(height > highest, along, best)
            highest = np.maximum(height, highest)
    return np.moveaxis(sides * highest, 0, 1)


def widen_over_gaps(band: Floats, mean: Floats, unsampled: Flags, request: Request) -> None:
    """Where no curve has a sample, allow for as much as a bridge would miss elsewhere."""
    grid = request.grid
    unsampled = unsampled & ~np.isnan(mean[:, 0])
    edges = np.argwhere(np.diff(unsampled, prepend=False, append=False)).reshape(-1, 2, 2)
    for (index, first), (_, stop) in edges:
        known = ~unsampled[index] & ~np.isnan(mean[index, 0])
        if not known.any():
            continue
        start = grid[max(first - 1, 0)]
        end = grid[min(stop, len(grid) - 1)]
        times = grid[known]
        values = mean[index][:, known]
        half = (end - start) / 2
        bridged = sum(interpolate(times + lag, times, values) for lag in (-half, half)) / 2
        missed = np.quantile(np.abs(values - bridged), request.confidence, axis=1, keepdims=True)
        depth = np.sqrt((grid[first:stop] - start) * (end - grid[first:stop])) / half
        band[index, :, :, first:stop] += np.multiply.outer([-1, 1], missed * depth)


def _interpolation_error(grid: Floats, mean: Floats, timing: Floats) -> Floats:
    """Read between their samples, all curves lose a little at a peak, which no spread reveals."""
    steps = np.diff(grid)
    error = np.zeros(mean.shape)
    widths = (steps[:-1] + steps[1:]) / 2
    bends = np.abs(np.diff(np.diff(mean) / steps))
    error[..., 1:-1] = _LOST_AT_PEAKS * bends * np.minimum(widths, timing[..., 1:-1])
    return zero_if_missing(error)
