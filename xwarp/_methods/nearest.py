"""The paper's estimators to the letter (its section 2), without its quadratic cost.

Tᵢ(y) is the time of the sample of curve i whose value is nearest to y. The inverse mean is the
mean of the Tᵢ, the structural mean runs through that step function's jump points, and a curve's
warp is the mean of the *other* curves' Tᵢ at its own values. Since warps leave their curve out and
the mean is no average of aligned curves, this method does not go through the common stages.
"""

from dataclasses import dataclass

import numpy as np

from xwarp._core import summary
from xwarp._core.clock import support
from xwarp._core.curves import Block, Curves
from xwarp._core.interpolate import evaluate, interpolate
from xwarp._core.inverse import Scale
from xwarp._core.moments import Moments
from xwarp._core.progress import monotonise
from xwarp._core.request import METHODS, Request
from xwarp._core.smoothing import noise_level, smooth
from xwarp._core.summary import Results
from xwarp._core.survey import PILOT_CURVES, Survey, survey
from xwarp._core.threads import stop_if_cancelled
from xwarp._methods.bandwidth import choose_bandwidth
from xwarp._typing import Flags, Floats

_MIDDLE = np.longdouble(0.5)  # times are centred, and summed in extended precision
_NO_VARIANCE = 1e-15


@dataclass(frozen=True)
class Steps:
    """ΣTᵢ(y) and ΣTᵢ(y)² as step functions, from the sorted jump points of all curves."""

    jumps: Floats
    sums: Floats  # (2, jump + 1)
    curves: int

    @classmethod
    def of(cls, times: Floats, heights: Floats) -> "Steps":
        # Of equal values, the first is the nearest.
        rows, samples = np.nonzero(np.diff(heights, prepend=-np.inf) > 0)
        levels, centred = heights[rows, samples], times[rows, samples] - _MIDDLE
        within = rows[1:] == rows[:-1]
        below, above = levels[:-1][within], levels[1:][within]
        jumps = (below + above) / 2
        jumps = np.where(jumps - below > above - jumps, np.nextafter(jumps, -np.inf), jumps)
        order = np.argsort(jumps)
        sums = [
            np.cumsum(np.r_[power[samples == 0].sum(), np.diff(power)[within][order]])
            for power in (centred, centred**2)
        ]
        return cls(jumps[order], np.array(sums), len(heights))

    def __call__(
        self, levels: Floats, own_time: Floats | float = 0.5, own: Flags | bool = False
    ) -> tuple[Floats, Floats]:
        """Mean and variance of the Tᵢ, without the one that equals `own_time` where `own`."""
        total, squares = self.sums[:, np.searchsorted(self.jumps, levels)]
        left_out, count = (own_time - _MIDDLE) * own, self.curves - own
        mean = (total - left_out) / count
        variance = ((squares - left_out**2) / count - mean**2).astype(float)
        return (mean + _MIDDLE).astype(float).clip(0), np.where(
            variance < _NO_VARIANCE, 0, variance
        )

    def interpolant(self, at: Floats, lowest: float) -> Floats:
        """The paper's f_ES, through the points (uₖ, vₖ)."""
        distinct = np.flatnonzero(np.diff(self.jumps, append=np.inf) > 0)
        times = (self.sums[0, np.r_[0, distinct + 1]] / self.curves + _MIDDLE).astype(float)
        return np.interp(at, times, np.r_[lowest, self.jumps[distinct]])


def estimate(block: Block, request: Request, reference: Block | None) -> Results:
    facts = survey(reference or block)
    slices = facts.usable_slices(1 if reference else 2, request.batched)
    if reference:
        slices = np.intersect1d(slices, survey(block).usable_slices(1, request.batched))
    results = summary.blank(request, block.values.shape, request.wanted)
    for index in slices:
        stop_if_cancelled()
        one = slice(index, index + 1)
        against = reference.part(one) if reference else None
        summary.fill(results, one, _estimate_slice(block.part(one), against, facts, index, request))
    return results


def _estimate_slice(
    block: Block, reference: Block | None, facts: Survey, index: int, request: Request
) -> Results:
    pilot, bandwidth = facts.pilot_of(index), 0.0
    if len(pilot):
        bandwidth = choose_bandwidth(pilot, request, noise_level(pilot), facts.monotone[index])
    packed = block.pack()
    usable = packed.counts > 0
    curves = basis = packed.take(usable)
    if reference:
        basis = reference.pack()
        basis = basis.take(basis.counts > 0)
    smoothed = [
        _smooth(some, basis, bandwidth) for some in ((basis, curves) if reference else (basis,))
    ]
    sign = _direction(smoothed)
    known, heights = (
        sign * values[:, 0] if sign else monotonise(values)
        for values in (smoothed[0], smoothed[-1])
    )
    steps = Steps.of(basis.row_times, known)

    grid, count = request.grid, np.full((1, 1, 1), float(len(basis)))
    at = support(grid, basis.starts.mean(keepdims=True), basis.ends.mean(keepdims=True))
    results = {"method": np.array(METHODS.index("nearest")), "bandwidth": np.array(bandwidth)}
    mean = (
        sign * steps.interpolant(at, known[:, 0].min())[None] if sign and steps.jumps.size else None
    )
    if mean is not None and request.wanted == {"structural_mean"}:
        return {"structural_mean": mean}

    own = _is_among(curves, basis) if reference else np.ones(len(curves), bool)
    warps, variances = _warps(steps, curves, heights, basis, known, own[:, None] & (len(basis) > 1))
    times = interpolate(at, warps, curves.times)
    aligned = evaluate(curves, times)
    stretches = summary.Stretches.none(1)
    if request.kind == "simultaneous":
        rows = np.argsort(np.nanmean(times, axis=1))[:: -(-len(times) // PILOT_CURVES)]
        stretches.timing[0], stretches.mean[0] = summary.stretches_of(
            aligned[rows], times[rows], len(basis), request
        )

    if request.wants("structural_mean", "level"):
        # Leaving a curve out of its own clock exaggerates its lateness by m / (m − 1).
        lateness = (times - at)[None, :, None] * (1 - 1 / len(basis))
        moments = Moments.of(aligned[None], lateness)
        mean = moments.mean() if mean is None else mean
        results |= summary.mean_results(mean, moments, stretches.mean, request)
    if request.wants("inverse_mean"):
        levels, inverse, variance = _inverse(steps, basis, known, sign or 1, request)
        results |= summary.time_results(
            "inverse_mean", inverse, variance, count, stretches.timing, request
        )
        results["level"] = levels

    def in_place(found: Floats) -> Floats:
        """Back on the block's rows and samples, with gaps bridged."""
        times = block.times if len(block.times) == 1 else block.times[usable]
        inside = (times >= curves.starts[:, None]) & (times <= curves.ends[:, None])
        out = np.full((1, len(usable), times.shape[1]), np.nan)
        out[0, usable] = np.where(inside, interpolate(times, curves.times, found), np.nan)
        return out

    results |= summary.time_results(
        "warps", in_place(warps), in_place(variances), count, stretches.timing, request
    )
    results["aligned"] = np.full((1, len(usable), *aligned.shape[1:]), np.nan)
    results["aligned"][0, usable] = aligned
    return results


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


def _warps(
    steps: Steps, curves: Curves, heights: Floats, basis: Curves, known: Floats, own: Flags
) -> tuple[Floats, Floats]:
    times = curves.row_times
    arrives = np.diff(heights, prepend=-np.inf) > 0
    arrival = np.maximum.accumulate(np.where(arrives, times, -np.inf), axis=1)
    warps, variances = steps(heights, arrival, own)
    # The paper has no plateaus. One that all curves enter together is left as it is,
    warps = np.where((variances == 0) & (np.abs(warps - arrival) < 1e-12), times, warps)
    # and a curve that ends on one, or at the top, ends when the others do.
    last = np.arange(len(curves)), curves.counts - 1
    ends = Steps.of(basis.ends[:, None], np.zeros((len(basis), 1)))(
        np.zeros(len(curves)), curves.ends, own[:, 0]
    )
    finished = ~arrives[last] | (heights[last] >= np.nanmax(known))
    warps[last], variances[last] = np.where(finished, ends, (warps[last], variances[last]))
    warps = np.minimum(
        np.maximum.accumulate(warps, axis=1), warps[last][:, None].clip(ends[0][:, None])
    )
    return np.where(np.isnan(heights), np.nan, warps), variances


def _inverse(
    steps: Steps, basis: Curves, known: Floats, sign: int, request: Request
) -> tuple[Floats, Floats, Floats]:
    """Levels, mean times and their variances, each as (1, 1, level)."""
    if request.levels is None:
        tops = known[np.arange(len(basis)), basis.counts - 1]
        scale = Scale(known[:, :1].mean(keepdims=True), tops[:, None].mean(keepdims=True))
        heights = scale.levels(scale.progress(request))[None]
    else:
        heights = sign * request.levels[None, None]
    times, variances = steps(heights)
    low, high = np.nanmin(known), np.nanmax(known)
    reached = np.abs(heights - (low + high) / 2) <= (high - low) * (0.5 + 1e-9) + 1e-15 * abs(high)
    return sign * heights, np.where(reached, times, np.nan), variances
