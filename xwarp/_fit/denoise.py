"""Take the noise out of a mean, judged by how much the curves themselves disagree.

A spike that one curve put into the mean is only one standard error high, however large it is, so
glitches and bursts go. What they add on average is then put back, as far as it is significant, and
so is detail that the curves share but that is too fine for a spline. The mean keeps its total.

Arrays have a row for each channel of each slice.
"""

from typing import NamedTuple

import numpy as np

from xwarp._numerics.batches import alike
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.kernel import kernel
from xwarp._numerics.missing import missing_like
from xwarp._numerics.spline import fit_splines
from xwarp._typing import Flags, Floats, Ints

_ROUNDS = 12
_FEWEST_POINTS = 8
_TINY = 1e-280  # variance, below which floats lose their digits
_POOLED = 150  # residuals, over which a variance is averaged
_MOST_CORRELATION = 0.95
_HEAVIEST = 1e4  # times the lower quartile of the weights; stiff penalties take the other digits
_END_WEIGHT = 0.1  # nothing lies beyond an end sample to confirm it
_FURTHEST = 3.5  # standard errors, by which the mean may be moved
_LEAST_REMOVED = 0.2  # of the noise; a spline's own variance is too rough to say less
_SIGNIFICANT = 6.0  # squared standard errors


class CurveNoise(NamedTuple):
    """What is known of the noise in each slice's curves before they are averaged."""

    variance: Floats | None  # (slice, channel); if None, the residuals of the fitted curves tell
    inflation: Floats  # (slice,) innovations for each independent one
    trust_in_fits: Floats  # (slice,) how much of the fitted curves' mean is taken as it is
    density: Floats  # (slice,) grid points for each sample, which share its noise
    cells: Ints  # (slice,) the finest resolution that the mean needs
    seen: Floats  # (slice, channel, 2) the lowest and highest value, between which the mean stays
    confirmed: Floats  # the same without glitches
    rounding: Floats  # (slice, channel) the least variance, even where all curves have one value


class Denoised(NamedTuple):
    mean: Floats
    variance: Floats  # of the noise that is left in it
    leeway: Floats  # the size of the noise before, as it is usual nearby


def denoise(
    grid: Floats,
    mean: Floats,
    count: Floats,
    covariance: Floats,
    inflation: Floats,
    cells: Ints,
    period: float,
) -> Denoised:
    """The arrays are given as (row, grid), but `inflation` and `cells` as (row,).

    `covariance` holds three such arrays: the residuals' variance, their covariance with the
    previous ones, and the variance of those.
    """
    known = ~np.isnan(mean)
    count = np.where(known, count, 0)
    out = Denoised(mean.copy(), covariance[0] / np.maximum(count - 1, 1), np.zeros(mean.shape))
    covariance = np.nan_to_num(covariance) * known
    points = known.sum(axis=1)
    noisy = np.flatnonzero((points >= _FEWEST_POINTS) & (covariance[0].max(axis=1) > _TINY))
    reach = (_POOLED / count[noisy].max(axis=1) / 2).astype(np.intp) + 2
    cells = np.minimum(cells, points - 1)[noisy] * (2 if period else 1)
    for group in alike(np.packbits(known[noisy], axis=1), cells, reach):
        rows = noisy[group]
        at, columns = _stretch(grid, known[rows[0]], period)
        chosen = np.ix_(rows, columns)
        found = _denoise(
            at,
            mean[chosen],
            count[chosen],
            covariance[:, rows][..., columns],
            inflation[rows, None],
            cells[group[0]],
            reach[group[0]],
        )
        for whole, part in zip(out, found, strict=True):
            whole[rows] = missing_like(interpolate(grid, at, part), mean[rows])
    return out


def with_total(mean: Floats, raw: Floats, leeway: Floats, grid: Floats) -> Floats:
    """Moved, each point by its leeway, until it has the area of the raw mean."""
    widths = np.gradient(grid) * ~np.isnan(mean)
    lacking = np.nansum((raw - mean) * widths, axis=-1, keepdims=True)
    room = np.nansum(leeway * widths, axis=-1, keepdims=True)
    return np.asarray(mean + lacking * (leeway / np.where(room > 0, room, np.inf)))


def _stretch(grid: Floats, known: Flags, period: float) -> tuple[Floats, Ints]:
    """The times to smooth over, and their places. Half a cycle is added on either side."""
    columns = np.flatnonzero(known)
    if not period:
        return grid[columns], columns
    cycle = columns[grid[columns] < grid[columns[0]] + period * (1 - 1e-9)]
    late = cycle[len(cycle) // 2 :]
    early = cycle[: len(cycle) // 2]
    at = np.concatenate([grid[late] - period, grid[cycle], grid[early] + period])
    return at, np.concatenate([late, cycle, early])


def _denoise(
    at: Floats,
    values: Floats,
    count: Floats,
    covariance: Floats,
    inflation: Floats,
    cells: int,
    reach: int,
) -> Denoised:
    dof = np.maximum(count - 1, 1)
    curves = count.max(axis=1, keepdims=True)
    correlation, of_a_curve, usual_of_a_curve = _innovations(covariance, curves, reach)
    variance = of_a_curve * (inflation / dof)
    smooth, spline_variance = _spline(at, values, variance, correlation, cells)

    # What the spline took out comes back, as far as it is too large for noise.
    usual_sd = np.exp(_blur(np.log(variance), len(at) // 10) / 2)
    long_run_variance = variance / (1 - correlation) ** 2
    smooth += usual_sd * _significant((values - smooth) / usual_sd, long_run_variance / usual_sd**2)
    raw_variance = np.maximum(variance, covariance[0] / dof)
    removed = np.maximum(raw_variance - spline_variance, _LEAST_REMOVED * raw_variance)
    detail = _share_of_detail((values - smooth) / usual_sd, removed / usual_sd**2, correlation)
    smooth += detail * (values - smooth)

    furthest = _FURTHEST * raw_variance**0.5
    smooth = smooth.clip(values - furthest, values + furthest)
    # The spline leans little on an end sample, so it must not swing out past it either.
    ends = [smooth[:, [0, -1]], smooth[:, [1, -2]], values[:, [0, -1]]]
    smooth[:, [0, -1]] = np.sort(ends, axis=0)[1]
    leeway = np.sqrt(usual_of_a_curve * (inflation / dof) / (1 - correlation**2))
    return Denoised(smooth, spline_variance + detail * removed, leeway)


def _spline(
    at: Floats, values: Floats, variance: Floats, correlation: Floats, cells: int
) -> tuple[Floats, Floats]:
    """Its values at the points, and their variance."""
    centre = values.mean(axis=1)[:, None]
    unit = np.sqrt(variance.mean(axis=1))[:, None]
    shares = (at - at[0]) / (at[-1] - at[0])
    upper_quartile = np.sort(variance)[:, -len(at) // 4, None]
    weights = unit**2 / np.maximum(variance, upper_quartile / _HEAVIEST)
    weights[:, [0, -1]] *= _END_WEIGHT
    standard = (values - centre) / unit
    splines = fit_splines(
        shares[None], standard, weights, cells, _ROUNDS, correlation=correlation, natural=True
    )
    knots = np.linspace(0, 1, cells + 1)
    return centre + unit * splines(shares), unit**2 * interpolate(shares, knots, splines.variance)


def _innovations(covariance: Floats, curves: Floats, reach: int) -> tuple[Floats, ...]:
    """The autoregression from point to point, the variance that it leaves, and its usual size."""
    own, lagged, before = covariance
    scale = _blur(np.maximum(own, before), reach) + 1e-12 * own.max(axis=1, keepdims=True)
    pooled_covariance = _blur(lagged / scale, 4 * reach)
    pooled_variance = _blur((own + before) / scale, 4 * reach) / 2 + 1e-12
    correlation = (pooled_covariance / pooled_variance).clip(0, _MOST_CORRELATION)
    correlation[:, 0] = 0
    variance = np.maximum(own - 2 * correlation * lagged + correlation**2 * before, 0)

    mirrored = np.concatenate([variance[:, 1:], variance[:, :0:-1]], axis=1)
    windows = np.arange(variance.shape[1])[:, None] + np.arange(-reach - 1, reach)
    median = np.sort(mirrored.take(windows, axis=1, mode="wrap"))[..., reach]
    usual = median / (1 - 2 / (9 * np.maximum(curves - 1, 1))) ** 3  # as for χ²
    # Only a variance that chance cannot explain is taken by itself.
    variance = np.maximum(variance / (1 + 2.0 * np.sqrt(2 / curves)), usual)
    return correlation, variance + 1e-14 * variance.max(axis=1, keepdims=True), usual


def _significant(excess: Floats, variance: Floats) -> Floats:
    """The part of the excess that stands out from its noise, in ever narrower windows."""
    kept = np.zeros(excess.shape)
    reach = excess.shape[1]
    while reach >= 8:
        level = _blur(excess - kept, reach)
        doubt = _blur(variance, reach) / min(1.5 * reach, excess.shape[1])
        bar = _SIGNIFICANT + 4 * np.log(excess.shape[1] / reach)  # more windows, more chance
        kept += level * np.maximum(1 - bar * doubt / (level**2 + 1e-300), 0)
        reach //= 2
    return kept


def _share_of_detail(rest: Floats, variance: Floats, correlation: Floats) -> Floats:
    """How much of what the spline left is too large for noise: fine detail that curves share."""
    excess = np.maximum(np.sum(rest**2 - variance, axis=1), 1e-100)
    doubt = 2 * np.sum(variance**2 * (1 + correlation**2) / (1 - correlation**2), axis=1)
    clear = np.maximum(excess - _SIGNIFICANT * doubt / excess, 0)
    return np.asarray(clear / (np.sum(rest**2, axis=1) + 1e-300))[:, None]


def _blur(values: Floats, reach: int) -> Floats:
    """A triangular moving average along each row, as two running means."""
    out = values.copy()
    _running_means(max(reach // 2, 1), np.zeros(values.shape[1] + 1), out)
    return out


@kernel
def _running_means(half: int, sums: Floats, rows: Floats) -> None:
    for turn in range(2 * len(rows)):
        values = rows[turn // 2]
        for j in range(len(values)):
            sums[j + 1] = sums[j] + values[j]
        for j in range(len(values)):
            low = max(j - half, 0)
            high = min(j + half + 1, len(values))
            values[j] = (sums[high] - sums[low]) / (high - low)
