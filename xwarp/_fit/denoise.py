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
from xwarp._numerics.spline import fit_splines
from xwarp._typing import Flags, Floats, Ints

_ROUNDS = 12
_FEWEST_POINTS = 8
_TINY = 1e-280  # variance, below which floats lose their digits
_POOLED = 150  # residuals, over which a variance is averaged
_MOST_CARRIED = 0.95
_HEAVIEST = 1e4  # times the lower quartile of the weights; stiff penalties take the other digits
_END_WEIGHT = 0.1  # nothing lies beyond an end sample to confirm it
_FURTHEST = 3.5  # standard errors, by which the mean may be moved
_LEAST_REMOVED = 0.2  # of the noise; a spline's own variance is too rough to say less
_SIGNIFICANT = 6.0  # squared standard errors


class Noise(NamedTuple):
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
    known, count = ~np.isnan(mean), np.where(np.isnan(mean), 0, count)
    out = Denoised(mean.copy(), covariance[0] / np.maximum(count - 1, 1), np.zeros(mean.shape))
    covariance, points = np.nan_to_num(covariance) * known, known.sum(axis=1)
    rows = np.flatnonzero((points >= _FEWEST_POINTS) & (covariance[0].max(axis=1) > _TINY))
    reach = (_POOLED / count[rows].max(axis=1) / 2).astype(np.intp) + 2
    cells = np.minimum(cells, points - 1)[rows]
    for group in alike(np.packbits(known[rows], axis=1), cells, reach):
        some, (at, columns) = rows[group], _stretch(grid, known[rows[group[0]]], period)
        chosen, resolution = np.ix_(some, columns), cells[group[0]] * (2 if period else 1)
        data = mean[chosen], count[chosen], covariance[:, some][..., columns], inflation[some, None]
        found = _denoise(at, *data, resolution, reach[group[0]])
        for whole, part in zip(out, found, strict=True):
            whole[some] = interpolate(grid, at, part) + 0 * mean[some]
    return out


def with_total(mean: Floats, raw: Floats, leeway: Floats, grid: Floats) -> Floats:
    """Moved, each point by its leeway, until it has the area of the raw mean."""
    widths = np.gradient(grid) * ~np.isnan(mean)
    lacking, room = (np.nansum(one * widths, -1, keepdims=True) for one in (raw - mean, leeway))
    return np.asarray(mean + lacking * (leeway / np.where(room > 0, room, np.inf)))


def _stretch(grid: Floats, known: Flags, period: float) -> tuple[Floats, Ints]:
    """The times to smooth over, and their places. Half a cycle is added on either side."""
    columns = np.flatnonzero(known)
    if not period:
        return grid[columns], columns
    cycle = columns[grid[columns] < grid[columns[0]] + period * (1 - 1e-9)]
    late, early = cycle[len(cycle) // 2 :], cycle[: len(cycle) // 2]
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
    carried, *of_curves = _innovations(covariance, count.max(axis=1, keepdims=True), reach)
    variance, nearby = of_curves * (inflation / np.maximum(count - 1, 1))
    centre, unit = values.mean(axis=1)[:, None], np.sqrt(variance.mean(axis=1))[:, None]
    shares = (at - at[0]) / (at[-1] - at[0])
    weights = unit**2 / np.maximum(variance, np.sort(variance)[:, -len(at) // 4, None] / _HEAVIEST)
    weights[:, [0, -1]] *= _END_WEIGHT
    standard = (values - centre) / unit
    splines = fit_splines(shares[None], standard, weights, cells, _ROUNDS, None, carried, True)
    smooth = centre + unit * splines(shares)
    lasting = variance / (1 - carried) ** 2
    usual = np.exp(_blur(np.log(variance), len(at) // 10) / 2)
    smooth += usual * _significant((values - smooth) / usual, lasting / usual**2)
    chance = np.maximum(variance, covariance[0] / np.maximum(count - 1, 1))
    left = unit**2 * interpolate(shares, np.linspace(0, 1, cells + 1), splines.variance)
    removed = np.maximum(chance - left, _LEAST_REMOVED * chance)
    detail = _share_of_detail((values - smooth) / usual, removed / usual**2, carried)
    smooth += detail * (values - smooth)
    smooth = smooth.clip(values - _FURTHEST * chance**0.5, values + _FURTHEST * chance**0.5)
    # The spline leans little on an end sample, so it must not swing out past it either.
    ends = [smooth[:, [0, -1]], smooth[:, [1, -2]], values[:, [0, -1]]]
    smooth[:, [0, -1]] = np.sort(ends, axis=0)[1]
    return Denoised(smooth, left + detail * removed, np.sqrt(nearby / (1 - carried**2)))


def _innovations(covariance: Floats, curves: Floats, reach: int) -> tuple[Floats, ...]:
    """The autoregression from point to point, the variance that it leaves, and its usual size."""
    own, lagged, before = covariance
    scale = _blur(np.maximum(own, before), reach) + 1e-12 * own.max(axis=1, keepdims=True)
    carried = (
        _blur(lagged / scale, 4 * reach) / (_blur((own + before) / scale, 4 * reach) / 2 + 1e-12)
    ).clip(0, _MOST_CARRIED)
    carried[:, 0] = 0
    left = np.maximum(own - 2 * carried * lagged + carried**2 * before, 0)
    mirrored = np.concatenate([left[:, 1:], left[:, :0:-1]], axis=1)
    windows = np.arange(left.shape[1])[:, None] + np.arange(-reach - 1, reach)
    median = np.sort(mirrored.take(windows, axis=1, mode="wrap"))[..., reach]
    pooled = median / (1 - 2 / (9 * np.maximum(curves - 1, 1))) ** 3  # as for χ²
    # Only a variance that chance cannot explain is taken by itself.
    left = np.maximum(left / (1 + 2.0 * np.sqrt(2 / curves)), pooled)
    return carried, left + 1e-14 * left.max(axis=1, keepdims=True), pooled


def _significant(excess: Floats, variance: Floats) -> Floats:
    """The part of the excess that stands out from its noise, in ever narrower windows."""
    kept, reach = np.zeros(excess.shape), excess.shape[1]
    while reach >= 8:
        level = _blur(excess - kept, reach)
        doubt = _blur(variance, reach) / min(1.5 * reach, excess.shape[1])
        bar = _SIGNIFICANT + 4 * np.log(excess.shape[1] / reach)  # more windows, more chance
        kept += level * np.maximum(1 - bar * doubt / (level**2 + 1e-300), 0)
        reach //= 2
    return kept


def _share_of_detail(rest: Floats, variance: Floats, carried: Floats) -> Floats:
    """How much of what the spline left is too large for noise: fine detail that curves share."""
    excess = np.maximum(np.sum(rest**2 - variance, axis=1), 1e-100)
    doubt = 2 * np.sum(variance**2 * (1 + carried**2) / (1 - carried**2), axis=1)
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
            low, high = max(j - half, 0), min(j + half + 1, len(values))
            values[j] = (sums[high] - sums[low]) / (high - low)
