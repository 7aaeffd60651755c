"""Some slices of a fit, as plain arrays. Each channel counts as a slice."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xwarp._answers.shared.columns import column_means
from xwarp._fit.move import cyclic_inverse
from xwarp._numerics.cubic import evaluate, evaluate_cycles
from xwarp._numerics.curves import Curves, pack_any, pack_rows
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.missing import missing_like
from xwarp._typing import Floats, Ints


@dataclass(frozen=True)
class Registered:
    positions: Ints  # (slice,) among all slices of the fit, for warnings
    grid: Floats  # ascending structural times
    times: Floats  # (sample,), or (curve, sample)
    observed: Floats  # (slice, curve, sample); NaN where missing, as is a value of weight 0
    value_weights: Floats | None
    warps: Floats  # (slice, curve, sample)
    aligned: Floats  # (slice, curve, grid); NaN where a curve was not seen
    mean: Floats  # (slice, grid)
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

    @cached_property
    def precisions(self) -> Floats:
        """The value weights, over the largest in each slice."""
        if self.value_weights is None:
            return np.ones(self.observed.shape)
        weights = missing_like(self.value_weights.astype(float), self.observed)
        largest = np.fmax.reduce(weights, axis=(1, 2), keepdims=True)
        return np.asarray(np.nan_to_num(weights / largest))

    def packed(self, values: Floats) -> Curves:
        """From (slice, curve, sample) values."""
        return pack_any(values, self.times, values.shape[:2])

    def reached(self, at: Floats) -> Floats:
        """Each curve's observed time at structural times, which may be given for each slice.

        It is NaN from half a step beyond the curve's ends.
        """
        warps, at = self._packed_warps, np.atleast_2d(at)
        at = at.repeat(len(warps) // len(at), axis=0)
        if self.period:
            times = cyclic_inverse(warps, at, self.period)
        else:
            inside = at.clip(warps.values[:, 0, :1], warps.last_values)
            found = interpolate(inside, warps.values[:, 0], warps.times) + at - inside
            times = np.where(np.abs(at - inside) <= self.step / 2, found, np.nan)
        return times.reshape(*self.warps.shape[:2], -1)

    def delays(self) -> Floats:
        """By how much each curve is later than the clock, wherever there is a mean."""
        delays = self.reached(self.grid) - self.grid + self._blanks
        return np.where(np.abs(delays) < 1e-9, 0, delays)

    def sizes(self) -> Floats:
        """The aligned curves, wherever there is a mean."""
        return self.aligned + self._blanks

    def read(self, values: Floats, at: Floats) -> Floats:
        """Values given as (slice, ..., grid), at each slice's row of other structural times."""
        rows = pack_rows(self.grid, values.reshape(-1, 1, len(self.grid)))
        at = at.repeat(len(rows) // len(at), axis=0)
        found = evaluate_cycles(rows, at, self.period) if self.period else evaluate(rows, at)
        return found.reshape(*values.shape[:-1], -1)

    def slopes(self, at: Floats) -> Floats:
        """Of each slice's mean, at its row of structural times; one-sided at the mean's ends."""
        level, step = self.mean - np.fmin.reduce(self.mean, axis=1, keepdims=True), self.step / 100
        before, here, after = (self.read(level, at + side * step) for side in (-1, 0, 1))
        return np.asarray(column_means(np.stack([after - here, here - before], axis=1)) / step)

    def at_times(self, values: Floats, times: Floats) -> Floats:
        """From (slice, curve, sample) values, at each curve's row of observed times."""
        rows = self.packed(values)
        at = self.within_cycle(rows.starts[:, None], times)
        return interpolate(at, rows.times, rows.values[:, 0]).reshape(times.shape)

    def within_cycle(self, starts: Floats, times: Floats) -> Floats:
        """A row for each start. Times of cycles are moved into the one that begins there."""
        times = times.reshape(len(starts), -1)
        return starts + (times - starts) % self.period if self.period else times

    @cached_property
    def _packed_warps(self) -> Curves:
        return self.packed(self.warps)

    @property
    def _blanks(self) -> Floats:
        """NaN where there is no mean, and for curves of weight 0."""
        return np.where(self.weights[:, None] > 0, 0 * self.mean[:, None], np.nan)
