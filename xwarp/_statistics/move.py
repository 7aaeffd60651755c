"""Move curves by warps that are given."""

import numpy as np

from xwarp._numerics.cubic import evaluate, evaluate_cycles
from xwarp._numerics.curves import Curves, pack_any
from xwarp._numerics.interpolate import ROUNDING, interpolate
from xwarp._statistics.clock import support
from xwarp._typing import Floats


def move(
    values: Floats, times: Floats, warps: Floats, warp_times: Floats, grid: Floats, period: float
) -> Floats:
    """Values on structural time. Each argument has its samples last, and the rest broadcast."""
    shape = np.broadcast_shapes(*(array.shape[:-1] for array in (values, times, warps, warp_times)))
    curves, clocks = pack_any(values, times, shape), pack_any(warps, warp_times, shape)
    if (np.diff(clocks.values) < -ROUNDING).any():
        raise ValueError("Warps must not run backwards. Pass the result of da.warp.warps().")
    if period:
        moved = evaluate_cycles(curves, cyclic_inverse(clocks, grid, period), period)
    else:
        at = support(grid, clocks.values[:, 0, 0], clocks.last_values[:, 0])
        moved = evaluate(curves, interpolate(at, clocks.values[:, 0], clocks.times))
    return moved.reshape(*shape, len(grid))


def cyclic_inverse(warps: Curves, grid: Floats, period: float) -> Floats:
    """The observed time of each curve at each structural time, for warps that repeat."""
    structural, observed = warps.values[:, 0], warps.row_times
    once = np.where(observed < observed[:, :1] + period * (1 - ROUNDING), 0, np.nan)
    turns = period * np.arange(-2, 3).repeat(observed.shape[1])
    structural, observed = (
        np.sort(np.tile(one + once, 5) + turns) for one in (structural, observed)
    )
    return interpolate(grid, structural, observed)
