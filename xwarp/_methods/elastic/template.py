"""The shape that curves share, and the anchors at which each curve has heights of its own."""

from bisect import bisect
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xwarp._numerics.spline import Spline
from xwarp._typing import Floats, Ints

_PROMINENCE = 0.03  # of the range
_SHOULDER = 0.7  # of the steepest slope on either side
_MOST_ANCHORS = 32


class Template(NamedTuple):
    """Between two anchors, a curve is the template shifted and stretched to its own heights."""

    coefficients: Floats  # (channel, cells + 3) of cubic splines
    places: Floats  # (anchor,) the ends, extrema and shoulders of one channel after another
    levels: Floats  # (anchor,) the template's values there
    offsets: Ints  # (channel + 1,) where each channel's anchors begin

    @classmethod
    def of(cls, splines: list[Spline], uncertainty: Floats) -> "Template":
        grid = np.linspace(0, 1, 4 * len(splines[0].penalties) + 1)
        shapes = [spline(grid) for spline in splines]
        turns = [_anchors(shape, error) for shape, error in zip(shapes, uncertainty, strict=True)]
        return cls(
            np.array([spline.coefficients for spline in splines]),
            grid[np.concatenate(turns)],
            np.concatenate([shape[turn] for shape, turn in zip(shapes, turns, strict=True)]),
            np.cumsum([0, *map(len, turns)]),
        )

    @property
    def channels(self) -> Ints:
        """The channel of each height: first the anchors, then the tilts."""
        each = np.arange(len(self.coefficients))
        return np.concatenate([each.repeat(np.diff(self.offsets)), each])

    def closest_heights(self, other: "Template") -> Ints:
        """For each height here, the one of the other template that stands for it."""
        tilts = np.full(len(self.coefficients), 3.0)
        here, there = (np.append(one.places, tilts) + 6 * one.channels for one in (self, other))
        return np.abs(here[:, None] - there).argmin(axis=1)

    def departure(self, heights: Floats, at: Floats, shapes: Floats) -> Floats:
        """What one set of heights adds at template times `at`, where the template is `shapes`."""
        out = heights[len(self.places) :, None] * (at[:, None] - 0.5)
        for channel, (start, stop) in enumerate(pairwise(self.offsets)):
            levels, own = self.levels[start:stop], heights[start:stop]
            rises = np.diff(levels)
            gains = np.diff(own) * rises / (rises**2 + 1e-12)
            leg = np.searchsorted(self.places[start + 1 : stop - 1], at, side="right")
            out[:, channel] += own[leg] + gains[leg] * (shapes[:, channel] - levels[leg])
        return out


def _anchors(shape: Floats, error: float) -> Ints:
    smallest = max(3 * error, _PROMINENCE * float(np.ptp(shape)))
    slopes = np.diff(shape)
    turns = _turns(shape, slopes, smallest)
    # A shoulder parts two features as a trough does.
    speeds = np.abs(slopes)
    for pause in np.flatnonzero((speeds[1:-1] < speeds[:-2]) & (speeds[1:-1] <= speeds[2:])) + 1:
        leg = bisect(turns, pause)
        start, stop = turns[leg - 1], turns[leg]
        if min(abs(shape[pause] - shape[start]), abs(shape[stop] - shape[pause])) > 2 * smallest:
            pauses = speeds[pause] < _SHOULDER * min(
                speeds[start:pause].max(), speeds[pause:stop].max()
            )
            if pauses and len(turns) < _MOST_ANCHORS:
                turns.insert(leg, int(pause))
    return np.array(turns)


def _turns(shape: Floats, slopes: Floats, smallest: float) -> list[int]:
    """The ends and the prominent extrema: the smallest swing is cancelled until none is small."""
    upward = slopes > 0
    turns = [0, *(np.flatnonzero(upward[1:] != upward[:-1]) + 1).tolist(), len(shape) - 1]
    levels = shape[turns].tolist()
    while len(turns) > 2:
        swing, leg = min((abs(b - a), k) for k, (a, b) in enumerate(pairwise(levels)))
        if swing > smallest and len(turns) <= _MOST_ANCHORS:
            break
        cancelled = slice(max(leg, 1), min(leg + 2, len(turns) - 1))
        del turns[cancelled], levels[cancelled]
    return turns
