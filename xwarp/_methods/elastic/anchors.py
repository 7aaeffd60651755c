"""The anchors, where curves have heights of their own: ends, peaks, troughs and pauses between."""

import numpy as np

from xwarp._methods.elastic import constants
from xwarp._numerics.kernel import helper, kernel
from xwarp._typing import Flags, Floats, Ints


def find_anchors(levels: Floats, variance: Floats, runs: Ints) -> Flags:
    """From the template and its variance, as (row, knot), within each row's run of knots."""
    knots = np.arange(levels.shape[1])
    inside = np.where((knots >= runs[:, :1]) & (knots < runs[:, 1:]), levels, np.nan)
    faintest = constants.FLAT_LEG * (np.fmax.reduce(inside, 1) - np.fmin.reduce(inside, 1))
    least = np.maximum(constants.SIGNIFICANT * np.sqrt(variance), faintest[:, None])
    anchors = np.zeros(levels.shape, bool)
    _find_anchors(*map(np.ascontiguousarray, (levels, least, runs)), anchors)  # type: ignore[call-arg, arg-type]
    return anchors


def parted_at_baseline(levels: Floats, heights: Floats, pivots: Ints) -> Floats:
    """A peak and a trough that vary apart are two features, so an anchor is put between them.

    `heights` holds the anchors' variances. The baseline is the level at each row's pivot, the knot
    where curves agree best, and the new anchors vary as little as any.
    """
    (rows, knots), parted = np.nonzero(heights), heights.copy()
    above = levels - levels[np.arange(len(levels)), pivots, None]
    least = np.where(heights > 0, heights, np.inf).min(axis=1)
    sides = above[rows, knots] * (heights[rows, knots] > constants.LIVELY * least[rows])
    ends = np.abs([sides[:-1], sides[1:]])
    crosses = (sides[:-1] * sides[1:] < 0) & (np.diff(rows) == 0) & (np.diff(knots) > 1)
    for leg in np.flatnonzero(
        crosses & (ends.min(axis=0) > constants.LEAST_STEP * ends.sum(axis=0))
    ):
        row, first = rows[leg], knots[leg] + 1
        parted[row, first + np.abs(above[row, first : knots[leg + 1]]).argmin()] = least[row]
    return parted


@kernel
def _find_anchors(levels: Floats, least: Floats, runs: Ints, out: Flags) -> None:
    for row in range(len(levels)):
        run = slice(runs[row, 0], runs[row, 1])
        level, swing, anchors = levels[row, run], least[row, run], out[row, run]
        _mark_turns(level, swing, anchors)
        start = int(np.intp(0))  # a literal 0 would compile the helper twice
        for stop in range(1, len(level)):
            if anchors[stop]:
                _mark_shoulders(level, swing, start, stop, anchors)
                start = stop


@helper
def _mark_turns(level: Floats, least: Floats, out: Flags) -> None:
    """An extreme counts once the template has come back from it by more than the least swing."""
    last = extreme = 0
    sign, end = 0.0, len(level) - 1
    for k in range(1, len(level)):
        swing = level[k] - level[extreme]
        if sign * swing > 0:
            extreme = k
        elif abs(swing) > max(least[k], least[extreme]):
            out[extreme] = True
            last, extreme, sign = extreme, k, np.sign(swing)
    out[last] = abs(level[end] - level[last]) > least[last] / 2
    out[0] = out[end] = True


@helper
def _mark_shoulders(level: Floats, least: Floats, start: int, stop: int, out: Flags) -> None:
    """A pause in a rise parts two features, as a trough does."""
    rise = level[stop] - level[start]
    steepest, gentlest, pause, sign = 0.0, np.inf, start, np.sign(rise)
    for k in range(start + 1, stop):
        slope = max(sign * (level[k + 1] - level[k - 1]), 0.0)
        if gentlest < constants.PAUSE * min(steepest, slope):
            step = min(sign * (level[pause] - level[start]), sign * (level[stop] - level[pause]))
            if step > max(2 * least[pause], constants.LEAST_STEP * abs(rise)):
                out[pause], start = True, pause
            steepest, gentlest = slope, np.inf
        elif slope > steepest:
            steepest, gentlest = slope, np.inf
        elif slope < gentlest:
            gentlest, pause = slope, k
