"""Each curve by itself, with its noise smoothed and its gaps bridged.

A curve is the mean at its own gain and pace, plus its residuals. Only those are smoothed, so
features stay as sharp as the mean's, and a gap takes the mean's shape. Arrays are (row, point),
with a row for each curve of each slice, and the points in the order of time. Rows end in NaN.
"""

from functools import cached_property

import numpy as np

from xwarp._answers.events.gains import Gains, Line
from xwarp._answers.new_curves.ensemble import bridged
from xwarp._numerics.cubic import evaluate
from xwarp._numerics.curves import Curves, pack_rows
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.missing import missing_like
from xwarp._numerics.smoothing import smooth
from xwarp._typing import Floats

_BANDWIDTHS = 2.0 ** np.arange(-1, 6)  # in steps


class OwnCurves:
    def __init__(self, gains: Gains) -> None:
        fit = gains.fit
        self._fit = fit
        self._shape = fit.observed.shape[:2]
        self._noise_variance = gains.noise_variance.reshape(-1, 1)

        # Beyond its ends, the mean is held.
        stages = fit.warps.reshape(len(fit.mean), -1)
        inside = stages if fit.period else stages.clip(fit.grid[0], fit.grid[-1])
        expected = fit.read(bridged(fit.grid, fit.mean), inside).reshape(fit.warps.shape)
        line = Line.of(expected, fit.observed, fit.precisions)
        offset = np.fmax.reduce(fit.observed - line.residuals - line.slope[..., None] * expected, 2)
        fitted = offset[..., None] + line.slope[..., None] * expected

        points = fit.packed(missing_like(fit.warps, fitted))
        self.times = np.array(points.row_times)
        self.spans = self.by_slice(points.starts), self.by_slice(points.ends)
        self.stages = points.values[:, 0]
        self.expected = fit.packed(missing_like(expected, fitted)).values[:, 0]
        self._fitted = fit.packed(fitted).values[:, 0]
        self._residuals = fit.packed(line.residuals)
        self._weights = fit.packed(missing_like(fit.precisions, line.residuals))

    def for_each_row(self, of_slices: Floats) -> Floats:
        """From (slice, ...) to (row, ...)."""
        return of_slices.repeat(self._shape[1], axis=0)

    def by_slice(self, of_rows: Floats) -> Floats:
        return of_rows.reshape(*self._shape, *of_rows.shape[1:])

    def residuals(self, bandwidths: Floats) -> Floats:
        """Smoothed, with a bandwidth for each slice."""
        smoothed = self._smoothed(bandwidths)
        return missing_like(
            interpolate(self.times, smoothed.times, smoothed.values[:, 0]), self.stages
        )

    def smoothed(self, bandwidths: Floats) -> Floats:
        return self._fitted + self.residuals(bandwidths)

    @cached_property
    def denoised(self) -> Floats:
        return self.smoothed(self._best_bandwidths)

    @property
    def kept_noise(self) -> Floats:
        """For each slice: the share of the noise's variance that is left in `denoised`."""
        return np.minimum(self._steps / (2 * np.sqrt(np.pi) * self._best_bandwidths + 1e-300), 1)

    def at(self, values: Floats, times: Floats) -> Floats:
        """From (row, point) values to each (slice, curve) time. They are held beyond the ends."""
        rows = self._repeated(values)
        inside = times.reshape(-1, 1).clip(*rows.spans())
        return evaluate(rows, inside).reshape(times.shape)

    def integral(self, values: Floats, starts: Floats, ends: Floats) -> Floats:
        """Of straight lines through (row, point) values, between (slice, curve) times."""
        rows = self._repeated(values)
        start = area_until(rows, starts.reshape(-1, 1))
        return (area_until(rows, ends.reshape(-1, 1)) - start).reshape(starts.shape)

    def _repeated(self, values: Floats) -> Curves:
        """A cycle is repeated before and after itself."""
        period = self._fit.period
        if not period:
            return pack_rows(self.times, values[:, None])
        times = np.where(self.times < self.times[:, :1] + period * (1 - 1e-9), self.times, np.nan)
        thrice = np.hstack([times - period, times, times + period])
        return pack_rows(thrice, np.tile(values[:, None], 3))

    @cached_property
    def _steps(self) -> Floats:
        """The usual step between samples, in each slice."""
        spans = np.nansum(self.by_slice(self._residuals.ends - self._residuals.starts), axis=1)
        steps = self.by_slice(np.maximum(self._residuals.counts - 1, 0)).sum(axis=1)
        return np.asarray(spans / np.maximum(steps, 1))

    @cached_property
    def _best_bandwidths(self) -> Floats:
        """For each slice, by Mallows' Cₚ."""
        variance = self._noise_variance[..., None]
        weights = self._weights.values
        risks = []
        for width in _BANDWIDTHS:
            left = self._residuals.values - self._smoothed(width * self._steps).values
            leverage = min(1 / (np.sqrt(2 * np.pi) * width), 1)
            terms = weights * left**2 + 2 * leverage * variance
            risks.append(np.nansum(terms.reshape(len(self._steps), -1), axis=1))
        return np.asarray(self._steps * _BANDWIDTHS[np.argmin(risks, axis=0)])

    def _smoothed(self, bandwidths: Floats) -> Curves:
        residuals = self._residuals
        if self._fit.value_weights is None:
            return smooth(residuals, bandwidths)
        sums = smooth(residuals.with_values(residuals.values * self._weights.values), bandwidths)
        return residuals.with_values(sums.values / smooth(self._weights, bandwidths).values)


def area_until(rows: Curves, ends: Floats) -> Floats:
    """Under the straight lines between a row's samples, from its first one. Ends are (row, 1)."""
    values = rows.values[:, 0]
    trapezoids = np.diff(rows.times) * (values[:, 1:] + values[:, :-1]) / 2
    up_to_samples = np.pad(trapezoids.cumsum(axis=1), [(0, 0), (1, 0)])
    position = interpolate(ends, rows.times, np.arange(values.shape[1], dtype=float))
    last_sample = np.nan_to_num(position).astype(np.intp)

    def at_last_sample(array: Floats) -> Floats:
        return np.take_along_axis(array, last_sample, axis=1)

    height = (at_last_sample(values) + interpolate(ends, rows.times, values)) / 2
    remainder = height * (ends - at_last_sample(rows.row_times))
    return np.asarray(at_last_sample(up_to_samples) + remainder)
