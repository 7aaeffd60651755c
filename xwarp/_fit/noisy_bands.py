"""What noise adds to bands: each curve's own uncertainty, and the timing that it hides."""

import numpy as np

from xwarp._methods.request import Request
from xwarp._numerics.curves import pack_rows
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.missing import missing_like, zero_if_missing
from xwarp._numerics.moments import Moments
from xwarp._typing import Floats, Ints

_DOF_PER_CURVE = 3


def own_critical_value(sweep: Floats, count: Floats, request: Request) -> Floats:
    """For a curve's own error. `sweep` is the sum of the angles between neighbouring errors.

    A Gaussian process leaves ±c with a probability of at most 2Φ(−c) + sweep·exp(−c²/2)/π (Rice's
    formula). The variances were learned from `count` curves, so the tail is Student's.
    """
    from scipy.special import ndtr, stdtrit

    alpha = 1 - request.confidence
    tail = np.full(sweep.shape, alpha / 2)
    if request.kind == "simultaneous":
        c = np.linspace(0, 8, 161)
        crossings = np.nan_to_num(sweep)[..., None] * np.exp(-(c**2) / 2) / np.pi
        exit_probability = (2 * ndtr(-c) + crossings).reshape(-1, len(c))
        critical = interpolate(np.array([-np.log(alpha)]), -np.log(exit_probability), c)
        tail = ndtr(-critical).reshape(sweep.shape)
    dof = _DOF_PER_CURVE * np.maximum(count - 1, 1)
    return np.asarray(-stdtrit(dof, tail))


def modelled_share(factor: Floats, count: Floats) -> Floats:
    """By what a variance that the model gives is multiplied, to go under the band's `factor`.

    That factor is Student's for a spread among `count` curves. The model's has more freedom.
    """
    from scipy.special import stdtr, stdtrit

    dof = np.maximum(count - 1, 1)
    critical = factor * np.sqrt(dof)
    # Student's quantiles are slow, and most points have the same pair, held as one number.
    pairs, where = np.unique(critical + 1j * dof, return_inverse=True)
    steadier = stdtrit(_DOF_PER_CURVE * pairs.imag, stdtr(pairs.imag, -pairs.real))
    return np.nan_to_num((steadier[where].reshape(critical.shape) / critical) ** 2, nan=1)


def progress_of(values: Floats) -> Floats:
    """The share of its distance up and down that each curve has covered, along the last axis."""
    steps = zero_if_missing(np.abs(np.diff(values, prepend=values[..., :1])))
    covered = np.cumsum(steps, axis=-1)
    total = covered[..., -1:]
    return missing_like(covered / np.where(total > 0, total, 1), values)


def inverse_margins(
    grid: Floats,
    mean: Floats,
    times: Floats,
    progress: Moments,
    noise_variance: Floats,
    posterior_variance: Floats,
    factor: Floats,
    count: Floats,
) -> Floats:
    """How far the band reaches before and after the inverse mean's `times`, along a first axis.

    `progress` holds the moments of the fitted curves' progress and times. The variances are those
    of the denoised mean and of the timing that noise hides. An error in progress is turned into
    time by inversion and not by a slope, which would be 0 on a plateau.
    """
    fields = np.broadcast_arrays(
        mean,
        progress.covariance(0, 0),
        progress.covariance(0, 1),
        progress.covariance(1, 1) + posterior_variance,
        noise_variance,
        factor,
        count,
    )
    stacked = missing_like(np.stack(fields, axis=2), mean[:, :, None])
    # A row for each channel of each slice, with the times that the mean reaches first.
    rows = pack_rows(grid, stacked.reshape(-1, len(fields), len(grid)))
    values, progress_variance, covariance, time_variance, noise_variance, factor, count = (
        rows.values.swapaxes(0, 1)
    )
    covered = progress_of(values)
    distance = np.nansum(np.abs(np.diff(values)), axis=1, keepdims=True)
    noise_variance = _between_ends(noise_variance, covered, rows.counts)
    sd_of_noise = np.sqrt(count * noise_variance) / (distance + 1e-300)
    progress_sd = np.hypot(np.sqrt(progress_variance), sd_of_noise)
    time_sd = np.sqrt(time_variance)
    correlation = np.nan_to_num(covariance / (progress_sd * time_sd + 1e-300)).clip(-1, 1)

    at = times.reshape(len(rows), -1)
    reached = interpolate(at, rows.times, covered)
    progress_margin = interpolate(at, rows.times, factor * progress_sd)
    time_margin = interpolate(at, rows.times, factor * time_sd)
    correlation = interpolate(at, rows.times, correlation)
    earlier = interpolate(reached - progress_margin, covered, rows.times)
    later = interpolate(reached + progress_margin, covered, rows.times)
    reach = np.abs([earlier - at, later - at])
    squares = reach**2 + time_margin**2 - 2 * correlation * reach * time_margin
    return np.asarray(np.sqrt(np.maximum(squares, 0)).reshape(2, *times.shape))


def _between_ends(variance: Floats, covered: Floats, counts: Ints) -> Floats:
    """Progress is measured between a row's end values: exact there, it has their noise within."""
    last = np.arange(len(counts)), counts - 1
    variance = (
        variance + (1 - covered) ** 2 * variance[:, :1] + covered**2 * variance[last][:, None]
    )
    variance[:, 0] = 0
    variance[last] = 0
    return variance


def unseen_margins(grid: Floats, mean: Floats, times: Floats) -> Floats:
    """How much earlier and later each share of the way would be, if the mean filled the grid.

    With free ends the mean stops where too few curves reach, but the process does not.
    """
    margins = np.zeros((2, *times.shape))
    shares = np.linspace(0, 1, times.shape[2])
    for index, channel in np.argwhere(np.isnan(mean).any(axis=2)):
        values = mean[index, channel]
        known = np.flatnonzero(~np.isnan(values))
        if len(known) < 2:
            continue
        at = grid[known]
        covered = progress_of(values[known])
        near = max(len(known) // 10, 1)
        before = (at[0] - grid[0]) * covered[near] / (at[near] - at[0])
        after = (grid[-1] - at[-1]) * (1 - covered[-1 - near]) / (at[-1] - at[-1 - near])
        whole_progress = np.r_[-before, covered, 1 + after]
        whole_times = np.r_[grid[0], at, grid[-1]]
        moves = np.interp(shares * (1 + before + after) - before, whole_progress, whole_times)
        moves -= np.interp(shares, covered, at)
        margins[:, index, channel] = np.maximum([-moves, moves], 0)
    return margins
