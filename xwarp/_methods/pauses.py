"""Tell whether monotone curves rise in steps whose heights differ, which is no matter of timing."""

import numpy as np

from xwarp._methods.survey import Survey
from xwarp._numerics.monotone import crossing_times
from xwarp._typing import Flags, Ints

_LEVELS = 32
_CURVES = 9
_PAUSE = 5.0  # times the quickest passage of a level, both before it and after it
_SCATTERED = 1.5  # times the spread of the pauses' times before alignment


def scatters_pauses(survey: Survey, slices: Ints) -> Flags:
    """Whether the curves pause, and matching their progress would move those pauses apart."""
    keys = survey.centroids[slices]
    counts = np.count_nonzero(~np.isnan(keys), axis=1)[:, None]
    ranks = (counts * (np.arange(_CURVES) + 0.5) / _CURVES).astype(np.intp)
    rows = np.take_along_axis(np.argsort(keys), ranks, axis=1) + keys.shape[1] * slices[:, None]
    curves = survey.pilot.take(rows.ravel())
    levels = np.linspace(0, 1, _LEVELS + 3)[1:-1]
    times = crossing_times(curves, curves.values[:, 0], levels, True).reshape(*rows.shape, -1)
    stays = np.diff(times)
    middles = (times[..., 1:] + times[..., :-1]) / 2
    before = np.fmin.accumulate(stays, axis=2)
    after = np.fmin.accumulate(stays[..., ::-1], axis=2)
    is_pause = stays > _PAUSE * np.maximum(before, after[..., ::-1])
    # Of several pauses, each curve's is the one nearest to the longest of the middle curve.
    longest = np.where(is_pause, stays, 0)[:, _CURVES // 2].argmax(axis=1)
    usual = middles[np.arange(len(slices)), _CURVES // 2, longest][:, None, None]
    chosen = np.where(is_pause, np.abs(middles - usual) - stays / 2, np.inf).argmin(axis=2)
    observed = np.take_along_axis(middles, chosen[..., None], axis=2)[..., 0]
    aligned = np.take_along_axis(middles.mean(axis=1), chosen, axis=1)
    span = times[..., -1].mean(axis=1) - times[..., 0].mean(axis=1)
    limit = _SCATTERED * observed.std(axis=1) + span / _LEVELS
    return np.asarray((is_pause.sum(axis=2).min(axis=1) > 0) & (aligned.std(axis=1) > limit))
