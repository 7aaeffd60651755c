"""Whether two fits that have no curve in common find the same timing."""

import numpy as np

from xwarp._answers.shared.columns import centred
from xwarp._numerics.cubic import evaluate
from xwarp._numerics.curves import pack_any
from xwarp._numerics.missing import missing_like
from xwarp._typing import Floats


def agreement(
    first: Floats, second: Floats, times: Floats, grid: Floats, weights: Floats
) -> Floats:
    """The correlation of the delays that two sets of (..., curve, sample) warps give.

    Each fit has a clock of its own, so the curves' mean delay at each time is taken off.
    """
    x = _delays_on_grid(first, times, grid)
    y = _delays_on_grid(second, times, grid)
    x = missing_like(x, y)
    y = missing_like(y, x)
    x = centred(x, weights)
    y = centred(y, weights)
    weights = weights[:, None]
    covariance = (weights * x * y).sum(axis=(-2, -1))
    variances = (weights * x**2).sum(axis=(-2, -1)) * (weights * y**2).sum(axis=(-2, -1))
    return np.asarray(covariance / np.sqrt(np.where(variances > 0, variances, np.nan)))


def _delays_on_grid(warps: Floats, times: Floats, grid: Floats) -> Floats:
    rows = warps.shape[:-1]
    return evaluate(pack_any(times - warps, times, rows), grid).reshape(*rows, len(grid))
