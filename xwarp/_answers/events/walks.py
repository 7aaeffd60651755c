"""Walks along rows of values, each from a column of its own. NaN is where a row is not known."""

from typing import Any

import numpy as np

from xwarp._numerics.batches import known_mean
from xwarp._typing import Floats, Ints

BACKWARD = -1
FORWARD = 1
_WITHIN_NOISE = 3.0  # standard errors


def value_at(rows: Any, columns: Ints) -> Floats:
    return np.asarray(rows[np.arange(len(rows)), columns])


def value_range(rows: Floats) -> Floats:
    return np.asarray(np.fmax.reduce(rows, axis=1) - np.fmin.reduce(rows, axis=1))


def foot(rows: Floats, start: Ints, way: int, climb: Floats | None = None) -> Ints:
    """The lowest column on the way from the start, until the row climbs by more than `climb`."""
    columns = np.arange(rows.shape[1])[::way]
    ahead = np.where(way * columns >= way * start[:, None], rows[:, ::way], np.nan)
    above_lowest = ahead - np.fmin.accumulate(ahead, axis=1)
    is_too_high = above_lowest > (0 if climb is None else climb[:, None])
    has_climbed = np.logical_or.accumulate(is_too_high, axis=1)
    reachable = np.where(has_climbed | np.isnan(ahead), np.inf, ahead)
    return np.asarray(columns[reachable.argmin(axis=1)])


def rise_around(rows: Floats, cell: Ints, dip: Floats) -> Ints:
    """The first and last column of the rise on which a cell lies. Smaller dips do not end it."""
    base = foot(rows, cell, BACKWARD, dip)
    top = foot(-rows, cell + 1, FORWARD, dip)
    return np.column_stack([base, top])


def floor_level(rows: Floats, lowest: Ints, noise: Floats) -> Floats:
    """The mean of a row's floor. Its lowest value alone would be the deepest of its noise."""
    is_level = np.abs(rows - value_at(rows, lowest)[:, None]) <= _WITHIN_NOISE * noise[:, None]
    run = (~is_level).cumsum(axis=1)
    return known_mean(rows, is_level & (run == value_at(run, lowest)[:, None]))
