"""Weighted counts and quantiles over all pairs of points, without holding the pairs in memory."""

from typing import NamedTuple

import numpy as np

from xwarp._numerics.interpolate import as_rows
from xwarp._numerics.kernel import helper, kernel
from xwarp._typing import Floats

_HAIR = 1e-12  # by which a sum of weights may miss a share through rounding


class _Tally(NamedTuple):
    """How the pairs' values lie about a pivot."""

    below: float  # weights
    above: float
    total: float
    number: float  # of the pairs that have any weight
    at_or_below: float  # the nearest values
    next_above: float


class Pairs(NamedTuple):
    """Each pair has a value: the slope between its points, or else their mean.

    It weighs the product of its points' weights. A point that is NaN is in no pair.
    """

    y: Floats  # (row, point)
    x: Floats  # (point,) for slopes; empty for means, among which each point is paired with itself
    weights: Floats  # (point,)
    rounding: Floats  # (row,) points that differ by less have a slope of 0

    @classmethod
    def slopes(cls, y: Floats, x: Floats, weights: Floats, rounding: Floats) -> "Pairs":
        return cls(as_rows(y), as_rows(x)[0], as_rows(weights)[0], as_rows(rounding)[0])

    @classmethod
    def means(cls, y: Floats, weights: Floats) -> "Pairs":
        return cls.slopes(y, np.empty(0), weights, np.zeros(len(y)))

    def lead(self) -> tuple[Floats, Floats]:
        """The share of positive values less that of negative ones, and the number of pairs."""
        found = np.empty((len(self.y), 2))
        _leads(self, found)
        return found[:, 0], found[:, 1]

    def quantile(self, shares: Floats | float) -> Floats:
        """With a share for each row. If that falls between two values, their mean."""
        wanted = np.clip(shares + np.zeros(len(self.y)), 1e-11, 1 - 1e-11)
        found = np.empty(len(self.y))
        _quantiles(self, wanted, found)
        return found


@kernel
def _leads(pairs: Pairs, out: Floats) -> None:
    for row in range(len(out)):
        tally = _tally(pairs, row, 0.0)
        out[row, 0] = (tally.above - tally.below) / tally.total
        out[row, 1] = tally.number


@kernel
def _quantiles(pairs: Pairs, shares: Floats, out: Floats) -> None:
    """By bisection, in which both ends move to values that occur (Torben's method)."""
    for row in range(len(out)):
        low = _tally(pairs, row, -np.inf).next_above
        high = _tally(pairs, row, np.inf).at_or_below
        while low < high:
            pivot = (low + high) / 2
            tally = _tally(pairs, row, pivot if pivot < high else low)
            excess = (tally.total - tally.above) / (shares[row] * tally.total) - 1
            if abs(excess) <= _HAIR:
                low = high = (tally.at_or_below + tally.next_above) / 2
            elif excess > 0:
                high = tally.at_or_below
            else:
                low = tally.next_above
        out[row] = low if low == high else np.nan


@helper
def _tally(pairs: Pairs, row: int, pivot: float) -> _Tally:
    y = pairs.y[row]
    x = pairs.x
    rounding = pairs.rounding[row]
    below = above = total = number = 0.0
    at_or_below = -np.inf
    next_above = np.inf
    for i in range(len(y)):
        for j in range(i + 1):
            weight = pairs.weights[i] * pairs.weights[j]
            if np.isnan(y[i] + y[j]) or weight == 0 or (len(x) > 0 and x[i] == x[j]):
                continue
            if len(x) == 0:
                value = (y[i] + y[j]) / 2
            else:
                value = 0.0 if abs(y[i] - y[j]) < rounding else (y[i] - y[j]) / (x[i] - x[j])
            total += weight
            number += 1
            if value < pivot:
                below += weight
            if value <= pivot:
                at_or_below = max(at_or_below, value)
            else:
                above += weight
                next_above = min(next_above, value)
    return _Tally(below, above, total, number, at_or_below, next_above)
