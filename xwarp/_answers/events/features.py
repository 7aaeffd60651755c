"""Find features of curves without noise, such as means. Arrays have a row for each curve.

A trough is a peak of the curve upside down, and a fall is a rise in reversed time, so only peaks
and rises are searched for. Values are NaN where a curve is not known.
"""

from typing import NamedTuple

import numpy as np

from xwarp._answers.events.walks import (
    BACKWARD,
    FORWARD,
    Rise,
    floor_level,
    foot,
    rise_around,
    value_at,
    value_range,
)
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.missing import missing_like
from xwarp._typing import Flags, Floats, Ints

# As shares of the range within the window.
_FAINT = 0.03  # a smaller swing is no feature
_PARTING = 0.15  # a shallower dip does not part two features


class Feature(NamedTuple):
    kind: str  # "peak", "steepest", "lag", "crossing" or "level"
    sign: int = 1  # -1 turns the curve upside down
    direction: int = FORWARD
    share: float = 0.5  # of the way from base to peak, for a crossing
    level: float = 0.0  # that each curve itself passes


NAMED = {
    "peak": Feature("peak"),
    "trough": Feature("peak", sign=-1),
    "steepest_rise": Feature("steepest"),
    "steepest_fall": Feature("steepest", direction=BACKWARD),
    "lag": Feature("lag"),
}


class Found(NamedTuple):
    """NaN for a row that lacks the feature."""

    time: Floats
    centre: Floats  # the time that marks it: for a lag, that of the steepest rise
    strength: Floats  # its height or slope, by which it was chosen
    extent: Floats  # (row, 2) the times between which any other would be the same feature


class _Search(NamedTuple):
    """Where to look, as (row, 2) times."""

    window: Floats
    besides: Floats

    def allows(self, grid: Floats) -> Flags:
        """With one more point to either side of the window, for a feature near its edge."""
        following = np.r_[grid[1:], grid[-1]]
        preceding = np.r_[grid[0], grid[:-1]]
        in_window = (following > self.window[:, :1]) & (preceding < self.window[:, 1:])
        left_out = (grid > self.besides[:, :1]) & (grid < self.besides[:, 1:])
        return np.asarray(in_window & ~left_out)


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
    way = feature.direction
    grid = way * grid[::way]
    rows = feature.sign * rows[:, ::way]
    window = np.sort(way * window)
    besides = np.full(window.shape, np.nan) if besides is None else np.sort(way * besides)
    search = _Search(window, besides)
    if feature.kind == "crossing":
        found = _crossing(grid, rows, noise, search.allows(grid), feature.share)
    elif feature.kind == "peak":
        allowed = search.allows(grid)
        found = _peak(grid, rows, allowed, value_range(np.where(allowed, rows, np.nan)))
    else:
        found = _steepest(grid, rows, search, way)
    time = _lag(grid, rows, noise, found) if feature.kind == "lag" else found.time
    is_inside = (found.centre >= window[:, 0]) & (found.centre <= window[:, 1])
    time = np.where(is_inside, way * time, np.nan)
    return Found(
        time=time,
        centre=missing_like(way * found.centre, time),
        strength=missing_like(found.strength, time),
        extent=missing_like(np.sort(way * found.extent), time[:, None]),
    )


def legs(feature: Feature | None, grid: Floats, rows: Floats, times: Floats) -> list[Floats]:
    """The stretches, as (row, 2) times, over which each row rises or falls around its time.

    A peak or trough has one on either side.
    """
    cell = (np.searchsorted(grid, np.nan_to_num(times)) - 1).clip(0, len(grid) - 2)
    if feature and feature.kind == "peak":
        heights = feature.sign * rows
        dip = _PARTING * (value_at(heights, cell) - np.fmin.reduce(heights, axis=1))
        start = grid[foot(heights, cell, BACKWARD, dip)]
        end = grid[foot(heights, cell + 1, FORWARD, dip)]
        return [np.column_stack([start, times]), np.column_stack([times, end])]
    falls = value_at(rows, cell + 1) < value_at(rows, cell)
    rising = np.where(falls[:, None], -rows, rows)
    leg = grid[rise_around(rising, cell, _PARTING * value_range(rows))]
    return [missing_like(leg, times[:, None])]


def _peak(grid: Floats, rows: Floats, allowed: Flags, scale: Floats, open_side: int = 0) -> Found:
    """The highest from which the row falls on both sides, by more than a faint share of `scale`.

    It need not fall on the `open_side`, which is BACKWARD, FORWARD or neither.
    """
    lowest_before = np.fmin.accumulate(rows, axis=1)
    lowest_after = np.fmin.accumulate(rows[:, ::-1], axis=1)[:, ::-1]
    bases = {BACKWARD: lowest_after, FORWARD: lowest_before}
    prominence = rows - bases.get(open_side, np.maximum(lowest_before, lowest_after))
    is_peak = allowed & (prominence > _FAINT * scale[:, None])
    is_peak[:, 1:] &= ~(rows[:, 1:] < rows[:, :-1])
    is_peak[:, :-1] &= ~(rows[:, :-1] < rows[:, 1:])
    top = np.where(is_peak, rows, -np.inf).argmax(axis=1)
    time = np.where(is_peak.any(axis=1), _vertex(grid, rows, top), np.nan)
    feet = [foot(rows, top, way, _PARTING * scale) for way in (BACKWARD, FORWARD)]
    height = value_at(rows, top) - lowest_before[:, -1]
    return Found(time=time, centre=time, strength=height, extent=grid[np.column_stack(feet)])


def _vertex(grid: Floats, rows: Floats, top: Ints) -> Floats:
    """Of the parabola through a column and its two neighbours."""
    around = (top[:, None] + [-1, 0, 1]).clip(0, len(grid) - 1)
    times = grid[around]
    left, right = ((times[:, 1:] + times[:, :-1]) / 2).T
    with np.errstate(invalid="ignore", divide="ignore"):
        left_slope, right_slope = (np.diff(np.take_along_axis(rows, around, 1)) / np.diff(times)).T
        vertex = left + (right - left) * left_slope / (left_slope - right_slope)
    return np.where(np.isfinite(vertex), vertex, grid[top])


def _steepest(grid: Floats, rows: Floats, search: _Search, way: int) -> Found:
    """The peak of the slopes. A curve may be steepest at its start, as one without a lag is."""
    midpoints = (grid[1:] + grid[:-1]) / 2
    slopes = np.diff(rows) / np.diff(grid)
    allowed = search.allows(midpoints)
    largest = np.fmax.reduce(np.where(allowed, np.abs(slopes), np.nan), axis=1)
    rises = slopes > _FAINT * largest[:, None]
    found = _peak(midpoints, slopes, allowed & rises, largest, open_side=-way)
    return found._replace(strength=found.strength + np.fmin.reduce(slopes, axis=1))


def _lag(grid: Floats, rows: Floats, noise: Floats, steepest: Found) -> Floats:
    """Where the steepest tangent meets the lowest level of its rise."""
    cell = np.searchsorted(grid, np.nan_to_num(steepest.time)).clip(0, len(grid) - 1)
    base = foot(rows, cell, BACKWARD, _PARTING * value_range(rows))
    level = interpolate(steepest.time[:, None], grid, rows)[:, 0]
    risen = level - floor_level(rows, base, noise)
    slope = np.where(steepest.strength > 0, steepest.strength, 1)
    return np.asarray(steepest.time - risen / slope)


def _crossing(grid: Floats, rows: Floats, noise: Floats, allowed: Flags, share: float) -> Found:
    """When the largest rise last passes a share of its way."""
    columns = np.arange(len(grid))
    rise = Rise.of(np.where(allowed, rows, np.nan))

    # The rise may reach beyond the window.
    base = foot(rows, rise.base, BACKWARD)
    top = foot(-rows, rise.top, FORWARD)
    low = floor_level(rows, base, noise)
    high = -floor_level(-rows, top, noise)
    level = low + share * (high - low)

    is_below = (columns < top[:, None]) & (rows <= level[:, None])
    cell = np.where(is_below, columns, 0).max(axis=1)
    exists = is_below.any(axis=1) & (rise.height > _FAINT * rise.row_range)
    time = np.where(exists, passage(grid, rows, cell, level), np.nan)
    extent = grid[rise_around(rows, cell, _PARTING * rise.row_range)]
    return Found(time=time, centre=time, strength=high - low, extent=extent)


def passage(grid: Floats, rows: Floats, cell: Ints, level: Floats) -> Floats:
    """When the cubic through a cell and its neighbours' slopes passes a level.

    Each row may have a grid of its own.
    """
    around = (cell[:, None] + [-1, 0, 1, 2]).clip(0, rows.shape[1] - 1)
    times = np.take_along_axis(np.broadcast_to(grid, rows.shape), around, axis=1)
    values = np.take_along_axis(rows, around, axis=1)
    width = np.diff(times[:, 1:3])
    rise = np.diff(values[:, 1:3])
    end_slopes = (values[:, 2:] - values[:, :2]) / (times[:, 2:] - times[:, :2])
    bends = np.nan_to_num(width * end_slopes - rise)
    x = np.linspace(0, 1, 17)
    cubic = x * rise + x * (1 - x) * ((1 - x) * bends[:, :1] - x * bends[:, 1:])
    share = interpolate(level[:, None] - values[:, 1:2], np.maximum.accumulate(cubic, axis=1), x)
    return np.asarray(times[:, 1] + (share * width)[:, 0])
