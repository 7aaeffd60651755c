"""How much of the mean's shape each curve has, judged by its own samples.

A curve's *gain* over a stretch is the slope of its values on the mean's at the same stages: 1 if it
rises or falls as much as the mean, and 0 if it is flat there. A *leg* is such a stretch, given as
(slice, 2) stages.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xwarp._answers.shared.registered import Registered
from xwarp._numerics.batches import known_median
from xwarp._numerics.missing import missing_like
from xwarp._typing import Flags, Floats

MEDIAN_SIZE = 0.6745  # of a standard normal variable


class Line(NamedTuple):
    """By weighted least squares, for each curve."""

    slope: Floats
    information: Floats  # the noise's variance over the slope's
    residuals: Floats
    sample_count: Floats

    @classmethod
    def of(cls, x: Floats, y: Floats, weights: Floats) -> "Line":
        is_unknown = np.isnan(x + y + weights)
        weights = np.where(is_unknown, 0, weights)

        def weighted_sum(values: Floats) -> Floats:
            return np.asarray(np.vecdot(weights, np.where(is_unknown, 0, values)))

        total = weights.sum(axis=-1) + 1e-300
        x = x - (weighted_sum(x) / total)[..., None]
        y = y - (weighted_sum(y) / total)[..., None]
        information = weighted_sum(x * x)
        slope = weighted_sum(x * y) / np.where(information > 0, information, np.inf)
        return cls(slope, information, y - slope[..., None] * x, (weights > 0).sum(axis=-1))


@dataclass(frozen=True)
class Gains:
    fit: Registered

    @cached_property
    def overall(self) -> Line:
        return Line.of(self._expected, self.fit.observed, self.fit.precisions)

    @cached_property
    def noise_variance(self) -> Floats:
        """Each curve's, from the steps of its residuals."""
        fit = self.fit
        residuals = fit.packed(self.overall.residuals * np.sqrt(fit.precisions)).values[:, 0]
        variance = known_median(np.diff(residuals) ** 2) / (2 * MEDIAN_SIZE**2)
        return np.asarray(variance.reshape(fit.observed.shape[:2]) + 1e-300)

    def over(self, leg: Floats) -> Line:
        weights = self.fit.precisions * self.samples_on(leg, self.fit.step)
        return Line.of(self._expected, self.fit.observed, weights)

    def samples_on(self, leg: Floats, margin: float) -> Flags:
        since_start = self.fit.warps - (leg[:, :1, None] - margin)
        if self.fit.period:
            since_start %= self.fit.period
        length = np.diff(leg)[..., None] + 2 * margin
        return np.asarray((since_start >= 0) & (since_start <= length))

    def own_slopes(self, gains: Line, times: Floats, width: Floats) -> Floats:
        """Of what the gains leave, around each curve's time. Noise shrinks them towards 0."""
        lags = self.fit.shortest(self.fit.times - times[..., None])
        nearness = np.exp(-0.5 * (lags / width[:, None, None]) ** 2)
        local = Line.of(lags, gains.residuals, self.fit.precisions * nearness)
        information = np.where(local.information > 0, local.information + 1e-300, np.nan)
        error_variance = self.noise_variance / information
        excess = local.slope**2 / MEDIAN_SIZE**2 - error_variance
        true_variance = np.fmax(known_median(excess), 0)[:, None]
        return np.nan_to_num(
            local.slope * true_variance / (true_variance + error_variance + 1e-300)
        )

    def lateness(self, legs: list[Floats]) -> Floats:
        """By how much the samples on these legs are later than the warp says, in stages.

        That is one Gauss–Newton step without a prior, and so undoes the warp's shrinkage.
        """
        fit = self.fit
        residuals = self.overall.residuals
        slopes = fit.slopes(fit.warps.reshape(len(fit.mean), -1)).reshape(fit.warps.shape)
        slopes = missing_like(slopes, residuals)
        weights = fit.precisions * np.any([self.samples_on(leg, fit.step) for leg in legs], axis=0)
        gradient = np.nansum(weights * slopes * residuals, axis=2)
        curvature = self.overall.slope * np.nansum(weights * slopes * slopes, axis=2)
        step = -gradient / np.where(curvature > 0, curvature, np.inf)
        half_a_leg = np.diff(legs[0]) / 2
        return np.clip(step, -half_a_leg, half_a_leg)

    @cached_property
    def _expected(self) -> Floats:
        return missing_like(self.fit.expected, self.fit.observed)
