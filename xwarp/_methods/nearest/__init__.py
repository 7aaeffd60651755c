"""The paper's estimators to the letter (its section 2), without its quadratic cost.

Tᵢ(y) is the time of the sample of curve i whose value is nearest to y. The inverse mean is the
mean of the Tᵢ, the structural mean runs through that step function's jump points, and a curve's
warp is the mean of the *other* curves' Tᵢ at its own values. So the model holds the jump points of
all curves, and a checksum of each, by which it knows when to leave a curve out.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import blake2b
from typing import ClassVar

import numpy as np

from xwarp._methods.levels import Scale
from xwarp._methods.model import Match, Model, Size
from xwarp._methods.nearest.steps import Steps
from xwarp._methods.pilot import Pilot
from xwarp._methods.request import Request
from xwarp._methods.verdicts import OwnWarps
from xwarp._numerics.curves import Curves
from xwarp._numerics.monotone import monotonise
from xwarp._numerics.smoothing import smooth
from xwarp._typing import Flags, Floats


@dataclass(frozen=True)
class Nearest(Model):
    """Heights are the values made to rise. Times are shares of the way from `start` to `end`."""

    matches_quickly: ClassVar[bool] = True

    jumps: Floats  # the heights at which any Tᵢ steps up
    sums: Floats  # of the Tᵢ, below each jump and above the last
    squares: Floats
    last_times: Floats  # of the curves that were learned from
    checksums: Floats
    first_values: Floats  # their means, which smoothed curves all take
    last_values: Floats
    start: float
    end: float
    sign: float = 1  # 1 if all rise, −1 if all fall, 0 if the heights are cumulated variation
    lowest: float = 0
    highest: float = 0
    mean_bottom: float = 0
    mean_top: float = 0

    @classmethod
    def capacity(cls, size: Size) -> dict[str, int]:
        return {"node": 2, "jump": size.curves * size.samples, "member": size.curves}

    @cached_property
    def steps(self) -> Steps:
        return Steps(self.jumps, np.array([self.sums, self.squares]), len(self.last_times))

    def is_sound(self, nodes: int) -> bool:
        steps = len(self.jumps) + 1
        members = len(self.last_times)
        return len(self.sums) == len(self.squares) == steps and len(self.checksums) == members > 0

    def match(self, curves: Curves) -> Match:
        usable = curves.counts > 0
        span = self.end - self.start
        warps, variances = np.full((2, *curves.row_times.shape), np.nan)
        if usable.any():
            own = replace(curves, times=(curves.times - self.start) / span).take(usable)
            warps[usable], variances[usable] = self._warps(own)
        # Leaving a curve out of its own clock exaggerates its delay by m / (m − 1).
        own_warps = OwnWarps(
            curves.row_times,
            self.start + span * warps,
            span**2 * variances,
            1 - 1 / len(self.last_times),
        )
        return Match(np.hstack(curves.spans()), own_warps=own_warps)

    def noise_in(self, pilot: Pilot) -> None:
        return None

    def own_mean(self, at: Floats) -> Floats | None:
        """The paper's f_ES, which is defined for monotone curves."""
        if not self.sign or not self.jumps.size:
            return None
        return self.sign * self.steps.interpolant(at, self.lowest)[None]

    def own_inverse(self, request: Request) -> tuple[Floats, Floats, Floats] | None:
        if len(self.first_values) > 1:
            return None
        sign = self.sign or 1
        if request.levels is None:
            scale = Scale(np.array([[self.mean_bottom]]), np.array([[self.mean_top]]))
            heights = scale.levels(scale.progress(request))[None]
        else:
            heights = sign * request.levels[None, None]
        times, variances = self.steps(heights)
        rounding = 1e-9 * (self.highest - self.lowest) + 1e-15 * abs(self.highest)
        reached = (heights >= self.lowest - rounding) & (heights <= self.highest + rounding)
        return sign * heights, np.where(reached, times, np.nan), variances

    def _knows(self, curves: Curves) -> Flags:
        """Which were learned from. The fit may have been saved in single precision."""
        stored = self.checksums.round()
        own = _checksums(curves)
        is_single = (stored == stored.astype(np.float32)).all()
        return np.isin(own.astype(np.float32) if is_single else own, stored)

    def _warps(self, curves: Curves) -> tuple[Floats, Floats]:
        """The warps and their variances at the curves' own samples."""
        values = _smooth(curves, self.bandwidth, self.first_values, self.last_values)
        heights = _heights(values, self.sign)
        times = curves.row_times
        own = self._knows(curves) & (len(self.last_times) > 1)
        arrives = np.diff(heights, prepend=-np.inf) > 0
        arrival = np.maximum.accumulate(np.where(arrives, times, -np.inf), axis=1)
        warps, variances = self.steps(heights, arrival, own[:, None])

        # The paper has no plateaus. One that all curves enter together is left as it is,
        warps = np.where((variances == 0) & (np.abs(warps - arrival) < 1e-12), times, warps)
        # and a curve that ends on one, or at the top, ends when the others do.
        endings = Steps.of(self.last_times[:, None], np.zeros((len(self.last_times), 1)))
        ends = endings(np.zeros(len(curves)), curves.ends, own)
        last = np.arange(len(curves)), curves.counts - 1
        finished = ~arrives[last] | (heights[last] >= self.highest)
        warps[last], variances[last] = np.where(finished, ends, (warps[last], variances[last]))
        latest = np.maximum(warps[last], ends[0])[:, None]
        warps = np.minimum(np.maximum.accumulate(warps, axis=1), latest)
        return np.where(np.isnan(heights), np.nan, warps), variances


def learn(pilot: Pilot, request: Request) -> Model:
    curves = pilot.all_curves
    first = curves.values[..., 0].mean(axis=0)
    last = curves.last_values.mean(axis=0)
    values = _smooth(curves, pilot.bandwidth, first, last)
    rises = (np.diff(values) > 0).any()
    falls = (np.diff(values) < 0).any()
    sign = 0 if (rises and falls) or values.shape[1] > 1 else -1 if falls else 1
    heights = _heights(values, sign)
    steps = Steps.of(curves.row_times, heights)
    tops = np.nanmax(heights, axis=1)
    return Nearest(
        jumps=steps.jumps,
        sums=steps.sums[0].astype(float),
        squares=steps.sums[1].astype(float),
        last_times=curves.ends,
        checksums=_checksums(curves),
        first_values=first,
        last_values=last,
        start=0.0,
        end=1.0,
        sign=sign,
        lowest=float(heights[:, 0].min()),
        highest=float(tops.max()),
        mean_bottom=float(heights[:, 0].mean()),
        mean_top=float(tops.mean()),
        bandwidth=pilot.bandwidth,
    )


def _smooth(curves: Curves, bandwidth: float, first: Floats, last: Floats) -> Floats:
    """As in the paper, smoothed curves all take the sample's mean end values."""
    values = smooth(curves, bandwidth).values
    if bandwidth:
        values[..., 0] = first
        values[np.arange(len(curves)), :, curves.counts - 1] = last
    return values


def _heights(values: Floats, sign: float) -> Floats:
    """A new curve may run against the model's direction. Its cumulated variation then serves."""
    if not sign:
        return monotonise(values)
    rising = sign * values
    falls = (np.diff(rising[:, 0]) < 0).any(axis=1, keepdims=True)
    return np.where(falls, monotonise(rising), rising[:, 0]) if falls.any() else rising[:, 0]


def _checksums(curves: Curves) -> Floats:
    """Of 48 bits, which a float holds exactly."""
    digests = (
        blake2b(values[:, :count].tobytes(), digest_size=6).digest()
        for values, count in zip(curves.values, curves.counts, strict=True)
    )
    return np.array([int.from_bytes(digest) for digest in digests], float)
