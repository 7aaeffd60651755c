"""The grid of structural times: for curves with times of their own, and whether it suits a fit."""

import numpy as np

from xwarp._messages import warn
from xwarp._typing import Floats

# Curves with so few times of their own get a finer grid, as far as all their times together allow.
_SPARSE = 25
_FINE = 101
_TOO_COARSE = 3.0  # times the step where samples are densest


def grid_for(times: Floats, wide: bool) -> Floats:
    """From (curve, sample) times. It covers their mean span, or all of them if it is `wide`.

    It is even, unless it would then lose most of the samples where those are dense.
    """
    starts = np.nanmin(times, axis=1)
    ends = np.nanmax(times, axis=1)
    points = times.shape[1]
    if points <= _SPARSE:
        points = max(points, min(len(np.unique(times[~np.isnan(times)])), _FINE))
    # Curves with free ends reach beyond the mean span, and so do visits at different times.
    overlap = np.quantile(starts, 0.5) < np.quantile(ends, 0.25)
    wide = wide or (points > times.shape[1] and overlap)
    first, last = (starts.min(), ends.max()) if wide else (starts.mean(), ends.mean())
    even, even_step = np.linspace(first, last, points, retstep=True)

    usual = _usual_times(times, points)
    steps = np.diff(usual)
    finest_step = np.quantile(steps, 0.1) * points / times.shape[1]  # that of the samples
    if even_step <= _TOO_COARSE * finest_step:
        return even
    if not wide:
        return usual
    before = -_beyond(-usual[0], -starts, steps[0], points // 4)[::-1]
    after = _beyond(usual[-1], ends, steps[-1], points // 4)
    return np.concatenate([before, usual, after])


def _usual_times(times: Floats, points: int) -> Floats:
    """The mean time by which a curve has had each share of its samples."""
    shares = np.linspace(0, 1, points)
    counts = (~np.isnan(times)).sum(axis=1, keepdims=True)
    ordered = np.sort(times)  # NaN comes last
    ranks = shares * (counts - 1)
    below = np.minimum(ranks.astype(np.intp), counts - 2)
    earlier = np.take_along_axis(ordered, below, axis=1)
    later = np.take_along_axis(ordered, below + 1, axis=1)
    return np.asarray((earlier + (ranks - below) * (later - earlier)).mean(axis=0))


def _beyond(usual_end: float, ends: Floats, step: float, most: int) -> Floats:
    """Times up to the last end, which thin out as the curves do."""
    later = np.unique(ends[ends > usual_end + 1e-9])
    if not later.size:
        return later
    count = int(np.clip((later[-1] - usual_end) / step, 1, max(most, 1)))
    return np.quantile(np.r_[usual_end, later], np.arange(1, count + 1) / count)


def warn_of_times(times: Floats) -> None:
    """If each step is well over the one before, so that the last dwarfs the first."""
    steps = np.diff(times)
    if steps.size and (steps[1:] > 1.4 * steps[:-1]).all() and steps[-1] > 100 * steps[0]:
        warn(
            "The times rise by factors, as doses do, but curves are aligned and averaged on a "
            "linear axis. Fit them against the logarithm of the times."
        )
