"""Some slices of a fit, as plain arrays. Each channel counts as a slice."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xwarp._answers.shared.columns import column_means
from xwarp._fit.move import cyclic_inverse
from xwarp._numerics.cubic import evaluate, evaluate_cycles
from xwarp._numerics.curves import Curves, pack_any, pack_rows
from xwarp._numerics.interpolate import ROUNDING, interpolate
from xwarp._numerics.missing import missing_like
from xwarp._typing import Flags, Floats, Ints


@dataclass(frozen=True)
class Registered:
    """Times are scaled. A *stage* is a structural time, and a plain *time* an observed one."""

    positions: Ints  # (slice,) among all slices of the fit, for warnings
    grid: Floats  # ascending stages
    times: Floats  # (sample,), (curve, sample) or (slice, curve, sample)
    observed: Floats  # (slice, curve, sample); NaN where missing, as is a value of weight 0
    value_weights: Floats | None
    warps: Floats  # (slice, curve, sample) the stage of each sample
    aligned: Floats  # (slice, curve, grid); NaN where a curve was not seen
    mean: Floats  # (slice, grid)
    period: float  # 0 unless the curves are cycles
    weights: Floats  # (curve,) they add up to the effective number of clusters

    @cached_property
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

    @cached_property
    def expected(self) -> Floats:
        """The mean at the stage of each sample."""
        stages = self.warps.reshape(len(self.mean), -1)
        return self.read(self.mean, stages).reshape(self.warps.shape)

    def times_of(self, index: int) -> Floats:
        """Of one slice."""
        return self.times[index] if self.times.ndim > 2 else self.times

    def packed(self, values: Floats) -> Curves:
        """From (slice, curve, sample) values."""
        return pack_any(values, self.times, values.shape[:2])

    def reached(self, stages: Floats) -> Floats:
        """Each curve's time at these stages, which may be given for each slice.

        It is NaN from half a step beyond the curve's ends.
        """
        warps = self._packed_warps
        stages = np.atleast_2d(stages)
        stages = stages.repeat(len(warps) // len(stages), axis=0)
        if self.period:
            times = cyclic_inverse(warps, stages, self.period)
        else:
            inside = stages.clip(warps.values[:, 0, :1], warps.last_values)
            times = interpolate(inside, warps.values[:, 0], warps.times) + stages - inside
            times = np.where(np.abs(stages - inside) <= self.step / 2, times, np.nan)
        return times.reshape(*self.warps.shape[:2], -1)

    def delays(self) -> Floats:
        """By how much each curve is later than the clock, wherever there is a mean."""
        delays = np.where(self._counts, self.reached(self.grid) - self.grid, np.nan)
        return np.where(np.abs(delays) < ROUNDING, 0, delays)

    def sizes(self) -> Floats:
        """The aligned curves, wherever there is a mean."""
        return np.where(self._counts, self.aligned, np.nan)

    def read(self, values: Floats, stages: Floats) -> Floats:
        """Values given as (slice, ..., grid), at each slice's row of stages."""
        rows = pack_rows(self.grid, values.reshape(-1, 1, len(self.grid)))
        stages = stages.repeat(len(rows) // len(stages), axis=0)
        found = (
            evaluate_cycles(rows, stages, self.period) if self.period else evaluate(rows, stages)
        )
        return found.reshape(*values.shape[:-1], -1)

    def slopes(self, stages: Floats) -> Floats:
        """Of each slice's mean, at its row of stages; one-sided at the mean's ends."""
        heights = self.mean - np.fmin.reduce(self.mean, axis=1, keepdims=True)
        nudge = self.step / 100
        before = self.read(heights, stages - nudge)
        here = self.read(heights, stages)
        after = self.read(heights, stages + nudge)
        return np.asarray(column_means(np.stack([after - here, here - before], axis=1)) / nudge)

    def at_times(self, values: Floats, times: Floats) -> Floats:
        """From (slice, curve, sample) values, at each curve's row of times."""
        rows = self.packed(values)
        within = self.within_cycle(rows.starts[:, None], times)
        return interpolate(within, rows.times, rows.values[:, 0]).reshape(times.shape)

    def within_cycle(self, starts: Floats, times: Floats) -> Floats:
        """A row for each start. Times of cycles are moved into the one that begins there."""
        times = times.reshape(len(starts), -1)
        return starts + (times - starts) % self.period if self.period else times

    def shortest(self, lags: Floats) -> Floats:
        """Differences of times. In a cycle, they go the shorter way round."""
        if not self.period:
            return lags
        return (lags + self.period / 2) % self.period - self.period / 2

    @cached_property
    def _packed_warps(self) -> Curves:
        return self.packed(self.warps)

    @property
    def _counts(self) -> Flags:
        """As (slice, curve, grid): where a curve has any weight, and its slice a mean."""
        return np.asarray((self.weights[:, None] > 0) & ~np.isnan(self.mean[:, None]))
