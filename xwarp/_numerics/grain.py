"""How coarse values are that repeat: counts, rounded or clipped readings, days without rain.

Such a value is known only to its grain. If it were taken as exact, fitting the ties would outweigh
everything else in a curve.
"""

import numpy as np

from xwarp._numerics.batches import known_mean, pooled
from xwarp._numerics.curves import confirmed_range
from xwarp._numerics.kernel import helper
from xwarp._typing import Floats

_TIED = 0.03  # of a step: round-off, or a baseline that was taken off, breaks exact ties


def grain(values: Floats) -> Floats:
    """The usual step into or out of a tie; 0 if chance explains the ties.

    From (..., curve, channel, sample) values, for each channel.
    """
    low, high = confirmed_range(values)
    # Beside a huge glitch, all other steps would look like ties.
    largest = np.where(high > low, high - low, np.inf)[..., None, :, None]
    steps = np.minimum(np.abs(np.diff(values)), largest)
    tied = steps <= _TIED * known_mean(pooled(steps))[..., None, :, None]
    known = ~np.isnan(steps)
    has_ties = tied.sum(axis=(-3, -1)) > 2 * _TIED * known.sum(axis=(-3, -1))
    if not has_ties.any():
        return np.zeros(has_ties.shape)
    edges = tied[..., 1:] != tied[..., :-1]
    exits = known_mean(pooled(np.maximum(steps[..., 1:], steps[..., :-1])), pooled(edges))
    # Glitches on a clean plateau are no measure of the steps elsewhere.
    return has_ties * np.minimum(exits, known_mean(pooled(steps), pooled(~tied)))


def rounding_variance(coarse: Floats) -> Floats:
    """That of an error which is spread evenly over this grain (Sheppard, 1898)."""
    return coarse**2 / 12


@helper
def mark_ties(values: Floats, rounding: float, out: Floats) -> None:
    """Give each value that a neighbour repeats that variance, and the others 0."""
    out[0] = 0.0
    least_step = _TIED * np.sqrt(12 * rounding)
    for j in range(1, len(values)):
        out[j] = 0.0
        if abs(values[j] - values[j - 1]) < least_step:
            out[j - 1] = out[j] = rounding
