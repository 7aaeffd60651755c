"""Whether a curve belongs with the others, and what weight it has in the clock.

A curve is a *stray* if its noise is unusually large beside the features that it shares with the
template, or if its own heights make it unlike the template. A curve that was seen only in part
may have missed its features, and gets the benefit of the doubt for those. So does one that lacks a
feature, if what it has is the template's. The curves of `minority.py` are strays too.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from xwarp._methods.elastic import constants
from xwarp._methods.elastic.minority import Minority, odd_unlikeness, rms_delays
from xwarp._methods.elastic.model import Limits, Parameters
from xwarp._methods.elastic.objective import Unknowns
from xwarp._methods.elastic.over_curves import MAD_TO_SD, median
from xwarp._methods.elastic.samples import Fit
from xwarp._methods.elastic.solution import Solution
from xwarp._numerics.batches import mapped, take
from xwarp._numerics.curves import Curves
from xwarp._numerics.kernel import kernel
from xwarp._typing import Floats, Ints

_LEAST_WEIGHT = 1e-9  # so that there is a clock even if no curve is trusted


class Judgement(NamedTuple):
    """Of each curve, from 0 to 1."""

    weight: Floats
    belonging: Floats
    plausibility: Floats


class _Departures(NamedTuple):
    """Of each curve."""

    noise: Floats  # as a share of its own features
    unlikeness: Floats  # one less the correlation of its fitted curve with the template
    foreignness: Floats  # the same, but less if it only lacks some of the template's features
    delay: Floats  # RMS
    delay_from_majority: Floats
    penalty_scale: Floats


class _Variances(NamedTuple):
    """Over each curve's samples, and summed over the channels."""

    of_template: Floats
    of_curve: Floats  # as fitted, and without its tilt
    covariance: Floats
    of_noise: Floats


def judge(model: Parameters, curves: Curves, owners: Ints, found: Solution) -> Judgement:
    departures = _departures(model, curves, owners, found)
    return _judge(departures, take(model.limits, owners), (model.span / model.cells)[owners])


def learn_limits(
    model: Parameters, curves: Curves, owners: Ints, found: Solution
) -> tuple[Limits, Judgement]:
    """The judgement is given as (slice, curve)."""
    slices = len(model)
    count = len(curves) // slices
    cell = model.span / model.cells
    departures = _departures(model, curves, owners, found)
    departures = mapped(lambda array: array.reshape(slices, count), departures)

    # The farthest curve drags the clock after it, and would so hide among a few others.
    nodes = found.unknowns[:, : model.nodes].reshape(slices, count, -1)
    farthest = nodes[np.arange(slices), departures.delay.argmax(axis=1)]
    clock_of_others = (nodes.sum(axis=1) - farthest)[:, None] / (count - 1)
    minority = Minority.among(model, found.unknowns.reshape(slices, count, -1))
    departures = departures._replace(
        delay=rms_delays(nodes, clock_of_others), delay_from_majority=minority.delays
    )

    usual = mapped(median, departures)
    limits = Limits(
        stray_noise=_stray_noise(departures.noise),
        odd_unlikeness=odd_unlikeness(usual.unlikeness),
        odd_penalty_scale=usual.penalty_scale / constants.ODD,
        usual_delay=np.maximum(usual.delay, cell),
        far_delay=np.maximum(_far_delay(departures.delay), cell),
        minority_delay=minority.limit,
    )
    for_each_curve = mapped(lambda limit: limit[:, None], limits)
    return limits, _judge(departures, for_each_curve, cell[:, None])


def _stray_noise(noise: Floats) -> Floats:
    usual = median(noise)
    log_deviation = MAD_TO_SD * median(np.abs(np.log(noise / usual[:, None])))
    for_few = 1 + 4 / noise.shape[1]  # a few curves show the usual range poorly
    # However widely the others' noise ranges, that excuses none as large as a curve's features.
    within_range = np.exp(np.minimum(np.log(usual) + for_few * 3 * log_deviation, 0))
    limit = np.maximum(usual * constants.STRAY_NOISE**for_few, within_range)
    return np.maximum(limit, constants.HARMLESS_NOISE)


def _far_delay(delays: Floats) -> Floats:
    """By Grubbs's test. Delays are capped in the spread, so that a few far ones cannot hide."""
    slices, count = delays.shape
    if count < 3:
        return np.full(slices, np.inf)
    ordered = np.sort(delays)
    others = np.minimum(ordered[:, :-1], 2 * ordered[:, 3 * count // 4, None])
    deviation = np.sqrt((others**2).sum(axis=1) / (count - 2) * count / (count - 1))
    critical_value = -stdtrit(count - 2, constants.FAR_BY_CHANCE / 2 / count**2)
    return np.asarray(critical_value * deviation)


def _judge(departures: _Departures, limits: Limits, cell: Floats) -> Judgement:
    """An unusual warp is plausible if it leaves an ordinary curve.

    If it also takes unusual heights, features have probably been confused. All ratios below are 1
    at their limit.
    """
    noisy = departures.noise / limits.stray_noise
    foreign = departures.foreignness / constants.FOREIGN
    apart = departures.delay_from_majority / limits.minority_delay
    far = departures.delay / limits.far_delay
    unlike = departures.unlikeness / limits.odd_unlikeness
    rough = limits.odd_penalty_scale / departures.penalty_scale
    rough = np.minimum(rough, departures.delay / cell)  # under a cell, it does no harm

    belonging = _within_limit(np.maximum.reduce([noisy, foreign, apart]))
    plausibility = _within_limit(np.minimum(np.maximum(far, rough), unlike))
    weight = belonging * plausibility * _within_limit(far) + _LEAST_WEIGHT
    return Judgement(weight, belonging, plausibility)


def _departures(model: Parameters, curves: Curves, owners: Ints, found: Solution) -> _Departures:
    own = Unknowns.of(found.unknowns, model.nodes, curves.values.shape[1])
    seen = _Variances(*np.zeros((4, len(curves))))
    tilts = own.tilts / (model.nodes - 1)
    _add_variances(found.fit, curves.values, curves.counts, tilts, found.noise_scales, seen)

    # What a curve did not see of the template is taken to be like it.
    levels = model.levels[..., model.margin : model.margin + model.cells]
    unseen = np.maximum(levels.var(axis=2).sum(axis=1)[owners] - seen.of_template, 0) + 1e-12
    of_template = seen.of_template + unseen
    of_curve = seen.of_curve + unseen
    covariance = seen.covariance + unseen
    correlation = covariance / np.sqrt(of_template * of_curve)
    delay = rms_delays(own.nodes, model.clock[owners])
    return _Departures(
        noise=np.sqrt(seen.of_noise / of_curve),
        unlikeness=1 - correlation,
        foreignness=1 - np.maximum(correlation, covariance / of_curve),
        delay=delay,
        delay_from_majority=delay,  # a minority has no weight in a learned clock
        penalty_scale=found.penalty_scale,
    )


@kernel
def _add_variances(
    fit: Fit, values: Floats, counts: Ints, tilts: Floats, scales: Floats, out: _Variances
) -> None:
    for row in range(len(values)):
        share = 1 / counts[row]
        for c in range(values.shape[1]):
            mean_x = mean_y = sum_xx = sum_yy = sum_xy = mean_noise = 0.0
            for j in range(counts[row]):
                x = fit.level[row, c, j]
                y = values[row, c, j] - fit.residual[row, c, j]
                y -= tilts[row, c] * fit.place[row, 0, j]
                mean_x += share * x
                mean_y += share * y
                sum_xx += x * x
                sum_yy += y * y
                sum_xy += x * y
                mean_noise += share * np.sqrt(fit.noise[row, c, j])
            out.of_template[row] += max(share * sum_xx - mean_x * mean_x, 0.0)
            out.of_curve[row] += max(share * sum_yy - mean_y * mean_y, 0.0)
            out.covariance[row] += share * sum_xy - mean_x * mean_y
            out.of_noise[row] += scales[row, c] * mean_noise * mean_noise


def _within_limit(ratios: Floats) -> Floats:
    """1 up to the limit, and 0 from a little beyond it."""
    shares = (constants.BEYOND_DOUBT - ratios) / (constants.BEYOND_DOUBT - 1)
    return np.minimum(np.maximum(shares, 0), 1)
