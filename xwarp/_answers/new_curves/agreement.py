"""Whether two fits that have no curve in common find the same timing."""

import numpy as np

from xwarp._numerics.cubic import evaluate
from xwarp._numerics.curves import pack_any
from xwarp._typing import Floats


def agreement(
    first: Floats, second: Floats, times: Floats, grid: Floats, weights: Floats
) -> Floats:
    """The correlation of the delays that two sets of (..., curve, sample) warps give.

    Each fit has a clock of its own, so the curves' mean delay at each time is taken off.
    """
    x = _delays_on_grid(first, times, grid)
    y = _delays_on_grid(second, times, grid)
    weights = np.where(np.isnan(x + y), 0, weights[:, None])
    x = _centred(np.nan_to_num(x), weights)
    y = _centred(np.nan_to_num(y), weights)
    covariance = (weights * x * y).sum(axis=(-2, -1))
    variances = (weights * x**2).sum(axis=(-2, -1)) * (weights * y**2).sum(axis=(-2, -1))
    return np.asarray(covariance / np.sqrt(np.where(variances > 0, variances, np.nan)))


def _delays_on_grid(warps: Floats, times: Floats, grid: Floats) -> Floats:
    rows = warps.shape[:-1]
    return evaluate(pack_any(times - warps, times, rows), grid).reshape(*rows, len(grid))


def _centred(delays: Floats, weights: Floats) -> Floats:
    total = weights.sum(axis=-2, keepdims=True)
    mean = (weights * delays).sum(axis=-2, keepdims=True) / np.where(total > 0, total, 1)
    return np.asarray(delays - mean)
