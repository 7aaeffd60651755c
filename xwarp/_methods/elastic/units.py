"""The scale on which curves are matched: standard units, compressed if noise grows with level."""

import numpy as np

from xwarp._numerics import lean
from xwarp._numerics.curves import Curves, confirmed_range
from xwarp._numerics.grain import grain
from xwarp._typing import Floats

_HEADROOM = 2.0  # times the range
_FLOOR = 0.005  # the quantile that is taken for the lowest level
_KNEES = 2.0 ** np.arange(-9, 2, 2)  # in standard units
_WORTH_TRYING = 0.15  # gain in log-likelihood for each sample
_MOST_SAMPLES = 4000


def limits(values: Floats) -> tuple[Floats, Floats]:
    """For each channel, well beyond all that three samples in a row confirm.

    A glitch is capped there, since however huge it is, it must not set the units.
    """
    low, high = confirmed_range(values)
    room = np.where(high > low, _HEADROOM * (high - low), np.inf)
    return np.where(high > low, low, 0) - room, np.where(high > low, high, 0) + room


def compressed(values: Floats, knee: Floats) -> Floats:
    """asinh, which is straight below the knee and a logarithm above. An infinite knee is none."""
    bent = np.isfinite(knee)[:, None]
    return np.where(bent, np.arcsinh(values / knee[:, None]), values) if bent.any() else values


def expanded(values: Floats, knee: Floats) -> Floats:
    """The inverse of `compressed`."""
    bent = np.isfinite(knee)[:, None]
    if not bent.any():
        return values
    return np.where(bent, np.where(bent, knee[:, None], 0) * np.sinh(values.clip(-30, 30)), values)


def log_slopes(values: Floats, knee: Floats) -> Floats:
    """Of `compressed`, summed over each curve."""
    bent = np.isfinite(knee)
    if not bent.any():
        return np.zeros(len(values))
    return -np.nansum(np.log(np.hypot(values[:, bent], knee[bent, None])), axis=(1, 2))


def suggest_compression(curves: Curves) -> tuple[Floats, Floats]:
    """Each channel's floor and knee, such that a sample's distance from its neighbours is even."""
    floors, knees = np.zeros(curves.values.shape[1]), np.full(curves.values.shape[1], np.inf)
    for channel, values in enumerate(curves.values.swapaxes(0, 1)):
        levels = (values[:, 2:] + values[:, :-2]) / 2
        known = np.flatnonzero(~np.isnan(levels))
        if len(known) < 20:
            continue
        extremes = np.array([extreme.reduce(levels, axis=1) for extreme in (np.fmin, np.fmax)])
        known = known[:: -(-len(known) // _MOST_SAMPLES) | 1]
        levels, jumps = levels.ravel()[known], np.abs(values[:, 1:-1] - levels).ravel()[known]
        if not jumps.any():
            continue
        ends = np.array([lean.quantile(levels, share) for share in (_FLOOR, 1 - _FLOOR)])
        heights = np.abs(levels - ends[:, None])
        # Values near the floor are even merely for being there, so a tenth must be below the knee.
        tried = np.maximum(_KNEES, lean.quantile(heights, 0.1)[:, None])
        # Nor is the floor known more closely than the curves agree on it.
        apart = np.array([lean.median(one) for one in np.abs(extremes - ends[:, None])])
        tried = np.maximum(tried, 2 * apart[:, None])
        # Ties at the floor would seem ever more precise as the knee shrank below their grain.
        tried = np.maximum(tried, grain(values[:, None]))
        sizes = np.sqrt(heights[:, None] ** 2 + tried[..., None] ** 2)
        costs = np.log((jumps / sizes).mean(axis=2)) + np.log(sizes).mean(axis=2)
        end, knee = np.unravel_index(np.argmin(costs), costs.shape)
        if np.log(jumps.mean()) - costs[end, knee] > _WORTH_TRYING:
            floors[channel], knees[channel] = ends[end], tried[end, knee]
    return floors, knees
