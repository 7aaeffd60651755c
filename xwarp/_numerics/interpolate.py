"""Piecewise linear functions, such as warps.

Arrays hold one function a row. One with fewer rows is shared: each of its rows serves an equal run
of the others, so it can stand for all curves or for those of one batch slice.
"""

import numpy as np

from xwarp._numerics.kernel import helper, kernel
from xwarp._typing import Floats, Ints

ROUNDING = 1e-9


def as_rows(array: Floats) -> Floats:
    """Kernels are compiled for one kind of array: 2-D, float64, contiguous and writable."""
    rows = np.array(array, np.float64, order="C", ndmin=2, copy=None)
    return rows if rows.flags.writeable else rows.copy()


def interpolate(at: Floats, x: Floats, y: Floats) -> Floats:
    """`numpy.interp` on each row. Rows of `x` never fall, and may end in NaN."""
    at = as_rows(at)
    x = as_rows(x)
    y = as_rows(y)
    out = np.empty((max(len(at), len(x), len(y)), at.shape[1]))
    _interpolate(at, x, y, out, np.empty(at.shape[1], np.uintp), np.empty(at.shape[1]))
    return out


def nearest(at: Floats, times: Floats) -> Ints:
    """The position of the nearest in each row of ascending times; 0 for NaN."""
    places = interpolate(at, times, np.arange(times.shape[-1], dtype=float))
    return np.rint(np.nan_to_num(places)).astype(np.intp)


@helper
def locate(x: Floats, at: float, guess: int, last: int) -> int:
    """The cell of `x`, from 0 to `last`, that holds `at`, found by walking from a guess."""
    while guess < last and x[np.uintp(guess + 1)] <= at:
        guess += 1
    while guess > 0 and x[np.uintp(guess)] > at:
        guess -= 1
    return guess


@helper
def locate_all(knots: Floats, points: Floats, cells: Ints, shares: Floats) -> None:
    # A literal 0 would compile `locate` twice.
    cell = int(np.intp(0))
    last = len(knots) - 2
    while last > 0 and np.isnan(knots[last + 1]):
        last -= 1
    for j in range(len(points)):
        cell = locate(knots, points[j], cell, last)
        gone = points[j] - knots[cell]
        width = knots[cell + 1] - knots[cell]
        cells[j] = cell
        shares[j] = 1.0 if gone >= width else gone / width
        if points[j] <= knots[0]:
            cells[j] = 0
            shares[j] = 0.0


@helper
def read_linear(heights: Floats, cells: Ints, shares: Floats, out: Floats) -> None:
    for j in range(len(out)):
        low = heights[cells[j]]
        high = heights[cells[j] + np.uintp(1)]
        out[j] = high if shares[j] == 1 else low + shares[j] * (high - low)


@kernel
def _interpolate(
    at: Floats, x: Floats, y: Floats, out: Floats, cells: Ints, shares: Floats
) -> None:
    rows = len(out)
    located = (-1, -1)
    for row in range(rows):
        sources = (row * len(at) // rows, row * len(x) // rows)
        if sources != located:
            located = sources
            locate_all(x[sources[1]], at[sources[0]], cells, shares)
        read_linear(y[row * len(y) // rows], cells, shares, out[row])
