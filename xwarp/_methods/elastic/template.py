"""The shape that curves share, and the anchors at which each curve has heights of its own."""

from typing import NamedTuple

import numpy as np

from xwarp._core.spline import Spline
from xwarp._typing import Floats, Ints

_PROMINENCE = 0.03  # of the range
_MOST_ANCHORS = 32


class Template(NamedTuple):
    """Between two anchors, a curve is the template shifted and stretched to its own heights."""

    coefficients: Floats  # (channel, cells + 3) of cubic splines
    places: Floats  # (anchor,) the ends, peaks and troughs of one channel after another
    levels: Floats  # (anchor,) the template's values there
    offsets: Ints  # (channel + 1,) where each channel's anchors begin

    @classmethod
    def of(cls, splines: list[Spline], uncertainty: Floats) -> "Template":
        grid = np.linspace(0, 1, 4 * len(splines[0].penalties) + 1)
        shapes = [spline(grid) for spline in splines]
        turns = [_turns(shape, 3 * error) for shape, error in zip(shapes, uncertainty, strict=True)]
        return cls(
            np.array([spline.coefficients for spline in splines]),
            grid[np.concatenate(turns)],
            np.concatenate([shape[turn] for shape, turn in zip(shapes, turns, strict=True)]),
            np.cumsum([0, *map(len, turns)]),
        )

    @property
    def channels(self) -> Ints:
        return np.repeat(np.arange(len(self.coefficients)), np.diff(self.offsets))

    def closest_anchors(self, other: "Template") -> Ints:
        """For each anchor here, the one of the other template that stands for it."""
        here, there = self.places + 3 * self.channels, other.places + 3 * other.channels
        return np.abs(here[:, None] - there).argmin(axis=1)


def _turns(shape: Floats, smallest: float) -> Ints:
    """The ends and the prominent extrema: the smallest swing is cancelled until none is small."""
    upward = np.diff(shape) > 0
    turns = [0, *(np.flatnonzero(upward[1:] != upward[:-1]) + 1), len(shape) - 1]
    smallest = max(smallest, _PROMINENCE * np.ptp(shape))
    while len(turns) > 2:
        swings = np.abs(np.diff(shape[turns]))
        leg = int(swings.argmin())
        if swings[leg] > smallest and len(turns) <= _MOST_ANCHORS:
            break
        del turns[max(leg, 1) : min(leg + 2, len(turns) - 1)]
    return np.array(turns)
