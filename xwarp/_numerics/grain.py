"""How coarse values are that repeat: counts, rounded or clipped readings, days without rain.

Such a value is known only to its grain. If it were taken as exact, fitting the ties would outweigh
everything else in a curve.
"""

import numpy as np

from xwarp._numerics import lean
from xwarp._numerics.curves import confirmed_range
from xwarp._numerics.kernel import helper
from xwarp._typing import Floats

_TIED = 0.03  # of a step: round-off, or a baseline that was taken off, breaks exact ties


def grain(values: Floats) -> Floats:
    """For each channel, the usual step into or out of a tie; 0 if chance explains the ties."""
    return np.array([_grain(one) for one in values.swapaxes(0, 1)])


def rounding_variance(coarse: Floats) -> Floats:
    """That of an error which is spread evenly over this grain (Sheppard, 1898)."""
    return coarse**2 / 12


@helper
def mark_ties(values: Floats, rounding: float, out: Floats) -> None:
    """Give each value that a neighbour repeats that variance, and the others 0."""
    out[0], least_step = 0.0, _TIED * np.sqrt(12 * rounding)
    for j in range(1, len(values)):
        out[j] = 0.0
        if abs(values[j] - values[j - 1]) < least_step:
            out[j - 1] = out[j] = rounding


def _grain(values: Floats) -> float:
    steps, (low, high) = np.abs(np.diff(values)), confirmed_range(values[:, None])
    if high > low:  # beside a huge glitch, all other steps would look like ties
        steps = np.minimum(steps, high - low)
    tied, known = steps <= _TIED * lean.mean(steps, (0, 1)), ~np.isnan(steps)
    if np.count_nonzero(tied) <= 2 * _TIED * np.count_nonzero(known):
        return 0.0
    edges = (tied[:, 1:] != tied[:, :-1]) & known[:, 1:]
    exits = np.maximum(steps[:, 1:], steps[:, :-1])[edges]
    # Glitches on a clean plateau are no measure of the steps elsewhere.
    return float(min(exits.mean(), steps[known & ~tied].mean())) if len(exits) else 0.0
