"""Piecewise linear warps and piecewise cubic curves.

Arrays hold one curve a row. One with fewer rows is shared: each of its rows serves an equal run
of the others, so it can stand for all curves or for those of one batch slice.
"""

import numpy as np
from numpy.typing import NDArray

from xwarp._numerics.curves import Curves, pack_rows
from xwarp._numerics.kernel import helper, kernel
from xwarp._typing import Floats, Ints

ROUNDING = 1e-9
# Beside a gap this much wider than the other step, a free cubic would magnify noise.
_WIDE_GAP = 2.5
_PER_STEP, _SHARE, _WIDE, _SECANT, _SLOPE = range(5)  # rows of scratch space


def as_rows(array: Floats) -> Floats:
    """Kernels are compiled for one kind of array: 2-D, float64, contiguous and writable."""
    rows = np.array(array, np.float64, order="C", ndmin=2, copy=None)
    return rows if rows.flags.writeable else rows.copy()


def interpolate(at: Floats, x: Floats, y: Floats) -> Floats:
    """`numpy.interp` on each row. Rows of `x` never fall, and may end in NaN."""
    at, x, y = as_rows(at), as_rows(x), as_rows(y)
    out = np.empty((max(len(at), len(x), len(y)), at.shape[1]))
    _interpolate(at, x, y, out, np.empty(at.shape[1], np.uintp), np.empty(at.shape[1]))
    return out


def evaluate(curves: Curves, at: Floats) -> Floats:
    """Each curve's values at its row of `at`; NaN outside its span. Monotone curves stay so."""
    at = as_rows(at)
    out = np.empty((*curves.values.shape[:2], at.shape[1]))
    steps = np.diff(curves.times[0])
    even = len(curves.times) == 1 and bool(np.ptp(steps) < 1e-11 * steps[0])
    places = np.empty(at.shape[1], np.uint32), np.empty(at.shape[1])
    scratch = np.empty((5, curves.times.shape[1]))
    _evaluate(curves.times, curves.values, curves.counts, at, even, scratch, places, out)
    return out


def evaluate_cycles(curves: Curves, at: Floats, period: float) -> Floats:
    """As `evaluate`, for curves that repeat. A last sample that repeats the first is not used."""
    starts = curves.times[:, :1]
    times = np.where(curves.times < starts + period * (1 - ROUNDING), curves.times, np.nan)
    thrice = np.hstack([times - period, times, times + period])
    return evaluate(pack_rows(thrice, np.tile(curves.values, 3)), starts + (at - starts) % period)


@helper
def locate(x: Floats, at: float, guess: int, last: int) -> int:
    """The cell of `x`, from 0 to `last`, that holds `at`, found by walking from a guess."""
    while guess < last and x[guess + 1] <= at:
        guess += 1
    while guess > 0 and x[guess] > at:
        guess -= 1
    return guess


@kernel
def _interpolate(
    at: Floats, x: Floats, y: Floats, out: Floats, cells: Ints, shares: Floats
) -> None:
    rows, one = len(out), np.uintp(1)
    located = (-1, -1)
    for row in range(rows):
        sources = (row * len(at) // rows, row * len(x) // rows)
        if sources != located:
            located, points, knots = sources, at[sources[0]], x[sources[1]]
            cell, last = 0, len(knots) - 2
            while last > 0 and np.isnan(knots[last + 1]):
                last -= 1
            for j in range(len(points)):
                cell = locate(knots, points[j], cell, last)
                gone, width = points[j] - knots[cell], knots[cell + 1] - knots[cell]
                cells[j], shares[j] = cell, 1.0 if gone >= width else gone / width
                if points[j] <= knots[0]:
                    cells[j], shares[j] = 0, 0.0
        heights, result = y[row * len(y) // rows], out[row]
        for j in range(len(result)):
            low = heights[cells[j]]
            high = heights[cells[j] + one]
            result[j] = high if shares[j] == 1 else low + shares[j] * (high - low)


@helper
def _set_slopes(values: Floats, count: int, scratch: Floats) -> None:
    """Slopes of the parabolas through three neighbours, limited as Fritsch and Carlson do."""
    per_step, share, wide = scratch[_PER_STEP], scratch[_SHARE], scratch[_WIDE]
    secants, slopes = scratch[_SECANT], scratch[_SLOPE]
    rises = falls = 0
    for j in range(count - 1):
        secants[j] = secant = (values[j + 1] - values[j]) * per_step[j]
        rises += secant > 0
        falls += secant < 0
    monotone = rises == 0 or falls == 0
    for j in range(count - 2):
        left, right = secants[j], secants[j + 1]
        slope = left + share[j] * (right - left)
        low, high = (left, right) if left < right else (right, left)
        most, least = 3 * low if low > 0 else 0.0, 3 * high if high < 0 else 0.0
        limited = most if slope > most else least if slope < least else slope
        slopes[j + 1] = limited if monotone | (wide[j] > 0) | (left * right == 0) else slope
    for end, inner, secant in ((0, 1, secants[0]), (count - 1, count - 2, secants[count - 2])):
        slope = 2 * secant - slopes[inner] if count > 2 else secant
        slopes[end] = max(min(0.0, 3 * secant), min(max(0.0, 3 * secant), slope))


@kernel
def _evaluate(
    times: Floats,
    values: Floats,
    counts: Ints,
    at: Floats,
    even: bool,
    scratch: Floats,
    places: tuple[NDArray[np.uint32], Floats],
    out: Floats,
) -> None:
    rows, one, (cells, shares) = len(out), np.uintp(1), places
    per_step = scratch[_PER_STEP]
    share = scratch[_SHARE]
    wide = scratch[_WIDE]
    slopes = scratch[_SLOPE]
    measured = False
    for row in range(rows):
        time, points, count = times[row % len(times)], at[row * len(at) // rows], counts[row]
        if count == 0:
            for channel in range(values.shape[1]):
                for j in range(len(points)):
                    out[row, channel, j] = np.nan
            continue
        if not measured:
            measured = len(times) == 1
            for j in range(count - 1):
                per_step[j] = 1 / (time[j + 1] - time[j])
            for j in range(count - 2):
                share[j] = per_step[j + 1] / (per_step[j] + per_step[j + 1])
                wide[j] = abs(share[j] - 0.5) - (_WIDE_GAP / (1 + _WIDE_GAP) - 0.5 + ROUNDING)
        start, low, high = time[0], time[0] - ROUNDING, time[count - 1] + ROUNDING
        if even:
            rate, last = per_step[0], count - 2.0
            for j in range(len(points)):
                point = points[j]
                place = (point - start) * rate
                whole = np.int32(last if place > last else place if place > 0 else 0.0)
                cells[j], shares[j] = (
                    whole,
                    place - whole if (point >= low) & (point <= high) else np.nan,
                )
        else:
            cell = 0
            for j in range(len(points)):
                cells[j] = cell = locate(time, points[j], cell, count - 2)
                shares[j] = (
                    (points[j] - time[cell]) * per_step[cell]
                    if low <= points[j] <= high
                    else np.nan
                )
        for channel in range(values.shape[1]):
            value, result = values[row, channel], out[row, channel]
            _set_slopes(value, count, scratch)
            for j in range(len(points)):
                k, s = np.uintp(cells[j]), shares[j]
                rise, step = value[k + one] - value[k], time[k + one] - time[k]
                bend = step * (1 - s) * (slopes[k] - s * (slopes[k] + slopes[k + one]))
                result[j] = value[k] + s * (s * (3 - 2 * s) * rise + bend)
