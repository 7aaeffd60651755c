"""What the curves of a reference tell of one that was seen in part.

A curve's *state* is its delay and its value at each structural time. The unseen part of it is
predicted from the seen part by kernel ridge regression over its *peers*, the reference's curves.
What that regression gets wrong for a peer that is left out, it may get wrong for the new curve, so
those errors give an ensemble of ways in which the curve may go on.
"""

from typing import NamedTuple

import numpy as np

from xwarp._answers.shared.columns import column_means
from xwarp._answers.shared.registered import Registered
from xwarp._numerics.curves import pack_rows
from xwarp._numerics.interpolate import interpolate, nearest
from xwarp._typing import Flags, Floats, Ints

_RIDGES = 10.0 ** np.arange(-3.5, 2.1, 0.5)  # over a peer's usual squared distance from the mean
_WHOLE = 0.9  # of the structural times, at which a peer should have been seen
_HUGE = 1e6


class States(NamedTuple):
    """As (slice, curve, grid), and NaN where unseen."""

    delays: Floats
    values: Floats  # less the mean, at the nearest sample: between samples, noise would be smoothed

    @classmethod
    def of(cls, fit: Registered) -> "States":
        delays = fit.delays()
        expected = fit.read(fit.mean, fit.warps.reshape(len(delays), -1)).reshape(fit.warps.shape)
        rows = fit.packed(fit.observed - expected)
        at = fit.within_cycle(rows.starts[:, None], fit.grid + delays)
        values = np.take_along_axis(rows.values[:, 0], nearest(at, rows.times), axis=1)
        return cls(delays, values.reshape(delays.shape) + 0 * delays)


class Peers(NamedTuple):
    states: States
    errors: Floats  # of the delays; NaN where the method cannot tell
    units: Ints  # (peer,) a subject's curves are left out together

    @property
    def unit_counts(self) -> Floats:
        """In each slice."""
        seen = ~np.isnan(self.states.delays).all(axis=2)
        return np.asarray((seen @ (self.units[:, None] == np.unique(self.units))).sum(axis=1))


def ensemble(fit: Registered, peers: Peers, own: States, seen: Flags) -> States:
    """For one curve of each slice, a member for each peer; NaN for one that was hardly seen itself.

    Its `own` state and where it was `seen` are given as (slice, grid).
    """
    known = ~np.isnan(fit.mean)
    shares = (~np.isnan(peers.states.delays)).sum(axis=2) / known.sum(axis=1, keepdims=True)
    whole = (shares >= np.minimum(np.median(shares, axis=1, keepdims=True), _WHOLE)) & (shares > 0)
    delays, values = (np.nan_to_num(bridged(fit.grid, one)) for one in peers.states)
    seen = seen & known & ~np.isnan(own.delays + own.values)

    # Where a curve stops, a delay cannot be told from a change in size. Their sum is what was seen.
    slopes = np.nan_to_num(np.gradient(fit.mean, fit.grid, axis=1))[:, None]
    shown = values - slopes * delays
    centre = np.nan_to_num(column_means(np.where(whole[..., None], shown, np.nan)))[:, None]
    features = (shown - centre) * seen[:, None] * whole[..., None]
    new = np.nan_to_num(own.values[:, None] - slopes * own.delays[:, None] - centre) * seen[:, None]
    unit = np.sqrt((features**2).sum(axis=(1, 2)) / np.maximum(whole.sum(axis=1), 1)) + 1e-150
    features, new = features / unit[:, None, None], new / unit[:, None, None]

    # A huge constant stands for the intercept, and a huge ridge leaves a peer out.
    kernel = features @ features.swapaxes(1, 2) + np.sqrt(_HUGE)
    kernel += _HUGE**2 * ~whole[..., None] * np.eye(len(peers.units))
    together = peers.units[:, None] == peers.units
    inverses = np.linalg.inv(kernel + np.multiply.outer(_RIDGES, np.eye(len(together)))[:, None])
    leaving_out = np.linalg.solve(inverses * together, inverses)
    wanted = (known & ~seen) | (known <= seen).all(axis=1, keepdims=True)
    gram = (shown - centre) * wanted[:, None] @ (shown - centre).swapaxes(1, 2)
    misses = (((leaving_out @ gram) * leaving_out).sum(axis=3) * whole).sum(axis=2)
    best = np.argmin(misses, axis=0), np.arange(len(kernel))
    weights = (new @ features.swapaxes(1, 2) + np.sqrt(_HUGE)) @ inverses[best]
    mixes = np.where(whole[..., None], weights + leaving_out[best], np.nan)
    return States(mixes @ delays, mixes @ values)


def bridged(grid: Floats, values: Floats) -> Floats:
    """With straight lines over gaps along the last axis, and held beyond the ends."""
    rows = pack_rows(grid, values.reshape(-1, 1, len(grid)))
    return interpolate(grid, rows.times, rows.values[:, 0]).reshape(values.shape)
