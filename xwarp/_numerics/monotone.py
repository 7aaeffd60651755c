"""How far along its way a curve is, and when it gets to a given point."""

import numpy as np
from numpy.typing import NDArray

from xwarp._numerics.curves import Curves
from xwarp._numerics.interpolate import as_rows
from xwarp._numerics.kernel import helper, kernel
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
    count = levels.shape[1]
    scratch = np.empty(count), np.empty(count, np.uintp), np.empty(heights.shape[1])
    data = curves.times, as_rows(heights), curves.counts
    _crossing_times(data, levels, relative, scratch, out)
    return out


@kernel
def _crossing_times(
    data: tuple[Floats, Floats, Ints],
    levels: Floats,
    relative: bool,
    scratch: tuple[Floats, NDArray[np.uintp], Floats],
    out: Floats,
) -> None:
    times, heights, counts = data
    targets, cells, rising = scratch
    for row in range(len(out)):
        time = times[row % len(times)]
        height = heights[row]
        result = out[row]
        wanted = levels[row * len(levels) // len(out)]
        count = counts[row]
        rise = height[count - 1] - height[0] if count else 0.0
        if rise == 0:
            for k in range(len(result)):
                result[k] = np.nan
            continue
        sign = 1.0 if rise > 0 else -1.0
        offset, scale = (height[0], rise) if relative else (0.0, 1.0)
        for j in range(count):
            rising[j] = sign * height[j]
        for k in range(len(result)):
            targets[k] = sign * (offset + scale * wanted[k])
            cells[k] = 0
        # All levels are bisected in step: unlike a walk, that has no branch to mispredict.
        left = count - 1
        while left > 1:
            half = np.uintp(left // 2)
            left -= left // 2
            for k in range(len(result)):
                cells[k] += half * np.uintp(rising[cells[k] + half] < targets[k])
        for k in range(len(result)):
            result[k] = _time_in_cell(time, rising, cells[k], targets[k])


@helper
def _time_in_cell(time: Floats, rising: Floats, cell: np.uintp, target: float) -> float:
    following = cell + np.uintp(1)
    share = (target - rising[cell]) / (rising[following] - rising[cell])
    share = (share if share < 1 else 1.0) if share > 0 else 0.0
    return time[cell] + share * (time[following] - time[cell])
