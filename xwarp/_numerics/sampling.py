"""Where curves have samples, and where they are only bridged."""

import numpy as np

from xwarp._numerics.curves import Curves
from xwarp._numerics.interpolate import ROUNDING, nearest
from xwarp._typing import Flags, Floats


def in_gaps(curves: Curves, at: Floats) -> Flags:
    """Which times lie within a curve's span, but further than its mean step from any sample."""
    if curves.is_even:
        return np.zeros((len(curves), at.shape[-1]), bool)
    times = curves.row_times
    starts, ends = curves.spans()
    closest = np.take_along_axis(times, nearest(at, times), axis=1)
    return np.abs(at.clip(starts, ends) - closest) > curves.own_steps[:, None] + ROUNDING
