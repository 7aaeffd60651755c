"""Curves and the reference curves that they are matched with, made to rise."""

from dataclasses import dataclass

import numpy as np

from xwarp._core.curves import Curves
from xwarp._core.inverse import Scale
from xwarp._core.progress import monotonise
from xwarp._core.request import Request
from xwarp._core.smoothing import smooth
from xwarp._methods.nearest.steps import Steps
from xwarp._typing import Flags, Floats


@dataclass(frozen=True)
class Pairing:
    curves: Curves
    basis: Curves  # the same curves, unless there is a reference
    heights: Floats  # (curve, sample), never falling
    basis_heights: Floats
    sign: int  # 1 if all rise, −1 if all fall, 0 if the heights are cumulated variation
    steps: Steps

    @classmethod
    def of(cls, curves: Curves, basis: Curves, bandwidth: float) -> "Pairing":
        both = [basis] if curves is basis else [basis, curves]
        smoothed = [_smooth(some, basis, bandwidth) for some in both]
        sign = _direction(smoothed)
        heights = [sign * values[:, 0] if sign else monotonise(values) for values in smoothed]
        return cls(
            curves, basis, heights[-1], heights[0], sign, Steps.of(basis.row_times, heights[0])
        )

    def mean(self, at: Floats) -> Floats | None:
        """The paper's f_ES, which is defined for monotone curves."""
        if not self.sign or not self.steps.jumps.size:
            return None
        return self.sign * self.steps.interpolant(at, float(self.basis_heights[:, 0].min()))[None]

    def inverse(self, request: Request) -> tuple[Floats, Floats, Floats]:
        """Levels, mean times and their variances, each as (1, 1, level)."""
        known, sign = self.basis_heights, self.sign or 1
        if request.levels is None:
            tops = known[np.arange(len(known)), self.basis.counts - 1, None]
            scale = Scale(known[:, :1].mean(keepdims=True), tops.mean(keepdims=True))
            heights = scale.levels(scale.progress(request))[None]
        else:
            heights = sign * request.levels[None, None]
        times, variances = self.steps(heights)
        low, high = np.nanmin(known), np.nanmax(known)
        rounding = 1e-9 * (high - low) + 1e-15 * abs(high)
        reached = (heights >= low - rounding) & (heights <= high + rounding)
        return sign * heights, np.where(reached, times, np.nan), variances

    def warps(self) -> tuple[Floats, Floats]:
        """The warps and their variances at the curves' own samples."""
        curves, basis, heights, times = self.curves, self.basis, self.heights, self.curves.row_times
        own = np.ones(len(curves), bool) if curves is basis else _is_among(curves, basis)
        own &= len(basis) > 1
        arrives = np.diff(heights, prepend=-np.inf) > 0
        arrival = np.maximum.accumulate(np.where(arrives, times, -np.inf), axis=1)
        warps, variances = self.steps(heights, arrival, own[:, None])

        # The paper has no plateaus. One that all curves enter together is left as it is,
        warps = np.where((variances == 0) & (np.abs(warps - arrival) < 1e-12), times, warps)
        # and a curve that ends on one, or at the top, ends when the others do.
        endings = Steps.of(basis.ends[:, None], np.zeros((len(basis), 1)))
        ends = endings(np.zeros(len(curves)), curves.ends, own)
        last = np.arange(len(curves)), curves.counts - 1
        finished = ~arrives[last] | (heights[last] >= np.nanmax(self.basis_heights))
        warps[last], variances[last] = np.where(finished, ends, (warps[last], variances[last]))
        latest = np.maximum(warps[last], ends[0])[:, None]
        warps = np.minimum(np.maximum.accumulate(warps, axis=1), latest)
        return np.where(np.isnan(heights), np.nan, warps), variances


def _smooth(curves: Curves, basis: Curves, bandwidth: float) -> Floats:
    """As in the paper, smoothed curves all take the sample's mean end values."""
    values = smooth(curves, bandwidth).values
    if bandwidth:
        values[..., 0] = basis.values[..., 0].mean(axis=0)
        values[np.arange(len(curves)), :, curves.counts - 1] = basis.last_values.mean(axis=0)
    return values


def _direction(samples: list[Floats]) -> int:
    """1 if all curves rise, −1 if all fall, and 0 if they need monotonising."""
    steps = [np.diff(values) for values in samples]
    rises, falls = any((step > 0).any() for step in steps), any((step < 0).any() for step in steps)
    return 0 if (rises and falls) or samples[0].shape[1] > 1 else -1 if falls else 1


def _is_among(curves: Curves, basis: Curves) -> Flags:
    known = {values.tobytes() for values in np.nan_to_num(basis.values)}
    return np.array([values.tobytes() in known for values in np.nan_to_num(curves.values)])
