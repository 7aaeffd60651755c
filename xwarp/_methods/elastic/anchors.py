"""The anchors, where curves have heights of their own: ends, peaks, troughs and pauses between."""

import numpy as np

from xwarp._methods.elastic import constants
from xwarp._numerics.interpolate import as_rows
from xwarp._numerics.kernel import helper, kernel
from xwarp._typing import Flags, Floats, Ints


def find_anchors(levels: Floats, variance: Floats, runs: Ints) -> Flags:
    """From the template and its variance, as (row, knot), within each row's run of knots."""
    knots = np.arange(levels.shape[1])
    inside = np.where((knots >= runs[:, :1]) & (knots < runs[:, 1:]), levels, np.nan)
    faintest = constants.FLAT_LEG * (np.fmax.reduce(inside, 1) - np.fmin.reduce(inside, 1))
    least = np.maximum(constants.SIGNIFICANT * np.sqrt(variance), faintest[:, None])
    anchors = np.zeros(levels.shape, bool)
    _find_anchors(as_rows(levels), as_rows(least), np.ascontiguousarray(runs), anchors)
    return anchors


def parted_at_baseline(levels: Floats, heights: Floats, pivots: Ints) -> Floats:
    """A peak and a trough that vary apart are two features, so an anchor is put between them.

    `heights` holds the anchors' variances. The baseline is the level at each row's pivot, the knot
    where curves agree best, and the new anchors vary as little as any.
    """
    rows, knots = np.nonzero(heights)
    above_baseline = levels - levels[np.arange(len(levels)), pivots, None]
    least_variance = np.where(heights > 0, heights, np.inf).min(axis=1)
    is_lively = heights[rows, knots] > constants.LIVELY * least_variance[rows]
    swings = above_baseline[rows, knots] * is_lively

    # For each pair of anchors that follow each other.
    is_a_leg = (np.diff(rows) == 0) & (np.diff(knots) > 1)
    crosses_baseline = swings[:-1] * swings[1:] < 0
    sizes = np.abs([swings[:-1], swings[1:]])
    both_are_clear = sizes.min(axis=0) > constants.LEAST_STEP * sizes.sum(axis=0)
    parted = heights.copy()
    for leg in np.flatnonzero(is_a_leg & crosses_baseline & both_are_clear):
        row = rows[leg]
        first = knots[leg] + 1
        crossing = first + np.abs(above_baseline[row, first : knots[leg + 1]]).argmin()
        parted[row, crossing] = least_variance[row]
    return parted


@kernel
def _find_anchors(levels: Floats, least: Floats, runs: Ints, out: Flags) -> None:
    for row in range(len(levels)):
        run = slice(runs[row, 0], runs[row, 1])
        level = levels[row, run]
        swing = least[row, run]
        anchors = out[row, run]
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
    sign = 0.0
    end = len(level) - 1
    for k in range(1, len(level)):
        swing = level[k] - level[extreme]
        if sign * swing > 0:
            extreme = k
        elif abs(swing) > max(least[k], least[extreme]):
            out[extreme] = True
            last = extreme
            extreme = k
            sign = np.sign(swing)
    out[last] = abs(level[end] - level[last]) > least[last] / 2
    out[0] = out[end] = True


@helper
def _mark_shoulders(level: Floats, least: Floats, start: int, stop: int, out: Flags) -> None:
    """A pause in a rise parts two features, as a trough does."""
    rise = level[stop] - level[start]
    steepest = 0.0
    gentlest = np.inf
    pause = start
    sign = np.sign(rise)
    for k in range(start + 1, stop):
        slope = max(sign * (level[k + 1] - level[k - 1]), 0.0)
        if gentlest < constants.PAUSE * min(steepest, slope):
            step = min(sign * (level[pause] - level[start]), sign * (level[stop] - level[pause]))
            if step > max(2 * least[pause], constants.LEAST_STEP * abs(rise)):
                out[pause] = True
                start = pause
            steepest = slope
            gentlest = np.inf
        elif slope > steepest:
            steepest = slope
            gentlest = np.inf
        elif slope < gentlest:
            gentlest = slope
            pause = k
