"""Piecewise linear warps and piecewise cubic curves.

Arrays hold one curve a row. One with fewer rows is shared: each of its rows serves an equal run
of the others, so it can stand for all curves or for those of one batch slice.
"""

import numpy as np

from xwarp._core.curves import Curves
from xwarp._core.kernel import helper, kernel
from xwarp._typing import Floats, Ints

ROUNDING = 1e-9
# Beside a gap this much wider than the other step, a free cubic would magnify noise.
_WIDE_GAP = 2.5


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
    scratch = np.empty((5, curves.times.shape[1]))
    _evaluate(curves.times, curves.values, curves.counts, at, even, scratch, out)
    return out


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
    per_step, share, wide, secants, slopes = (
        scratch[0],
        scratch[1],
        scratch[2],
        scratch[3],
        scratch[4],
    )
    rises = falls = False
    for j in range(count - 1):
        secants[j] = (values[j + 1] - values[j]) * per_step[j]
        rises |= secants[j] > 0
        falls |= secants[j] < 0
    monotone = not (rises and falls)
    for j in range(count - 2):
        left, right = secants[j], secants[j + 1]
        slope = left + share[j] * (right - left)
        limit = 3 * min(abs(left), abs(right)) if left * right > 0 else 0.0
        limited = monotone | (wide[j] > 0) | (left * right == 0)
        slopes[j + 1] = max(-limit, min(limit, slope)) if limited else slope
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
    out: Floats,
) -> None:
    rows, one = len(out), np.uintp(1)
    per_step, share, wide, slopes = scratch[0], scratch[1], scratch[2], scratch[4]
    measured = False
    for row in range(rows):
        time, points, count = times[row % len(times)], at[row * len(at) // rows], counts[row]
        if count and not measured:
            measured = len(times) == 1
            for j in range(count - 1):
                per_step[j] = 1 / (time[j + 1] - time[j])
            for j in range(count - 2):
                share[j] = per_step[j + 1] / (per_step[j] + per_step[j + 1])
                wide[j] = abs(share[j] - 0.5) - (_WIDE_GAP / (1 + _WIDE_GAP) - 0.5 + ROUNDING)
        start, end = (time[0], time[count - 1]) if count else (np.inf, -np.inf)
        for channel in range(values.shape[1]):
            value, result, cell = values[row, channel], out[row, channel], 0
            if count:
                _set_slopes(value, count, scratch)
            for j in range(len(points)):
                point = points[j]
                if not start - ROUNDING <= point <= end + ROUNDING:
                    result[j] = np.nan
                    continue
                if even:
                    cell = min(int((point - start) * per_step[0]), count - 2)
                else:
                    cell = locate(time, point, cell, count - 2)
                k = np.uintp(cell)
                gone = point - time[k]
                s, rise = gone * per_step[k], value[k + one] - value[k]
                bend = gone * (1 - s) * (slopes[k] - s * (slopes[k] + slopes[k + one]))
                result[j] = value[k] + s * s * (3 - 2 * s) * rise + bend
