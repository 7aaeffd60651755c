"""Find features of curves without noise, such as means. Arrays have a row for each curve.

A trough is a peak of the curve upside down, and a fall is a rise in reversed time, so only peaks
and rises are searched for. Values are NaN where a curve is not known.
"""

from typing import Any, NamedTuple

import numpy as np

from xwarp._numerics.batches import known_mean
from xwarp._numerics.interpolate import interpolate
from xwarp._typing import Flags, Floats, Ints

# As shares of the range within the window.
_FAINT = 0.03  # a smaller swing is no feature
_PARTING = 0.15  # a shallower dip does not part two features
_WITHIN_NOISE = 3.0  # standard errors


class Feature(NamedTuple):
    kind: str  # "peak", "steepest", "lag" or "crossing"
    sign: int = 1  # -1 turns the curve upside down
    direction: int = 1  # -1 reverses time
    share: float = 0.5  # of the way from base to peak, for a crossing


NAMED = {
    "peak": Feature("peak"),
    "trough": Feature("peak", sign=-1),
    "steepest_rise": Feature("steepest"),
    "steepest_fall": Feature("steepest", direction=-1),
    "lag": Feature("lag"),
}


class Found(NamedTuple):
    """NaN for a row that lacks the feature."""

    time: Floats
    centre: Floats  # the time that marks it: for a lag, that of the steepest rise
    strength: Floats  # its height or slope, by which it was chosen
    extent: Floats  # (row, 2) the times between which any other would be the same feature


def find(
    feature: Feature,
    grid: Floats,
    rows: Floats,
    noise: Floats,
    window: Floats,
    besides: Floats | None = None,
) -> Found:
    """The strongest within each row's `window` of times, but for the stretch `besides`.

    `noise` is the standard error of a row's values.
    """
    turn = feature.direction
    grid, rows, window = turn * grid[::turn], feature.sign * rows[:, ::turn], turn * window
    window = np.sort(window)
    besides = np.nan * window if besides is None else np.sort(turn * besides)
    if feature.kind == "crossing":
        found = _crossing(grid, rows, noise, _allowed(grid, window, besides), feature.share)
    elif feature.kind == "peak":
        found = _peak(grid, rows, _allowed(grid, window, besides))
    else:
        found = _steepest(grid, rows, window, besides)
    inside = (found.centre >= window[:, 0]) & (found.centre <= window[:, 1])
    if feature.kind == "lag":
        found = found._replace(time=_lag(grid, rows, noise, found))
    unless = np.where(inside & ~np.isnan(found.time), 0, np.nan)
    time, centre, strength = (one + unless for one in found[:3])
    return Found(
        turn * time, turn * centre, strength, np.sort(turn * found.extent + unless[:, None])
    )


def legs(feature: Feature | None, grid: Floats, rows: Floats, at: Floats) -> list[Floats]:
    """The stretches, as (row, 2) times, over which each row rises or falls around a time.

    A peak or trough has one on either side.
    """
    cell = (np.searchsorted(grid, np.nan_to_num(at)) - 1).clip(0, len(grid) - 2)
    if feature and feature.kind == "peak":
        heights = feature.sign * rows
        dip = _PARTING * (_at(heights, cell) - np.fmin.reduce(heights, axis=1))
        first, last = (grid[_foot(heights, cell + (way > 0), dip, way)] for way in (-1, 1))
        return [np.column_stack([first, at]), np.column_stack([at, last])]
    rises = np.where(_at(rows, cell + 1) < _at(rows, cell), -1, 1)[:, None] * rows
    return [grid[_leg(rises, cell, _PARTING * _range(rows))] + 0 * at[:, None]]


def _peak(grid: Floats, rows: Floats, allowed: Flags, least: Floats | None = None) -> Found:
    """The highest from which the row falls on both sides, placed by a parabola."""
    scale = _range(np.where(allowed, rows, np.nan)) if least is None else least
    before, after = np.fmin.accumulate(rows, axis=1), np.fmin.accumulate(rows[:, ::-1], axis=1)
    is_peak = allowed & (rows - np.maximum(before, after[:, ::-1]) > _FAINT * scale[:, None])
    is_peak[:, 1:-1] &= (rows[:, 1:-1] >= rows[:, :-2]) & (rows[:, 1:-1] >= rows[:, 2:])
    top = np.where(is_peak, rows, -np.inf).argmax(axis=1)
    around = (top[:, None] + [-1, 0, 1]).clip(0, len(grid) - 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        rise, fall = (np.diff(np.take_along_axis(rows, around, 1)) / np.diff(grid[around])).T
        left, right = ((grid[around[:, 1:]] + grid[around[:, :-1]]) / 2).T
        vertex = left + (right - left) * rise / (rise - fall)
    time = np.where(is_peak.any(axis=1), np.where(np.isfinite(vertex), vertex, grid[top]), np.nan)
    feet = np.column_stack([_foot(rows, top, _PARTING * scale, way) for way in (-1, 1)])
    return Found(time, time, _at(rows, top) - before[:, -1], grid[feet])


def _steepest(grid: Floats, rows: Floats, window: Floats, besides: Floats) -> Found:
    middles, slopes = (grid[1:] + grid[:-1]) / 2, np.diff(rows) / np.diff(grid)
    allowed = _allowed(middles, window, besides)
    steepest = np.fmax.reduce(np.where(allowed, np.abs(slopes), np.nan), axis=1)
    found = _peak(middles, slopes, allowed & (slopes > _FAINT * steepest[:, None]), steepest)
    return found._replace(strength=found.strength + np.fmin.reduce(slopes, axis=1))


def _lag(grid: Floats, rows: Floats, noise: Floats, steepest: Found) -> Floats:
    """Where the steepest tangent meets the lowest level of its rise."""
    cell = np.searchsorted(grid, np.nan_to_num(steepest.time)).clip(0, len(grid) - 1)
    base = _level(rows, _foot(rows, cell, _PARTING * _range(rows), -1), noise)
    risen = interpolate(steepest.time[:, None], grid, rows)[:, 0] - base
    return np.asarray(steepest.time - risen / np.where(steepest.strength > 0, steepest.strength, 1))


def _crossing(grid: Floats, rows: Floats, noise: Floats, allowed: Flags, share: float) -> Found:
    """When the largest rise last passes a share of its way. It may reach beyond the window."""
    inside, columns = np.where(allowed, rows, np.nan), np.arange(len(grid))
    risen = np.nan_to_num(inside - np.fmin.accumulate(inside, axis=1))
    top, scale = risen.argmax(axis=1), _range(inside)
    base = np.where((columns <= top[:, None]) & ~np.isnan(inside), rows, np.inf).argmin(axis=1)
    base, top = _foot(rows, base, 0 * scale, -1), _foot(-rows, top, 0 * scale, 1)
    low, high = _level(rows, base, noise), -_level(-rows, top, noise)
    level = low + share * (height := high - low)
    below = (columns < top[:, None]) & (rows <= level[:, None])
    cell = np.where(below, columns, 0).max(axis=1)
    exists = (risen.max(axis=1) > _FAINT * scale) & below.any(axis=1)
    time = np.where(exists, _passing(grid, rows, cell, level), np.nan)
    return Found(time, time, height, grid[_leg(rows, cell, _PARTING * scale)])


def _passing(grid: Floats, rows: Floats, cell: Ints, level: Floats) -> Floats:
    """When the cubic through a cell and its neighbours' slopes passes a level."""
    around = (cell[:, None] + [-1, 0, 1, 2]).clip(0, len(grid) - 1)
    times, values = grid[around], np.take_along_axis(rows, around, axis=1)
    width, rise = np.diff(times[:, 1:3]), np.diff(values[:, 1:3])
    slopes = (values[:, 2:] - values[:, :2]) / (times[:, 2:] - times[:, :2])
    bends = np.nan_to_num(width * slopes - rise)
    x = np.linspace(0, 1, 17)
    cubic = x * rise + x * (1 - x) * ((1 - x) * bends[:, :1] - x * bends[:, 1:])
    gone = interpolate(level[:, None] - values[:, 1:2], np.maximum.accumulate(cubic, axis=1), x)
    return np.asarray(times[:, 1] + (gone * width)[:, 0])


def _level(rows: Floats, lowest: Ints, noise: Floats) -> Floats:
    """The mean of a row's floor. Its lowest value alone would be the deepest of its noise."""
    is_off = ~(np.abs(rows - _at(rows, lowest)[:, None]) <= _WITHIN_NOISE * noise[:, None])
    breaks = is_off.cumsum(axis=1)
    return known_mean(rows, ~is_off & (breaks == _at(breaks, lowest)[:, None]))


def _leg(rows: Floats, cell: Ints, dip: Floats) -> Ints:
    """The first and last column of the rise on which a cell lies."""
    return np.column_stack([_foot(rows, cell, dip, -1), _foot(-rows, cell + 1, dip, 1)])


def _foot(rows: Floats, start: Ints, dip: Floats, way: int) -> Ints:
    """The lowest column on the way from the start, until the row climbs by more than `dip`."""
    columns = np.arange(rows.shape[1])[::way]
    ahead = np.where(way * columns >= way * start[:, None], rows[:, ::way], np.nan)
    climbed = np.logical_or.accumulate(ahead - np.fmin.accumulate(ahead, axis=1) > dip[:, None], 1)
    return np.asarray(columns[np.where(climbed | np.isnan(ahead), np.inf, ahead).argmin(axis=1)])


def _allowed(grid: Floats, window: Floats, besides: Floats) -> Flags:
    """With one more point to either side of the window, for a feature near its edge."""
    later, earlier = np.r_[grid[1:], grid[-1]], np.r_[grid[0], grid[:-1]]
    inside = (later > window[:, :1]) & (earlier < window[:, 1:])
    return np.asarray(inside & ~((grid > besides[:, :1]) & (grid < besides[:, 1:])))


def _at(rows: Any, columns: Ints) -> Floats:
    return np.asarray(rows[np.arange(len(rows)), columns])


def _range(rows: Floats) -> Floats:
    return np.asarray(np.fmax.reduce(rows, axis=1) - np.fmin.reduce(rows, axis=1))
