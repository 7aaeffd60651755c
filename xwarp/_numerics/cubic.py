"""Curves read between their samples, by cubics that keep monotone curves monotone.

Rows are shared as in `interpolate.py`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xwarp._numerics.curves import Curves, pack_rows
from xwarp._numerics.interpolate import ROUNDING, as_rows, locate, locate_all, read_linear
from xwarp._numerics.kernel import helper, kernel
from xwarp._typing import Floats, Ints

# Beside a gap this much wider than the other step, a free cubic would magnify noise.
_WIDE_GAP = 2.5
_PER_STEP, _SHARE, _WIDE, _SECANT, _SLOPE = range(5)  # rows of scratch space


class _Reader(NamedTuple):
    times: Floats
    values: Floats
    counts: Ints
    even: bool
    scratch: Floats
    cells: NDArray[np.uint32]
    shares: Floats

    @classmethod
    def of(cls, curves: Curves, points: int) -> "_Reader":
        work = np.zeros((5, curves.times.shape[1])), np.empty(points, np.uint32), np.empty(points)
        return cls(curves.times, curves.values, curves.counts, curves.is_even, *work)


def evaluate(curves: Curves, at: Floats) -> Floats:
    """Each curve's values at its row of `at`; NaN outside its span."""
    at = as_rows(at)
    out = np.empty((*curves.values.shape[:2], at.shape[1]))
    _evaluate(_Reader.of(curves, at.shape[1]), at, out)
    return out


def evaluate_cycles(curves: Curves, at: Floats, period: float) -> Floats:
    """As `evaluate`, for curves that repeat. A last sample that repeats the first is not used."""
    starts = curves.times[:, :1]
    times = np.where(curves.times < starts + period * (1 - ROUNDING), curves.times, np.nan)
    thrice = np.hstack([times - period, times, times + period])
    return evaluate(pack_rows(thrice, np.tile(curves.values, 3)), starts + (at - starts) % period)


def sum_warped(curves: Curves, at: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Sums and counts of `evaluate(curves, interpolate(at, x, y))`, for each row of `at` and `x`.

    It skips NaN, and is much faster since it stores no curve.
    """
    points = at.shape[1]
    channels = curves.values.shape[1]
    out = np.zeros((2, len(at), channels, points))
    work = np.empty(points, np.uintp), np.empty((2, points)), np.empty((channels, points))
    _sum_warped(_Reader.of(curves, points), as_rows(at), as_rows(x), as_rows(y), work, out)
    return out[0], out[1]


@kernel
def _evaluate(reader: _Reader, at: Floats, out: Floats) -> None:
    for row in range(len(out)):
        _read(reader, row, at[row * len(at) // len(out)], out[row])


@kernel
def _sum_warped(
    reader: _Reader,
    at: Floats,
    x: Floats,
    y: Floats,
    work: tuple[Any, Floats, Floats],
    out: Floats,
) -> None:
    cells, rows, found = work
    run = len(y) // len(at)
    shares = rows[0]
    points = rows[1]
    for group in range(len(at)):
        locate_all(x[group], at[group], cells, shares)
        for row in range(group * run, (group + 1) * run):
            read_linear(y[row], cells, shares, points)
            _read(reader, row, points, found)
            for channel in range(len(found)):
                values = found[channel]
                sums = out[0, group, channel]
                counts = out[1, group, channel]
                for j in range(len(points)):
                    known = values[j] == values[j]
                    sums[j] += values[j] if known else 0.0
                    counts[j] += 1.0 if known else 0.0


@helper
def _read(reader: _Reader, row: int, points: Floats, out: Floats) -> None:
    times, values, counts, even, scratch, cells, shares = reader
    time = times[row % len(times)]
    count = counts[row]
    one = np.uintp(1)
    per_step = scratch[_PER_STEP]
    share = scratch[_SHARE]
    wide = scratch[_WIDE]
    if count == 0:
        for channel in range(len(out)):
            for j in range(len(points)):
                out[channel, j] = np.nan
        return
    if len(times) > 1 or per_step[0] == 0:  # shared times are measured once
        for j in range(count - 1):
            per_step[j] = 1 / (time[j + 1] - time[j])
        for j in range(count - 2):
            share[j] = per_step[j + 1] / (per_step[j] + per_step[j + 1])
            wide[j] = abs(share[j] - 0.5) - (_WIDE_GAP / (1 + _WIDE_GAP) - 0.5 + ROUNDING)
    start = time[0]
    low = time[0] - ROUNDING
    high = time[count - 1] + ROUNDING
    if even:
        rate = per_step[0]
        last = count - 2.0
        for j in range(len(points)):
            point = points[j]
            place = (point - start) * rate
            cells[j] = whole = np.int32(last if place > last else place if place > 0 else 0.0)
            shares[j] = place - whole if (point >= low) & (point <= high) else np.nan
    else:
        cell = int(np.intp(0))
        for j in range(len(points)):
            cells[j] = cell = locate(time, points[j], cell, count - 2)
            inside = low <= points[j] <= high
            shares[j] = (points[j] - time[cell]) * per_step[cell] if inside else np.nan
    slopes = scratch[_SLOPE]
    usual_step = time[1] - time[0]
    for channel in range(len(out)):
        value = values[row, channel]
        result = out[channel]
        _set_slopes(value, count, scratch)
        for j in range(len(points)):
            k = np.uintp(cells[j])
            s = shares[j]
            rise = value[k + one] - value[k]
            step = usual_step if even else time[k + one] - time[k]
            bend = step * (1 - s) * (slopes[k] - s * (slopes[k] + slopes[k + one]))
            result[j] = value[k] + s * (s * (3 - 2 * s) * rise + bend)


@helper
def _set_slopes(values: Floats, count: int, scratch: Floats) -> None:
    """Slopes of the parabolas through three neighbours, limited as Fritsch and Carlson do."""
    per_step = scratch[_PER_STEP]
    share = scratch[_SHARE]
    wide = scratch[_WIDE]
    secants = scratch[_SECANT]
    slopes = scratch[_SLOPE]
    rises = falls = 0
    for j in range(count - 1):
        secants[j] = secant = (values[j + 1] - values[j]) * per_step[j]
        rises += secant > 0
        falls += secant < 0
    monotone = rises == 0 or falls == 0
    for j in range(count - 2):
        left = secants[j]
        right = secants[j + 1]
        slope = left + share[j] * (right - left)
        low, high = (left, right) if left < right else (right, left)
        most = 3 * low if low > 0 else 0.0
        least = 3 * high if high < 0 else 0.0
        limited = most if slope > most else least if slope < least else slope
        slopes[j + 1] = limited if monotone | (wide[j] > 0) | (left * right == 0) else slope
    for end, inner, secant in ((0, 1, secants[0]), (count - 1, count - 2, secants[count - 2])):
        slope = 2 * secant - slopes[inner] if count > 2 else secant
        slopes[end] = max(min(0.0, 3 * secant), min(max(0.0, 3 * secant), slope))
