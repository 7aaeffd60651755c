"""Take the noise out of a mean, judged by how much the curves themselves disagree.

A spike that one curve put into the mean is only one standard error high, however large it is, so
glitches and bursts go. What they add on average is then put back, as far as it is significant, and
so is detail that the curves share but that is too fine for a spline.
"""

from typing import NamedTuple

import numpy as np

from xwarp._numerics import lean
from xwarp._numerics.kernel import kernel
from xwarp._numerics.spline import fit_spline
from xwarp._typing import Floats

_ROUNDS = 12
_FEWEST_POINTS = 8
_POOLED = 150  # residuals, over which a variance is averaged
_MOST_CARRIED = 0.95
_HEAVIEST = 1e4  # times the lower quartile of the weights; stiff penalties take the other digits
_END_WEIGHT = 0.1  # nothing lies beyond an end sample to confirm it
_FURTHEST = 3.5  # standard errors, by which the mean may be moved
_LEAST_REMOVED = 0.2  # of the noise; a spline's own variance is too rough to say less
_SIGNIFICANT = 6.0  # squared standard errors


class Noise(NamedTuple):
    """What is known of the noise in a slice's curves before they are averaged."""

    variance: Floats | None  # (channel,); if None, the residuals of the fitted curves tell
    overcount: float  # innovations for each independent one
    trust_in_fits: float  # how much of the fitted curves' mean is taken as it is
    density: float  # grid points for each sample, which share its noise
    cells: int  # the finest resolution that the mean needs
    lowest: Floats  # (channel,) the mean is kept within the values that were seen
    highest: Floats
    rounding: Floats  # (channel,) the least variance, even where all curves have the same value


def denoise(
    grid: Floats, mean: Floats, count: Floats, covariance: Floats, noise: Noise, period: float
) -> tuple[Floats, Floats]:
    """One channel's mean, and the variance of the noise that is left in it.

    `covariance` holds the residuals' variance, their covariance with the previous ones, and the
    variance of those.
    """
    known = np.flatnonzero(~np.isnan(mean))
    if len(known) < _FEWEST_POINTS or not np.nanmax(covariance[0, known]) > 0:
        return mean, covariance[0] / np.maximum(count - 1, 1)
    at, cells = grid[known], min(noise.cells, len(known) - 1)
    if period:  # half a cycle is repeated on either side, so that the ends join
        cycle = known[at < at[0] + period * (1 - 1e-9)]
        late, early = cycle[len(cycle) // 2 :], cycle[: len(cycle) // 2]
        at = np.concatenate([grid[late] - period, grid[cycle], grid[early] + period])
        known, cells = np.concatenate([late, cycle, early]), 2 * cells
    values, count = mean[known], count[known]
    carried, variance = _innovations(lean.filled(covariance[:, known]), float(count.max()))
    variance *= noise.overcount * noise.density / np.maximum(count - 1, 1)
    centre, unit = values.mean(), np.sqrt(variance.mean())
    shares = (at - at[0]) / (at[-1] - at[0])
    weights = unit**2 / np.maximum(variance, np.sort(variance)[-len(at) // 4] / _HEAVIEST)
    weights[[0, -1]] *= _END_WEIGHT
    standard = (values - centre) / unit
    spline = fit_spline(shares, standard, weights, cells, _ROUNDS, carried=carried, natural=True)
    smooth = centre + unit * spline(shares)
    lasting = variance / (1 - carried) ** 2
    usual = np.exp(_blur(np.log(variance), len(at) // 10) / 2)
    smooth += usual * _significant((values - smooth) / usual, lasting / usual**2)
    chance = np.maximum(variance, lean.filled(covariance[0, known]) / np.maximum(count - 1, 1))
    left = unit**2 * np.interp(shares, lean.even(cells + 1), spline.variance)
    removed = np.maximum(chance - left, _LEAST_REMOVED * chance)
    detail = _share_of_detail((values - smooth) / usual, removed / usual**2, carried)
    left += detail * removed
    smooth += detail * (values - smooth)
    smooth = smooth.clip(values - _FURTHEST * chance**0.5, values + _FURTHEST * chance**0.5)
    # The spline leans little on an end sample, so it must not swing out past it either.
    smooth[[0, -1]] = np.sort([smooth[[0, -1]], smooth[[1, -2]], values[[0, -1]]], axis=0)[1]
    return np.interp(grid, at, smooth) + 0 * mean, np.interp(grid, at, left)


def _innovations(covariance: Floats, curves: float) -> tuple[Floats, Floats]:
    """The autoregression from each grid point to the next, and the variance that it leaves."""
    (own, lagged, before), reach = covariance, int(_POOLED / curves / 2) + 2
    scale = _blur(np.maximum(own, before), reach) + 1e-12 * own.max()
    carried = (
        _blur(lagged / scale, 4 * reach) / (_blur((own + before) / scale, 4 * reach) / 2 + 1e-12)
    ).clip(0, _MOST_CARRIED)
    carried[0] = 0
    left = np.maximum(own - 2 * carried * lagged + carried**2 * before, 0)
    mirrored = np.concatenate([left[1:], left[:0:-1]])
    windows = np.arange(len(left))[:, None] + np.arange(-reach - 1, reach)
    nearby = mirrored.take(windows, mode="wrap")
    pooled = np.sort(nearby)[:, reach] / (1 - 2 / (9 * max(curves - 1, 1))) ** 3  # as for χ²
    # Only a variance that chance cannot explain is taken by itself.
    left = np.maximum(left / (1 + 2.0 * np.sqrt(2 / curves)), pooled)
    return carried, left + 1e-14 * left.max()


def _significant(excess: Floats, variance: Floats) -> Floats:
    """The part of the excess that stands out from its noise, in ever narrower windows."""
    kept, reach = np.zeros(len(excess)), len(excess)
    while reach >= 8:
        level, doubt = (
            _blur(excess - kept, reach),
            _blur(variance, reach) / min(1.5 * reach, len(excess)),
        )
        bar = _SIGNIFICANT + 4 * np.log(len(excess) / reach)  # more windows, more chance
        kept += level * np.maximum(1 - bar * doubt / (level**2 + 1e-300), 0)
        reach //= 2
    return kept


def _share_of_detail(rest: Floats, variance: Floats, carried: Floats) -> float:
    """How much of what the spline left is too large for noise: fine detail that curves share."""
    excess = np.sum(rest**2 - variance)
    doubt = 2 * np.sum(variance**2 * (1 + carried**2) / (1 - carried**2))
    if excess <= np.sqrt(_SIGNIFICANT * doubt):
        return 0.0
    return float((excess - _SIGNIFICANT * doubt / excess) / np.sum(rest**2))


def _blur(values: Floats, reach: int) -> Floats:
    """A triangular moving average, as two running means."""
    out = values.copy()
    _running_means(max(reach // 2, 1), np.zeros(len(values) + 1), out)
    return out


@kernel
def _running_means(half: int, sums: Floats, values: Floats) -> None:
    for _ in range(2):
        for j in range(len(values)):
            sums[j + 1] = sums[j] + values[j]
        for j in range(len(values)):
            low, high = max(j - half, 0), min(j + half + 1, len(values))
            values[j] = (sums[high] - sums[low]) / (high - low)
