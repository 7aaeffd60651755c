"""Choice of the smoothing bandwidth by the paper's matching criterion (its section 3.2)."""

from dataclasses import replace

import numpy as np

from xwarp._methods import METHODS
from xwarp._numerics import lean
from xwarp._numerics.cubic import evaluate
from xwarp._numerics.curves import Curves
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.monotone import crossing_times, monotonise
from xwarp._numerics.smoothing import is_noisy, smooth
from xwarp._statistics.request import Request
from xwarp._typing import Floats

_CANDIDATES = 6
_WIDEST = 0.08
_JUDGES = 32


def choose_bandwidth(pilot: Curves, request: Request, noise: Floats, monotone: bool) -> float:
    candidates, step = request.bandwidths, pilot.step
    if candidates is None:
        if monotone or not is_noisy(pilot, noise):
            return 0.0
        widest = max(_WIDEST * float(np.mean(pilot.ends - pilot.starts)), step)
        candidates = tuple(np.geomspace(0.6 * step, widest, _CANDIDATES))
    if len(candidates) == 1:
        return candidates[0]
    judges = pilot.take(np.arange(0, len(pilot), -(-len(pilot) // _JUDGES)))
    if request.bandwidths is None and METHODS[request.method].sees_features:
        scores = [_risk(judges, candidate, step, noise) for candidate in candidates]
    else:
        scores = [_mismatch(judges, candidate) for candidate in candidates]
    return float(candidates[np.argmin(np.log(scores).sum(axis=1).round(9))])


def _risk(curves: Curves, bandwidth: float, step: float, noise: Floats) -> Floats:
    """Per channel, Mallows' estimate of the smoothed curves' squared error.

    The elastic search needs to see narrow peaks, which the closed form would rather smooth away.
    """
    residuals = curves.values - smooth(curves, bandwidth).values
    own_weight = step / (np.sqrt(2 * np.pi) * bandwidth)
    return lean.mean(residuals**2, (0, 2)) + 2 * own_weight * noise**2 + 1e-300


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
