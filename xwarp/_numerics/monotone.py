"""How far along its way a curve is, and when it gets to a given point."""

import numpy as np
from numpy.typing import NDArray

from xwarp._numerics.curves import Curves
from xwarp._numerics.interpolate import as_rows
from xwarp._numerics.kernel import kernel
from xwarp._typing import Floats, Ints


def monotonise(values: Floats) -> Floats:
    """The paper's operator, Z₀ = Y₀ and Zⱼ = Zⱼ₋₁ + |Yⱼ − Yⱼ₋₁|, from (row, channel, sample).

    Several channels each count by the share of their own total variation, so units drop out.
    """
    steps = np.abs(np.diff(values, prepend=values[..., :1]))
    if values.shape[1] == 1:
        steps[..., 0] = values[..., 0]
        return np.cumsum(steps[:, 0], axis=-1)
    totals = np.nansum(steps, axis=-1, keepdims=True)
    return np.cumsum((steps / np.where(totals > 0, totals, 1)).sum(axis=1), axis=-1)


def crossing_times(curves: Curves, heights: Floats, levels: Floats, relative: bool) -> Floats:
    """When each monotone row of `heights` first reaches each level; NaN for a constant row.

    `levels` has one row per batch slice. If `relative`, they are shares of each curve's own rise.
    """
    levels = as_rows(levels)
    out = np.empty((len(curves), levels.shape[1]))
    scratch = np.empty(levels.shape[1]), np.empty(levels.shape[1], np.uintp)
    _crossing_times(curves.times, as_rows(heights), curves.counts, levels, relative, scratch, out)
    return out


@kernel
def _crossing_times(
    times: Floats,
    heights: Floats,
    counts: Ints,
    levels: Floats,
    relative: bool,
    scratch: tuple[Floats, NDArray[np.uintp]],
    out: Floats,
) -> None:
    one, (targets, cells) = np.uintp(1), scratch
    for row in range(len(out)):
        time, height, result = times[row % len(times)], heights[row], out[row]
        wanted, count = levels[row * len(levels) // len(out)], counts[row]
        rise = height[count - 1] - height[0] if count else 0.0
        if rise == 0:
            for k in range(len(result)):
                result[k] = np.nan
            continue
        sign = 1.0 if rise > 0 else -1.0
        offset, scale = (height[0], rise) if relative else (0.0, 1.0)
        for k in range(len(result)):
            targets[k], cells[k] = sign * (offset + scale * wanted[k]), 0
        # All levels are bisected in step: unlike a walk, that has no branch to mispredict.
        left = count - 1
        while left > 1:
            half = np.uintp(left // 2)
            left -= left // 2
            for k in range(len(result)):
                cells[k] += half * np.uintp(sign * height[cells[k] + half] < targets[k])
        for k in range(len(result)):
            cell = cells[k]
            share = (sign * targets[k] - height[cell]) / (height[cell + one] - height[cell])
            share = min(share, 1.0) if share > 0 else 0.0
            result[k] = time[cell] + share * (time[cell + one] - time[cell])
