"""The anchors, where curves have heights of their own: ends, peaks, troughs and pauses between."""

import numpy as np

from xwarp._numerics.kernel import helper, kernel
from xwarp._typing import Flags, Floats, Ints

_CLEAR = 3.0  # standard errors of the template, by which a swing must stand out
_FAINTEST = 1e-3  # swing, as a share of the range
_PAUSE = 0.7  # of the steepest slope on either side of a shoulder
_LEAST_STEP = 0.06  # of its leg's rise, on either side of a shoulder
_LIVELY = 4.0  # times the variance at the baseline, from which a height is a feature's own


def find_anchors(levels: Floats, variance: Floats) -> Flags:
    """From the template and its variance at the knots, both as (channel, knot)."""
    least = np.maximum(_CLEAR * np.sqrt(variance), _FAINTEST * np.ptp(levels, 1, keepdims=True))
    anchors = np.zeros(levels.shape, bool)
    _find_anchors(np.ascontiguousarray(levels), least, anchors)
    return anchors


def parted_at_baseline(levels: Floats, heights: Floats, pivots: Ints) -> Floats:
    """A peak and a trough that vary apart are two features, so an anchor is put between them.

    `heights` holds the anchors' variances. The baseline is the level at each channel's pivot, the
    knot where curves agree best, and the new anchors vary as little as any.
    """
    (channels, knots), parted = np.nonzero(heights), heights.copy()
    above = levels - levels[np.arange(len(levels)), pivots, None]
    least = np.where(heights > 0, heights, np.inf).min(axis=1)
    sides = above[channels, knots] * (heights[channels, knots] > _LIVELY * least[channels])
    for leg in np.flatnonzero((sides[:-1] * sides[1:] < 0) & (np.diff(channels) == 0)):
        channel, start = channels[leg], knots[leg]
        apart = np.abs(above[channel, start : knots[leg + 1] + 1])
        if len(apart) > 2 and min(apart[0], apart[-1]) > _LEAST_STEP * (apart[0] + apart[-1]):
            parted[channel, start + 1 + np.argmin(apart[1:-1])] = least[channel]
    return parted


@kernel
def _find_anchors(levels: Floats, least: Floats, out: Flags) -> None:
    for channel in range(len(levels)):
        level, anchors = levels[channel], out[channel]
        _mark_turns(level, least[channel], anchors)
        start = int(np.intp(0))  # a literal 0 would compile the helper twice
        for stop in range(1, len(level)):
            if anchors[stop]:
                _mark_shoulders(level, least[channel], start, stop, anchors)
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
        if gentlest < _PAUSE * min(steepest, slope):
            step = min(sign * (level[pause] - level[start]), sign * (level[stop] - level[pause]))
            if step > max(2 * least[pause], _LEAST_STEP * abs(rise)):
                out[pause], start = True, pause
            steepest, gentlest = slope, np.inf
        elif slope > steepest:
            steepest, gentlest = slope, np.inf
        elif slope < gentlest:
            gentlest, pause = slope, k
