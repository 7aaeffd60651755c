"""Move curves by warps that are given."""

import numpy as np

from xwarp._numerics.curves import pack_any
from xwarp._numerics.interpolate import ROUNDING, evaluate, interpolate
from xwarp._statistics.clock import support
from xwarp._typing import Floats


def move(values: Floats, times: Floats, warps: Floats, warp_times: Floats, grid: Floats) -> Floats:
    """Values on structural time. Each argument has its samples last, and the rest broadcast."""
    shape = np.broadcast_shapes(*(array.shape[:-1] for array in (values, times, warps, warp_times)))
    curves, clocks = pack_any(values, times, shape), pack_any(warps, warp_times, shape)
    structural = clocks.values[:, 0]
    if (np.diff(structural) < -ROUNDING).any():
        raise ValueError("Warps must not run backwards. Pass the result of da.warp.warps().")
    at = support(grid, structural[:, 0], clocks.last_values[:, 0])
    return evaluate(curves, interpolate(at, structural, clocks.times)).reshape(*shape, len(grid))
