"""What the curves of a reference tell of one that was seen in part.

A curve's *state* is its delay and its value at each stage. The unseen part of it is predicted from
the seen part by kernel ridge regression over its *peers*, the reference's curves. What that
regression gets wrong for a peer that is left out, it may get wrong for the new curve, so those
errors give an ensemble of ways in which the curve may go on.
"""

from typing import NamedTuple

import numpy as np

from xwarp._answers.shared.columns import column_means
from xwarp._answers.shared.registered import Registered
from xwarp._numerics.curves import pack_rows
from xwarp._numerics.interpolate import interpolate, nearest
from xwarp._numerics.missing import missing_like
from xwarp._typing import Flags, Floats, Ints

_RIDGES = 10.0 ** np.arange(-3.5, 2.1, 0.5)  # over a peer's usual squared distance from the mean
_WHOLE = 0.9  # of the stages, at which a peer should have been seen
_INTERCEPT = 1e3  # a constant in the kernel, so large that the mean is not shrunk
_LEFT_OUT = 1e12  # a ridge so large that the peer has no say


class States(NamedTuple):
    """As (slice, curve, grid), and NaN where unseen."""

    delays: Floats
    values: Floats  # less the mean, at the nearest sample: between samples, noise would be smoothed

    @classmethod
    def of(cls, fit: Registered) -> "States":
        delays = fit.delays()
        residuals = fit.packed(fit.observed - fit.expected)
        times = fit.within_cycle(residuals.starts[:, None], fit.grid + delays)
        values = np.take_along_axis(residuals.values[:, 0], nearest(times, residuals.times), axis=1)
        return cls(delays, missing_like(values.reshape(delays.shape), delays))


class Peers(NamedTuple):
    states: States
    errors: Floats  # of the delays; NaN where the method cannot tell
    clusters: Ints  # (peer,) a subject's curves are left out together

    @property
    def cluster_counts(self) -> Floats:
        """Of those that were seen, in each slice."""
        was_seen = ~np.isnan(self.states.delays).all(axis=2)
        memberships = self.clusters[:, None] == np.unique(self.clusters)
        return np.asarray((was_seen @ memberships).sum(axis=1))


def ensemble(fit: Registered, peers: Peers, own: States, seen: Flags) -> States:
    """For one curve of each slice, a member for each peer; NaN for one that was hardly seen itself.

    Its `own` state and where it was `seen` are given as (slice, grid).
    """
    has_mean = ~np.isnan(fit.mean)
    seen = seen & has_mean & ~np.isnan(own.delays + own.values)
    is_whole = _are_whole(peers, has_mean)
    delays = np.nan_to_num(bridged(fit.grid, peers.states.delays))
    values = np.nan_to_num(bridged(fit.grid, peers.states.values))

    # Where a curve stops, a delay cannot be told from a change in size. Their sum is what was seen.
    slopes = np.nan_to_num(np.gradient(fit.mean, fit.grid, axis=1))[:, None]
    apparent = values - slopes * delays
    centre = np.nan_to_num(column_means(np.where(is_whole[..., None], apparent, np.nan)))[:, None]
    departures = apparent - centre
    own_departure = np.nan_to_num(own.values[:, None] - slopes * own.delays[:, None] - centre)

    predictors = departures * seen[:, None] * is_whole[..., None]
    mean_square = (predictors**2).sum(axis=(1, 2)) / np.maximum(is_whole.sum(axis=1), 1)
    scale = np.sqrt(mean_square)[:, None, None] + 1e-150
    predictors = predictors / scale
    own_predictors = own_departure * seen[:, None] / scale

    is_all_seen = (has_mean <= seen).all(axis=1, keepdims=True)
    to_predict = (has_mean & ~seen) | is_all_seen
    inverse, residual_mixes = _best_ridge(
        predictors, departures * to_predict[:, None], is_whole, peers.clusters
    )
    prediction_mix = (own_predictors @ predictors.swapaxes(1, 2) + _INTERCEPT) @ inverse
    mixes = np.where(is_whole[..., None], prediction_mix + residual_mixes, np.nan)
    return States(mixes @ delays, mixes @ values)


def bridged(grid: Floats, values: Floats) -> Floats:
    """With straight lines over gaps along the last axis, and held beyond the ends."""
    rows = pack_rows(grid, values.reshape(-1, 1, len(grid)))
    return interpolate(grid, rows.times, rows.values[:, 0]).reshape(values.shape)


def _are_whole(peers: Peers, has_mean: Flags) -> Flags:
    stages_seen = (~np.isnan(peers.states.delays)).sum(axis=2)
    shares = stages_seen / has_mean.sum(axis=1, keepdims=True)
    enough = np.minimum(np.median(shares, axis=1, keepdims=True), _WHOLE)
    return np.asarray((shares >= enough) & (shares > 0))


def _best_ridge(
    predictors: Floats, targets: Floats, is_whole: Flags, clusters: Ints
) -> tuple[Floats, Floats]:
    """For each slice, by leaving out one cluster at a time. Both results are (slice, peer, peer).

    Gives the inverse of the kernel matrix, and the mix of peers that is each one's residual.
    """
    identity = np.eye(len(clusters))
    kernel = predictors @ predictors.swapaxes(1, 2) + _INTERCEPT
    kernel += _LEFT_OUT * ~is_whole[..., None] * identity
    inverses = np.linalg.inv(kernel + np.multiply.outer(_RIDGES, identity)[:, None])
    same_cluster = clusters[:, None] == clusters
    residual_mixes = np.linalg.solve(inverses * same_cluster, inverses)
    gram = targets @ targets.swapaxes(1, 2)
    squared_errors = ((residual_mixes @ gram) * residual_mixes).sum(axis=3)
    best = (squared_errors * is_whole).sum(axis=2).argmin(axis=0)
    slices = np.arange(len(kernel))
    return inverses[best, slices], residual_mixes[best, slices]
