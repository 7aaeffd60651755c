"""The paper's estimators to the letter (its section 2), without its quadratic cost.

Tᵢ(y) is the time of the sample of curve i whose value is nearest to y. The inverse mean is the
mean of the Tᵢ, the structural mean runs through that step function's jump points, and a curve's
warp is the mean of the *other* curves' Tᵢ at its own values. Since warps leave their curve out and
the mean is no average of aligned curves, this method does not go through the common stages.
"""

import numpy as np

from xwarp._core import summary
from xwarp._core.clock import support
from xwarp._core.curves import Block, Curves
from xwarp._core.interpolate import evaluate, interpolate
from xwarp._core.moments import Moments
from xwarp._core.request import METHODS, Request
from xwarp._core.smoothing import noise_level
from xwarp._core.summary import Results
from xwarp._core.survey import PILOT_CURVES, survey
from xwarp._core.threads import stop_if_cancelled
from xwarp._methods.bandwidth import choose_bandwidth
from xwarp._methods.nearest.pairing import Pairing
from xwarp._typing import Floats, Ints


def estimate(block: Block, request: Request, reference: Block | None) -> Results:
    facts = survey(reference or block)
    slices = facts.usable_slices(1 if reference else 2, request.batched)
    if reference:
        slices = np.intersect1d(slices, survey(block).usable_slices(1, request.batched))
    results = summary.blank(request, block.values.shape, request.wanted)
    for index in slices:
        stop_if_cancelled()
        one, pilot, bandwidth = slice(index, index + 1), facts.pilot_of(index), 0.0
        if len(pilot):
            bandwidth = choose_bandwidth(pilot, request, noise_level(pilot), facts.monotone[index])
        curves, rows = _usable(block.part(one))
        pairing = Pairing.of(
            curves, _usable(reference.part(one))[0] if reference else curves, bandwidth
        )
        times = block.times if len(block.times) == 1 else block.times[rows]
        of_slice, by_curve = _estimate_slice(pairing, times, request)
        choices = {"method": np.array(METHODS.index("nearest")), "bandwidth": np.array(bandwidth)}
        summary.fill(results, one, of_slice | choices)
        summary.fill(results, (one, rows), by_curve)
    return results


def _usable(block: Block) -> tuple[Curves, Ints]:
    curves = block.pack()
    rows = np.flatnonzero(curves.counts)
    return curves.take(rows), rows


def _estimate_slice(pairing: Pairing, times: Floats, request: Request) -> tuple[Results, Results]:
    """Results for the slice, and for its curves at the given observed times."""
    curves, basis = pairing.curves, pairing.basis
    at = support(request.grid, basis.starts.mean(keepdims=True), basis.ends.mean(keepdims=True))
    mean = pairing.mean(at)
    if mean is not None and request.wanted == {"structural_mean"}:
        return {"structural_mean": mean}, {}

    warps, variances = pairing.warps()
    observed = interpolate(at, warps, curves.times)
    aligned = evaluate(curves, observed)
    count, stretches = np.full((1, 1, 1), float(len(basis))), summary.Stretches.none(1)
    if request.kind == "simultaneous":
        pilot = np.argsort(np.nanmean(observed, axis=1))[:: -(-len(curves) // PILOT_CURVES)]
        both = summary.stretches_of(aligned[pilot], observed[pilot], len(basis), request)
        stretches.timing[0], stretches.mean[0] = both

    # Leaving a curve out of its own clock exaggerates its lateness by m / (m − 1).
    moments = Moments.of(aligned[None], (observed - at)[None, :, None] * (1 - 1 / len(basis)))
    mean = moments.mean() if mean is None else mean
    of_slice = summary.mean_results(mean, moments, stretches.mean, request)
    if request.wants("inverse_mean") and aligned.shape[1] > 1:
        of_slice |= summary.inverse_results(mean, moments, None, count, stretches.timing, request)
    elif request.wants("inverse_mean"):
        of_slice["level"], inverse, variance = pairing.inverse(request)
        of_slice |= summary.time_results(
            "inverse_mean", inverse, variance, count, stretches.timing, request
        )

    starts, ends = curves.spans()
    inside = np.where((times >= starts) & (times <= ends), times, np.nan)
    warps, variances = (
        interpolate(inside, curves.times, known)[None] for known in (warps, variances)
    )
    by_curve = summary.time_results("warps", warps, variances, count, stretches.timing, request)
    return of_slice, by_curve | {"aligned": aligned[None]}
