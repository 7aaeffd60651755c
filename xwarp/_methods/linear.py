"""The paper's closed form, with linearly interpolated inverses.

Curves meet where they have made the same progress: hᵢ(u) = Yᵢ⁻¹(u). Curves that are not
monotone are first replaced by their cumulated variation (the paper's section 3.1).
"""

from dataclasses import dataclass

import numpy as np

from xwarp._core.curves import Curves
from xwarp._core.interpolate import interpolate
from xwarp._core.progress import crossing_times, monotonise
from xwarp._core.smoothing import smooth
from xwarp._core.survey import Survey
from xwarp._typing import Floats, Ints

# Levels sit this far off a plateau, so that its start and its end are each matched.
_OFF_PLATEAU = 1e-7


@dataclass(frozen=True)
class Linear:
    """Serves many batch slices at once."""

    levels: Floats  # (slice, node), in the order in which the curves reach them
    relative: bool = True  # whether levels are shares of each curve's own rise
    monotone: bool = False
    bandwidth: float = 0.0

    def __call__(self, curves: Curves) -> Floats:
        values = smooth(curves, self.bandwidth).values
        heights = values[:, 0] if self.monotone else monotonise(values)
        nodes = crossing_times(curves, heights, self.levels, self.relative)
        moves = ~np.isnan(nodes[:, 0])
        nodes[moves, 0], nodes[moves, -1] = curves.starts[moves], curves.ends[moves]
        return nodes


def learn_monotone(survey: Survey, slices: Ints, rescale: bool, bandwidth: float = 0.0) -> Linear:
    """Choose levels for slices whose curves all rise or all fall."""
    lateness = survey.lateness[slices]
    middle = (np.count_nonzero(~np.isnan(lateness), axis=1) - 1).clip(0) // 2
    typical = np.argsort(lateness, axis=1)[np.arange(len(slices)), middle]
    guides = smooth(survey.pilot.take(slices * lateness.shape[1] + typical), bandwidth)
    heights, count = guides.values[:, 0], _node_count(survey)
    if rescale:
        levels = _levels(guides, heights, heights[:, 0], guides.last_values[:, 0], count)
        return Linear(levels, True, True, bandwidth)
    first, last = shared_range(survey, slices)
    levels = first[:, None] + (last - first)[:, None] * _levels(guides, heights, first, last, count)
    return Linear(levels, False, True, bandwidth)


def learn(pilot: Curves, bandwidth: float, count: int = 256) -> Linear:
    """Choose levels for one slice of curves of any shape."""
    guide = smooth(pilot.take(np.array([len(pilot) // 2])), bandwidth)
    heights = monotonise(guide.values)
    levels = _levels(guide, heights, heights[:, 0], heights[:, guide.counts[0] - 1], count)
    return Linear(levels, bandwidth=bandwidth)


def shared_range(survey: Survey, slices: Ints) -> tuple[Floats, Floats]:
    """The first and the last level that all monotone curves of a slice pass."""
    low, high = survey.floor[slices], survey.ceiling[slices]
    if (low >= high).any():
        raise ValueError(
            "rescale=False matches curves by raw level, but no range of levels is common to all "
            "curves. Use rescale=True, or drop the curves that lie apart."
        )
    falls = survey.falls[slices]
    return np.where(falls, high, low), np.where(falls, low, high)


def _node_count(survey: Survey) -> int:
    """Fewer nodes than samples in a huge sample, so that they take less memory than the input."""
    affordable = min(128, 2**19 // survey.curves)
    return min(max(survey.pilot.times.shape[1] // 4, affordable, 40), 192)


def _levels(guides: Curves, heights: Floats, first: Floats, last: Floats, count: int) -> Floats:
    """Shares of progress: most are spread evenly in a typical curve's time, the rest in level."""
    even = count // 4
    rise = np.where(last != first, last - first, 1)
    shares = (heights - first[:, None]) / rise[:, None]
    at = guides.to_observed_time(np.linspace(0, 1, count - even - 2))
    levels = np.nan_to_num(interpolate(at, guides.times, shares))
    lingers = np.diff(levels, prepend=-1) < _OFF_PLATEAU
    levels += np.where(lingers, _OFF_PLATEAU, -_OFF_PLATEAU)
    steady = np.broadcast_to(np.linspace(0, 1, even + 2) - _OFF_PLATEAU, (len(levels), even + 2))
    return np.sort(np.hstack([levels, steady]).clip(_OFF_PLATEAU, 1 - _OFF_PLATEAU), axis=1)
