"""Walks along rows of values, each from a column of its own. NaN is where a row is not known."""

from typing import Any, NamedTuple

import numpy as np

from xwarp._numerics.interpolate import as_rows
from xwarp._numerics.kernel import kernel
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
    climb = np.zeros(len(rows)) if climb is None else climb
    feet = np.array(start, np.intp)
    _walk_down(as_rows(rows), way, np.ascontiguousarray(climb), feet)
    return feet


@kernel
def _walk_down(rows: Floats, way: int, climbs: Floats, feet: Ints) -> None:
    """A row that is not known on its way has its foot at the edge behind it."""
    size = rows.shape[1]
    for row in range(len(rows)):
        column = feet[row]
        lowest = np.inf
        feet[row] = 0 if way == FORWARD else size - 1
        while 0 <= column < size and not rows[row, column] - lowest > climbs[row]:
            if rows[row, column] < lowest:
                lowest = rows[row, column]
                feet[row] = column
            column += way


def rise_around(rows: Floats, cell: Ints, dip: Floats) -> Ints:
    """The first and last column of the rise on which a cell lies. Smaller dips do not end it."""
    base = foot(rows, cell, BACKWARD, dip)
    top = foot(-rows, cell + 1, FORWARD, dip)
    return np.column_stack([base, top])


def floor_level(rows: Floats, lowest: Ints, noise: Floats) -> Floats:
    """The mean of a row's floor. Its lowest value alone would be the deepest of its noise."""
    levels = np.empty(len(rows))
    _average_floors(as_rows(rows), np.ascontiguousarray(lowest), _WITHIN_NOISE * noise, levels)
    return levels


@kernel
def _average_floors(rows: Floats, lowest: Ints, tolerances: Floats, out: Floats) -> None:
    for row in range(len(rows)):
        level = rows[row, lowest[row]]
        total = level
        count = 1
        for way in (BACKWARD, FORWARD):
            column = lowest[row] + way
            while 0 <= column < rows.shape[1] and abs(rows[row, column] - level) <= tolerances[row]:
                total += rows[row, column]
                count += 1
                column += way
        out[row] = total / count


class Rise(NamedTuple):
    """The largest in each row. A row that is not known has none, and a range of NaN."""

    base: Ints
    top: Ints
    height: Floats
    row_range: Floats

    @classmethod
    def of(cls, rows: Floats) -> "Rise":
        count = len(rows)
        base, top = np.zeros((2, count), np.intp)
        rise = cls(base, top, height=np.zeros(count), row_range=np.empty(count))
        _find_rises(as_rows(rows), rise)
        return rise


@kernel
def _find_rises(rows: Floats, out: Rise) -> None:
    for row in range(len(rows)):
        lowest = np.inf
        highest = -np.inf
        base = 0
        for column, value in enumerate(rows[row]):
            if value < lowest:
                lowest = value
                base = column
            if value > highest:
                highest = value
            if value - lowest > out.height[row]:
                out.height[row] = value - lowest
                out.base[row] = base
                out.top[row] = column
        out.row_range[row] = highest - lowest if highest >= lowest else np.nan
