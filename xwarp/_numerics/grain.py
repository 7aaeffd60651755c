"""How coarse values are that repeat: counts, rounded or clipped readings, days without rain."""

import numpy as np

from xwarp._numerics import lean
from xwarp._typing import Floats


def grain(values: Floats) -> Floats:
    """For each channel, the usual step that ends or begins a run of equal values; 0 without any."""
    return np.array([_grain(np.abs(np.diff(one))) for one in values.swapaxes(0, 1)])


def rounding_variance(values: Floats) -> Floats:
    """For each channel, that of an error which is spread evenly over the grain (Sheppard, 1898)."""
    return grain(values) ** 2 / 12


def _grain(steps: Floats) -> float:
    if steps.all():
        return 0.0
    pairs = steps[:, 1:] + steps[:, :-1]
    exits = pairs[(steps[:, 1:] * steps[:, :-1] == 0) & (pairs > 0)]
    # Glitches on a clean plateau are no measure of the steps elsewhere.
    return min(lean.median(exits), lean.median(steps[steps > 0])) if len(exits) else 0.0
