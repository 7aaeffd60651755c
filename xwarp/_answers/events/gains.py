"""How much of the mean's shape each curve has, judged by its own samples.

A curve's *gain* over a stretch is the slope of its values on the mean's at the same structural
times: 1 if it rises or falls as much as the mean, and 0 if it is flat there.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xwarp._answers.shared.registered import Registered
from xwarp._numerics.batches import known_median
from xwarp._typing import Flags, Floats

_NEGLIGIBLE = 0.1  # gain
_OF_A_LEG = 0.05  # of its height: a smaller change of the mean need not show in any curve
_CLEARLY, _BEYOND_CHANCE = 2.0, 4.0  # standard errors: for one curve, and for a feature of the mean
# A curve is misshapen if what its gain leaves is this large beside its features, and also so many
# robust deviations above what is usual, in logarithms.
_HARMLESS_MISFIT, _UNUSUAL = 0.25, 2.5


class Line(NamedTuple):
    """By weighted least squares, for each curve."""

    slope: Floats
    information: Floats  # the noise's variance over the slope's
    residuals: Floats

    @classmethod
    def of(cls, x: Floats, y: Floats, weights: Floats) -> "Line":
        weights = np.where(np.isnan(x + y + weights), 0, weights)
        total = weights.sum(axis=-1, keepdims=True) + 1e-300
        x, y = (one - np.nansum(weights * one, axis=-1, keepdims=True) / total for one in (x, y))
        information = np.nansum(weights * x * x, axis=-1)
        slope = np.nansum(weights * x * y, axis=-1) / np.where(information > 0, information, np.inf)
        return cls(slope, information, y - slope[..., None] * x)


@dataclass(frozen=True)
class Samples:
    """As (slice, curve, sample)."""

    fit: Registered
    values: Floats
    precisions: Floats

    @cached_property
    def expected(self) -> Floats:
        fit = self.fit
        at = fit.warps.reshape(len(fit.mean), -1)
        return fit.read(fit.mean, at).reshape(fit.warps.shape) + 0 * self.values

    @cached_property
    def noise(self) -> Floats:
        """Each curve's variance, from the steps of its residuals."""
        residuals = self.fit.packed(self._whole.residuals * np.sqrt(self.precisions))
        steps = known_median(np.diff(residuals.values[:, 0]) ** 2) / (2 * 0.6745**2)
        return np.asarray(steps.reshape(self.values.shape[:2]) + 1e-300)

    def over(self, leg: Floats) -> Line:
        """The gains between each slice's two structural times."""
        return Line.of(self.expected, self.values, self.precisions * self._on(leg, self.fit.step))

    def miss(self, legs: list[Floats]) -> Flags:
        """Whether a curve has no sample near the part of these legs in which the mean changes."""
        cores = (self._core(leg) for leg in legs)
        seen = [self._on(core, 2 * self.fit.step) & ~np.isnan(self.values) for core in cores]
        return np.asarray(~np.any(seen, axis=(0, 3)))

    def lack(self, gains: Line, leg: Floats) -> Flags:
        """Whether a curve is clearly flatter than the mean, and not clearly more than flat."""
        unsure = (_OF_A_LEG * np.diff(self.fit.read(self.fit.mean, leg))) ** 2
        margin = _CLEARLY * np.sqrt((self.noise + unsure) / (gains.information + 1e-200))
        limit = np.minimum(_NEGLIGIBLE + margin, np.minimum(1 - margin, 0.5))
        return np.asarray(gains.slope < limit)

    def drown(self, gains: Line) -> Flags:
        """For each slice: whether noise alone could have put that stretch into the mean."""
        evidence = np.nansum(gains.information / (self.noise + 1e-200), axis=1)
        return np.asarray(evidence < _BEYOND_CHANCE**2)

    def misshapen(self) -> Flags:
        gain, information, residuals = self._whole
        left = np.sqrt(np.nansum(self.precisions * residuals**2, axis=2)) + 1e-100
        logs = np.log(left / (np.maximum(gain, 0) * np.sqrt(information) + 1e-100))
        logs = np.where(information > 0, logs, np.nan)
        usual = known_median(logs)[:, None]
        limit = usual + _UNUSUAL * 1.48 * known_median(np.abs(logs - usual))[:, None]
        return np.asarray(logs > np.clip(limit, np.log(_HARMLESS_MISFIT), np.log(100)))

    def own_slopes(self, gains: Line, at: Floats, width: Floats) -> Floats:
        """Of what the gains leave, around each curve's time. Noise shrinks them towards 0."""
        since = self.fit.times - at[..., None]
        if period := self.fit.period:
            since = (since + period / 2) % period - period / 2
        nearness = np.exp(-0.5 * (since / width[:, None, None]) ** 2)
        slopes, information, _ = Line.of(since, gains.residuals, self.precisions * nearness)
        doubt = np.where(information > 0, self.noise / (information + 1e-300), np.nan)
        signal = np.fmax(known_median(slopes**2 / 0.6745**2 - doubt), 0)[:, None]
        return np.nan_to_num(slopes * signal / (signal + doubt + 1e-300))

    def lateness(self, legs: list[Floats]) -> Floats:
        """By how much the samples on these legs are later than the warp says, in structural time.

        That is one Gauss–Newton step without a prior, and so undoes the warp's shrinkage.
        """
        fit, (gain, _, residuals) = self.fit, self._whole
        slopes = fit.slopes(fit.warps.reshape(len(gain), -1)).reshape(fit.warps.shape)
        weights = self.precisions * np.any([self._on(leg, fit.step) for leg in legs], axis=0)
        pulls, squares = (
            np.nansum(weights * slopes * one, axis=2) for one in (residuals, slopes + 0 * residuals)
        )
        most = np.diff(legs[0]) / 2
        return np.clip(-pulls / np.where(gain * squares > 0, gain * squares, np.inf), -most, most)

    @cached_property
    def _whole(self) -> Line:
        return Line.of(self.expected, self.values, self.precisions)

    def _core(self, leg: Floats) -> Floats:
        """Without its flat ends."""
        at = np.linspace(leg[:, 0], leg[:, 1], 33, axis=1)
        levels = self.fit.read(self.fit.mean, at)
        gone, left = np.abs(levels - levels[:, :1]), np.abs(levels - levels[:, -1:])
        first, last = (
            np.where(one <= _OF_A_LEG * gone[:, -1:], at, np.nan) for one in (gone, left)
        )
        return np.sort(
            np.column_stack([np.fmax.reduce(first, axis=1), np.fmin.reduce(last, axis=1)])
        )

    def _on(self, leg: Floats, margin: float) -> Flags:
        since = self.fit.warps - (leg[:, :1, None] - margin)
        since = since % self.fit.period if self.fit.period else since
        return np.asarray((since >= 0) & (since <= np.diff(leg)[..., None] + 2 * margin))
