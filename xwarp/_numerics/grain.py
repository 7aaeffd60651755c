"""How coarse values are that repeat: counts, rounded or clipped readings, days without rain."""

import numpy as np

from xwarp._numerics import lean
from xwarp._typing import Floats

TIED = 0.03  # of a step, since a baseline that was taken off or a round-off breaks exact ties


def grain(values: Floats) -> Floats:
    """For each channel, the usual step into or out of a tie; 0 if chance explains the ties."""
    return np.array([_grain(np.abs(np.diff(one))) for one in values.swapaxes(0, 1)])


def rounding_variance(values: Floats) -> Floats:
    """For each channel, that of an error which is spread evenly over the grain (Sheppard, 1898)."""
    return grain(values) ** 2 / 12


def _grain(steps: Floats) -> float:
    tied = steps <= TIED * lean.mean(steps, (0, 1))
    if np.count_nonzero(tied) <= 2 * TIED * np.count_nonzero(steps >= 0):
        return 0.0
    steps = np.where(tied, 0, steps)
    pairs = steps[:, 1:] + steps[:, :-1]
    exits = pairs[(steps[:, 1:] * steps[:, :-1] == 0) & (pairs > 0)]
    # Glitches on a clean plateau are no measure of the steps elsewhere.
    return min(lean.median(exits), lean.median(steps[steps > 0])) if len(exits) else 0.0
