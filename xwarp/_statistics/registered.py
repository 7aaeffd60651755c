"""One channel of one slice of a fit, as plain arrays."""

from typing import NamedTuple

import numpy as np

from xwarp._numerics.cubic import evaluate, evaluate_cycles
from xwarp._numerics.curves import Curves, pack_rows
from xwarp._numerics.interpolate import interpolate
from xwarp._statistics.move import cyclic_inverse
from xwarp._typing import Floats


class Registered(NamedTuple):
    grid: Floats  # ascending structural times
    warps: Curves
    aligned: Floats  # (curve, grid); NaN where a curve was not seen
    mean: Floats
    period: float
    weights: Floats  # (curve,) they add up to the effective number of curves

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.grid)))

    @property
    def shares(self) -> Floats:
        """Of the time span, for each grid point: the weights of the trapezoidal rule."""
        steps = np.diff(self.grid)
        return (np.r_[steps, 0] + np.r_[0, steps]) / (2 * steps.sum())

    def reached(self, at: Floats) -> Floats:
        """Each curve's observed time at these structural times; NaN half a step beyond its ends."""
        usable = self.warps.counts > 1
        warps, times = self.warps.take(usable), np.full((len(usable), len(at)), np.nan)
        if self.period:
            times[usable] = cyclic_inverse(warps, at, self.period)
        else:
            inside = at.clip(warps.values[:, 0, :1], warps.last_values)
            found = interpolate(inside, warps.values[:, 0], warps.times) + at - inside
            times[usable] = np.where(np.abs(at - inside) <= self.step / 2, found, np.nan)
        return times

    def delays(self) -> Floats:
        """By how much each curve is later than the clock, wherever there is a mean."""
        delays = self.reached(self.grid) - self.grid + self._blanks
        return np.where(np.abs(delays) < 1e-9, 0, delays)

    def sizes(self) -> Floats:
        """The aligned curves, wherever there is a mean."""
        return self.aligned + self._blanks

    @property
    def _blanks(self) -> Floats:
        """NaN where there is no mean, and for curves of weight 0."""
        return np.where(self.weights[:, None] > 0, 0 * self.mean, np.nan)

    def read(self, values: Floats, at: Floats) -> Floats:
        """Rows of values on the grid, at other structural times."""
        rows = pack_rows(self.grid, values[:, None])
        return (evaluate_cycles(rows, at, self.period) if self.period else evaluate(rows, at))[:, 0]


def column_weights(values: Floats, weights: Floats | float = 1.0) -> Floats:
    """Of the curves that were seen; NaN where none was."""
    totals = (np.reshape(weights, (-1, 1)) * ~np.isnan(values)).sum(axis=0)
    return np.where(totals > 0, totals, np.nan)


def column_means(values: Floats, weights: Floats | float = 1.0) -> Floats:
    sums = np.nansum(np.reshape(weights, (-1, 1)) * values, axis=0)
    return np.asarray(sums / column_weights(values, weights))


def centred(values: Floats, weights: Floats | float = 1.0) -> Floats:
    """Less the mean of each column, and 0 where a curve was not seen or only rounding is left."""
    departures = np.nan_to_num(values - column_means(values, weights))
    return np.where(np.abs(departures) > 1e-12 * np.abs(np.nan_to_num(values)), departures, 0)
