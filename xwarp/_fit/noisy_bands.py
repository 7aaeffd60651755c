"""What noise adds to bands: each curve's own uncertainty, and the timing that it hides."""

import numpy as np

from xwarp._methods.request import Request
from xwarp._numerics.curves import pack_rows
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.moments import Moments
from xwarp._typing import Floats

_FREEDOM_PER_CURVE = 3


def own_critical_value(sweep: Floats, count: Floats, request: Request) -> Floats:
    """For a curve's own error. `sweep` is the sum of the angles between neighbouring errors.

    A Gaussian process leaves ±c with a probability of at most 2Φ(−c) + sweep·exp(−c²/2)/π (Rice's
    formula). The variances were learned from `count` curves, so the tail is Student's.
    """
    from scipy.special import ndtr, stdtrit

    pointwise = (1 - request.confidence) / 2
    tail = np.full(sweep.shape, pointwise)
    if request.kind == "simultaneous":
        values = np.linspace(0, 8, 161)
        leaves = (
            2 * ndtr(-values) + np.nan_to_num(sweep)[..., None] * np.exp(-(values**2) / 2) / np.pi
        )
        critical = interpolate(
            np.array([-np.log(2 * pointwise)]), -np.log(leaves).reshape(-1, 161), values
        )
        tail = ndtr(-critical).reshape(sweep.shape)
    return np.asarray(-stdtrit(_FREEDOM_PER_CURVE * np.maximum(count - 1, 1), tail))


def modelled_share(factor: Floats, count: Floats) -> Floats:
    """By what a variance that the model gives is multiplied, to go under the band's `factor`.

    That factor is Student's for a spread among `count` curves. The model's has more freedom.
    """
    from scipy.special import stdtr, stdtrit

    freedom = np.maximum(count - 1, 1)
    critical = factor * np.sqrt(freedom)
    steadier = stdtrit(_FREEDOM_PER_CURVE * freedom, stdtr(freedom, -critical))
    return np.nan_to_num((steadier / critical) ** 2, nan=1)


def progress_of(values: Floats) -> Floats:
    """The share of its distance up and down that each curve has covered, along the last axis."""
    steps = np.nan_to_num(np.abs(np.diff(values, prepend=values[..., :1])))
    covered = np.cumsum(steps, axis=-1)
    return covered / np.where(covered[..., -1:] > 0, covered[..., -1:], 1) + 0 * values


def inverse_margins(
    grid: Floats,
    mean: Floats,
    times: Floats,
    progress: Moments,
    noise: Floats,
    hidden: Floats,
    factor: Floats,
    count: Floats,
) -> Floats:
    """How far the band reaches before and after the inverse mean's `times`, along a first axis.

    `progress` holds the moments of the fitted curves' progress and times, `noise` the variance of
    the denoised mean, and `hidden` that of the timing which noise hides. An error in progress is
    turned into time by inversion and not by a slope, which would be 0 on a plateau.
    """
    size, shared, timing = (progress.covariance(*pair) for pair in ((0, 0), (0, 1), (1, 1)))
    stacked = np.stack(
        np.broadcast_arrays(mean, size, shared, timing + hidden, noise, factor, count), axis=2
    )
    # A row for each channel of each slice, with the times that the mean reaches first.
    rows = pack_rows(grid, stacked.reshape(-1, 7, len(grid)) + 0 * mean.reshape(-1, 1, len(grid)))
    values, size, shared, timing, own, scale, count = rows.values.swapaxes(0, 1)
    covered, total = progress_of(values), np.nansum(np.abs(np.diff(values)), axis=1, keepdims=True)
    last = np.arange(len(rows)), rows.counts - 1
    own = own + (1 - covered) ** 2 * own[:, :1] + covered**2 * own[last][:, None]
    own[:, 0] = own[last] = 0
    of_size, of_timing = (
        np.hypot(np.sqrt(size), np.sqrt(count * own) / (total + 1e-300)),
        np.sqrt(timing),
    )
    tie, at = (
        np.nan_to_num(shared / (of_size * of_timing + 1e-300)).clip(-1, 1),
        times.reshape(len(rows), -1),
    )
    here, of_size, of_timing, tie = (
        interpolate(at, rows.times, one)
        for one in (covered, scale * of_size, scale * of_timing, tie)
    )
    reach = np.abs(
        [interpolate(here + sign * of_size, covered, rows.times) - at for sign in (-1, 1)]
    )
    margins = np.sqrt(np.maximum(reach**2 + of_timing**2 - 2 * tie * reach * of_timing, 0))
    return np.asarray(margins.reshape(2, *times.shape))


def unseen_margins(grid: Floats, mean: Floats, times: Floats) -> Floats:
    """How much earlier and later each share of the way would be, if the mean filled the grid.

    With free ends the mean stops where too few curves reach, but the process does not.
    """
    margins, shares = np.zeros((2, *times.shape)), np.linspace(0, 1, times.shape[2])
    for index, channel in np.argwhere(np.isnan(mean).any(axis=2)):
        values = mean[index, channel]
        known = np.flatnonzero(~np.isnan(values))
        if len(known) < 2:
            continue
        at, covered = grid[known], progress_of(values[known])
        near = max(len(known) // 10, 1)
        before = (at[0] - grid[0]) * covered[near] / (at[near] - at[0])
        after = (grid[-1] - at[-1]) * (1 - covered[-1 - near]) / (at[-1] - at[-1 - near])
        further = np.r_[-before, covered, 1 + after], np.r_[grid[0], at, grid[-1]]
        moves = np.interp(shares * (1 + before + after) - before, *further)
        moves -= np.interp(shares, covered, at)
        margins[:, index, channel] = np.maximum([-moves, moves], 0)
    return margins
