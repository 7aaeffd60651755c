"""Choice of the smoothing bandwidth by the paper's matching criterion (its section 3.2)."""

from dataclasses import replace

import numpy as np

from xwarp._methods import METHODS
from xwarp._methods.request import Request
from xwarp._numerics.cubic import evaluate
from xwarp._numerics.curves import Curves
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.monotone import crossing_times, monotonise
from xwarp._numerics.smoothing import is_noisy, root_mean_square, smooth
from xwarp._typing import Floats

_CANDIDATES = 6
_WIDEST = 0.08
_JUDGES = 32


def choose_bandwidths(pilot: Curves, request: Request, noise: Floats, monotone: bool) -> Floats:
    """One for each slice. The noise is given as (slice, channel)."""
    slices = len(noise)
    each = len(pilot) // len(noise)
    steps = pilot.steps(slices)
    if request.bandwidths is None:
        noisy = is_noisy(pilot.by_slice(slices), noise) & (not monotone)
        spans = (pilot.ends - pilot.starts).reshape(slices, -1).mean(axis=1)
        candidates = np.geomspace(0.6 * steps, np.maximum(_WIDEST * spans, steps), _CANDIDATES)
    else:
        noisy = np.ones(slices, bool)
        candidates = np.outer(request.bandwidths, np.ones(slices))
    if len(candidates) == 1 or not noisy.any():
        return np.asarray(noisy * candidates[0])
    judges = pilot.take(
        np.arange(len(pilot)).reshape(slices, -1)[:, :: -(-each // _JUDGES)].ravel()
    )
    if request.bandwidths is None and METHODS[request.method].sees_features:
        scores = np.array([_risk(judges, candidate, steps, noise) for candidate in candidates])
    else:
        scores = np.ones((len(candidates), *noise.shape))
        for k in np.flatnonzero(noisy):
            own = judges.of_slices(np.array([k]), slices)
            scores[:, k] = [_mismatch(own, candidate) for candidate in candidates[:, k]]
    best = np.argmin(np.log(scores).sum(axis=2).round(9), axis=0)
    return np.asarray(noisy * candidates[best, np.arange(slices)])


def _risk(curves: Curves, bandwidths: Floats, steps: Floats, noise: Floats) -> Floats:
    """Mallows' estimate of the smoothed curves' RMS error, as (slice, channel).

    The elastic search needs to see narrow peaks, which the closed form would rather smooth away.
    """
    residuals = curves.by_slice(len(steps)) - smooth(curves, bandwidths).by_slice(len(steps))
    own_weight = (steps / (np.sqrt(2 * np.pi) * bandwidths))[:, None]
    return np.hypot(root_mean_square(residuals), np.sqrt(2 * own_weight) * noise) + 1e-300


def _mismatch(curves: Curves, bandwidth: float) -> Floats:
    """Per channel, the distance of the raw values from the mean warped back to each curve.

    The paper compares smoothed curves, which favours wide kernels: flat curves match well.
    """
    heights = monotonise(smooth(curves, bandwidth).values)
    nodes = crossing_times(curves, heights, np.linspace(0, 1, 129), relative=True)
    straight = curves.to_observed_time(np.linspace(0, 1, 129))
    nodes = np.where(np.isnan(nodes), straight, nodes)
    nodes[:, -1] = curves.ends
    clock = nodes.mean(axis=0)
    grid = np.linspace(clock[0], clock[-1], curves.times.shape[1])
    aligned = evaluate(curves, interpolate(grid, clock, nodes))
    # A curve is scored against the others' mean, or matching its noise would be rewarded.
    others = (aligned.sum(axis=0) - aligned) / max(len(curves) - 1, 1)
    means = replace(curves, times=grid[None], values=others, counts=np.full(len(curves), len(grid)))
    residuals = curves.values - evaluate(means, interpolate(curves.times, nodes, clock))
    residuals -= np.nanmean(residuals, axis=2, keepdims=True)
    return np.nanmean(np.abs(residuals), axis=(0, 2)) + 1e-300
