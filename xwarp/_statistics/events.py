"""Find features of the mean, and the times at which the curves pass them."""

from collections.abc import Sequence

import numpy as np

from xwarp._numerics.curves import Curves, pack_rows
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.smoothing import smooth
from xwarp._statistics.bands import pointwise_factor
from xwarp._statistics.noisy_bands import own_critical_value
from xwarp._statistics.registered import Registered, centred, column_means, column_weights
from xwarp._statistics.request import Request
from xwarp._typing import Floats

# Each is where this derivative of the mean, with this sign, is largest.
FEATURES = {"peak": (0, 1), "trough": (0, -1), "steepest_rise": (1, 1), "steepest_fall": (1, -1)}
_RESAMPLES = 400
_BANDWIDTHS = np.r_[0, 2 ** np.arange(-1, 6, 0.5)]  # in steps
_READING_ERROR = 0.04  # of a step: all that is known of a warp's error without a model of noise


def time_events(
    fit: Registered, errors: Curves, events: Sequence[str | float], request: Request
) -> dict[str, Floats]:
    """`errors` are the standard deviations of the warps, given the clock."""
    curves = len(fit.aligned)
    draws = np.random.default_rng(request.seed).multinomial(
        curves, np.full(curves, 1 / curves), _RESAMPLES
    )
    changes = (draws - 1.0) * fit.weights
    stages, moves = _stages(fit, events, changes)
    times = fit.reached(stages)
    count = np.nan_to_num(column_weights(times, fit.weights))
    pace = _pace(fit, stages, times)
    starts = errors.times[:, :1]
    inside = starts + (times - starts) % fit.period if fit.period else times
    own = interpolate(inside, errors.times, errors.values[:, 0])
    own = np.nan_to_num(own, nan=_READING_ERROR * fit.step) + 0 * times

    unplaced = moves.var(axis=0)  # of a feature in the mean
    critical = own_critical_value(np.zeros(len(events)), count, request)
    spread = pace * np.sqrt(own**2 + unplaced)
    # Warps are shrunk by as much as they are unsure, so that is added back to their spread.
    resampled = moves + changes @ centred(times, fit.weights) / np.maximum(count, 1)
    variance = count * resampled.var(axis=0) + column_means(own**2, fit.weights)
    sides = np.array([-1.0, 1.0])[:, None]
    return {
        "event_time": times,
        "event_time_band": times + sides[..., None] * critical * spread,
        "event_value": fit.read(fit.aligned, stages),
        "structural_time": stages,
        "structural_time_band": stages
        + sides * pointwise_factor(count, request) * np.sqrt(variance),
    }


def _stages(
    fit: Registered, events: Sequence[str | float], weights: Floats
) -> tuple[Floats, Floats]:
    """Each event's structural time, and how it moves when the curves are resampled."""
    stages, moves = np.empty(len(events)), np.zeros((len(weights), len(events)))
    named = any(isinstance(event, str) for event in events)
    grid, means = _resampled_means(fit, weights) if named else (fit.grid, fit.mean)
    for k, event in enumerate(events):
        if isinstance(event, str):
            places = _locate(grid, means, *FEATURES[event])
            stages[k], moves[:, k] = places[0], np.nan_to_num(places[1:] - places[0])
        else:
            stages[k] = event
    if fit.period:
        moves = (moves + fit.period / 2) % fit.period - fit.period / 2
        stages = np.where(
            moves.any(axis=0), fit.grid[0] + (stages - fit.grid[0]) % fit.period, stages
        )
    return stages, moves


def _resampled_means(fit: Registered, weights: Floats) -> tuple[Floats, Floats]:
    """The mean and its resamples, on the times at which it is known.

    Resampled noise is smoothed by the bandwidth that best mimics the mean's own denoising.
    """
    points = np.flatnonzero(~np.isnan(fit.mean + column_means(fit.aligned, fit.weights)))
    grid, kept = fit.grid[points], slice(None)
    if fit.period:  # the smoother sees the cycles before and after, and two points of each stay
        points = points[grid < grid[0] + fit.period * (1 - 1e-9)]
        grid = np.add.outer(fit.period * np.arange(-1, 2), fit.grid[points]).ravel()
        points, kept = np.tile(points, 3), slice(len(points) - 2, 2 * len(points) + 2)
    mean, aligned = fit.mean[points], fit.aligned[:, points]
    raw, bandwidths = column_means(aligned, fit.weights)[None], fit.step * _BANDWIDTHS
    misfits = [np.sum((_smoothed(grid, raw, one) - mean)[:, kept] ** 2) for one in bandwidths]
    changes = weights @ centred(aligned, fit.weights) / column_weights(aligned, fit.weights)
    means = np.vstack([mean, mean + _smoothed(grid, changes, bandwidths[np.argmin(misfits)])])
    return grid[kept], means[:, kept]


def _smoothed(grid: Floats, rows: Floats, bandwidth: float) -> Floats:
    """Smoothing what is left again (Tukey's twicing) keeps peaks, as a spline does."""
    left = rows
    for _ in range(3):
        left = left - smooth(pack_rows(grid, left[:, None]), bandwidth).values[:, 0]
    return rows - left


def _locate(grid: Floats, rows: Floats, derivative: int, sign: int) -> Floats:
    """Each row's largest value, placed by a parabola; NaN if it is flat or never goes that way."""
    heights = sign * rows
    if derivative:
        grid, heights = (grid[1:] + grid[:-1]) / 2, np.diff(heights) / np.diff(grid)
    tiny = 1e-9 * np.abs(rows).max()
    exists = heights.max(axis=1) > tiny if derivative else np.ptp(heights, axis=1) > tiny
    # Of equal values, as at both ends of a cycle, one with two neighbours is taken.
    top = np.argmax(heights - tiny * np.isin(np.arange(len(grid)), [0, len(grid) - 1]), axis=1)
    around = (top[:, None] + [-1, 0, 1]).clip(0, len(grid) - 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        rise, fall = (np.diff(np.take_along_axis(heights, around, 1)) / np.diff(grid[around])).T
        left, right = ((grid[around[:, 1:]] + grid[around[:, :-1]]) / 2).T
        vertex = left + (right - left) * rise / (rise - fall)
    return np.where(exists, np.where(np.isfinite(vertex), vertex, grid[top]), np.nan)


def _pace(fit: Registered, stages: Floats, times: Floats) -> Floats:
    """Observed time for each unit of structural time."""
    before, after = (fit.reached(stages + side * fit.step / 2) for side in (-1, 1))
    return np.nan_to_num((after - before) / fit.step, nan=1) + 0 * times
