"""Learn the noise from the residuals: its correlation, its scale along time, and its tail."""

from functools import cache
from math import lgamma
from typing import Any, NamedTuple

import numpy as np

from xwarp._methods.elastic.parameters import Parameters
from xwarp._methods.elastic.refine import Solution
from xwarp._methods.elastic.samples import LEVERAGE, NOISE, RESIDUAL, ROUNDING, UNSURE
from xwarp._numerics import lean
from xwarp._numerics.curves import Curves
from xwarp._numerics.kernel import helper, kernel
from xwarp._typing import Floats, Ints

_LEAST_VARIANCE = 1e-7  # in standard units: about what a spline can follow
_LEAST_SHARE = 0.1  # of the overall variance, anywhere along time
_MOST_SHARE = 30.0  # of the median variance, where the residuals are misfit
_NEARLY_INDEPENDENT = 0.3  # excess of the overcount
_LOCAL_EVIDENCE = 6.0  # squared standard errors, by which a local scale must differ

_MOST_CARRIED = 0.92  # beyond that, the level of a curve would drift unchecked
_TAILS = (3.0, 5.0, 8.0, 15.0, 40.0)
# The histogram of log |innovation| from which the tail is chosen, and the log-scales tried.
_BINS, _LOWEST, _PER_UNIT = 128, -6.0, 8.0
_SCALES = np.linspace(-1.5, 1, 51)


class Noise(NamedTuple):
    parameters: dict[str, Any]
    carried: Floats  # (curve, sample) the share of the previous residual in each
    weights: Floats  # (curve, channel, sample) of the innovations


def learn_noise(
    model: Parameters, curves: Curves, found: Solution, stages: Floats, belonging: Floats
) -> Noise:
    """`stages` are the samples' template times, on the clock that the new model will have."""
    sizes = found.sizes / np.sort(found.sizes, axis=0)[len(curves) // 2]
    gaps = np.diff(curves.row_times, prepend=-np.inf)
    correlation = _correlation(found.samples, curves.counts, found.sizes, belonging)
    correlation = min(correlation, _MOST_CARRIED)
    correlation_time = -curves.step / np.log(correlation) if correlation > 0.02 else 0.0
    carried = np.zeros(gaps.shape)
    if correlation_time:
        carried[:] = np.fmin(np.exp(-np.where(gaps > 0, gaps, np.inf) / correlation_time), 0.999)

    knots = lean.filled(stages * model.cells + model.margin + 0.5).astype(np.intp)
    knots = np.minimum(np.maximum(knots, 0), len(model.knots) - 1)
    innovations, weights = np.zeros((2, *curves.values.shape))
    variance, histogram = np.empty((len(sizes[0]), len(model.knots))), np.zeros(_BINS)
    scratch = np.empty((4, len(model.knots) + 1))
    data = found.samples, curves.counts, sizes, carried, knots
    _local_scales(data, model.overcount, scratch, innovations, weights, variance, histogram)

    tail, factor = _best_tail(histogram)
    squares = np.fmax(innovations**2, found.samples[:, :, ROUNDING] * weights)
    weights *= (tail + 1) / (tail * factor + squares)
    overcount = _overcount(innovations)
    if not is_noise(overcount):  # a tall peak that is out of step must not pass for it
        usual = np.sort(variance)[:, len(model.knots) // 2, None]
        variance = np.minimum(variance, _MOST_SHARE * usual)
    parameters = {
        "noise": factor * variance,
        "correlation_time": correlation_time,
        "tail": tail,
        "overcount": overcount,
        "freedom": float(np.fmax(found.samples[:, :, LEVERAGE], 0).sum()) / len(curves),
    }
    return Noise(parameters, carried, weights)


def is_noise(overcount: float) -> bool:
    """Whether residuals behave as the model's noise does. If not, they hold what it cannot fit."""
    return overcount < 1 + _NEARLY_INDEPENDENT


def tail_of(values: Floats) -> float:
    """Student's degrees of freedom, for values of about unit size."""
    places = ((np.log(np.abs(values) + 1e-9) - _LOWEST) * _PER_UNIT).clip(0, _BINS - 1)
    return _best_tail(np.bincount(places.astype(np.intp), minlength=_BINS))[0]


def _best_tail(histogram: Floats | Ints) -> tuple[float, float]:
    """The likeliest degrees of freedom and squared scale."""
    tail, scale = divmod(int(np.argmax(_log_densities() @ histogram)), len(_SCALES))
    return _TAILS[tail], float(np.exp(2 * _SCALES[scale]))


@cache
def _log_densities() -> Floats:
    """Student's, as (tail, scale, bin)."""
    logs = _LOWEST + (np.arange(_BINS) + 0.5) / _PER_UNIT
    squares = np.exp(2 * (logs - _SCALES[:, None]))
    return np.array(
        [
            lgamma((tail + 1) / 2)
            - lgamma(tail / 2)
            - np.log(tail) / 2
            - (tail + 1) / 2 * np.log1p(squares / tail)
            - _SCALES[:, None]
            for tail in _TAILS
        ]
    )


def _overcount(innovations: Floats) -> float:
    """By how much sums of neighbours vary more than they would if independent.

    Skewed noise lies to one side of a robust fit in all curves alike, which is no dependence.
    """
    innovations = innovations.clip(-3, 3)
    innovations -= innovations.mean(axis=0) * (innovations != 0)  # padding stays 0
    total, most = np.vdot(innovations, innovations) + 1e-300, 1.0
    while innovations.shape[2] >= 16:
        innovations = innovations[..., :-1:2] + innovations[..., 1::2]
        ratio = float(np.vdot(innovations, innovations) / total)
        most = max(most, ratio / (1 + np.sqrt(2 / innovations.size)))  # less one standard error
    return most


@kernel
def _correlation(samples: Floats, counts: Ints, sizes: Floats, weights: Floats) -> float:
    """Of neighbouring residuals, from the sizes of their sums and differences.

    Those are capped, so that glitches do not count. What the fit took up is added back. Loud
    stretches count more, since a quiet baseline says little of the noise on the features.
    """
    sums = differences = 1e-300
    for curve in range(len(samples)):
        for channel in range(samples.shape[1]):
            known = samples[curve, channel]
            for j in range(1, counts[curve]):
                per_variance = 1 / (known[NOISE, j] * sizes[curve, channel])
                this, last = known[RESIDUAL, j], known[RESIDUAL, j - 1]
                least = known[ROUNDING, j] + known[ROUNDING, j - 1]
                total = max((this + last) ** 2, least) * per_variance
                change = max((this - last) ** 2, least) * per_variance
                share = 1 / max(1.0, (total + change) / 16)
                taken = min(known[UNSURE, j] * per_variance, 1.0)
                # Neighbours share their fit's error, unless each has a say in the fit by itself.
                apart = min(2.5 * known[LEVERAGE, j] ** 2, 1.0)
                weight = weights[curve] * np.sqrt(known[NOISE, j])
                sums += weight * (share * total + taken * (4 - 2 * apart))
                differences += weight * (share * change + taken * 2 * apart)
    return (sums - differences) / (sums + differences)


@kernel
def _local_scales(
    data: tuple[Floats, Ints, Floats, Floats, Ints],
    overcount: float,
    scratch: Floats,
    innovations: Floats,
    weights: Floats,
    variance: Floats,
    histogram: Floats,
) -> None:
    """Scales come from the mean root of |innovation|, which outliers move little.

    Also gives the innovations in units of those scales, and their precisions.
    """
    samples, counts, sizes, carried, knots = data
    roots, seen = scratch[0], scratch[1]
    for channel in range(len(variance)):
        for k in range(len(roots)):
            roots[k] = seen[k] = 0.0
        for curve in range(len(samples)):
            known, before = samples[curve, channel], 0.0
            for j in range(counts[curve]):
                left = max(1 - known[LEVERAGE, j], 0.05)
                precision = 1 / (sizes[curve, channel] * (1 - carried[curve, j] ** 2))
                new = (known[RESIDUAL, j] - carried[curve, j] * before) * np.sqrt(precision / left)
                size = max(abs(new), np.sqrt(known[ROUNDING, j] * precision))
                innovations[curve, channel, j], weights[curve, channel, j] = new, precision
                roots[knots[curve, j]] += left * np.sqrt(size)
                seen[knots[curve, j]] += left
                before = known[RESIDUAL, j]
        local = variance[channel]
        _follow_where_clear(roots, seen, overcount, scratch[2], scratch[3], local)
        for curve in range(len(samples)):
            known = samples[curve, channel]
            for j in range(counts[curve]):
                precision = 1 / local[knots[curve, j]]
                weights[curve, channel, j] *= precision
                innovations[curve, channel, j] *= np.sqrt(precision)
                least = np.sqrt(known[ROUNDING, j] * weights[curve, channel, j])
                size = max(abs(innovations[curve, channel, j]), least)
                place = min(max((np.log(size + 1e-9) - _LOWEST) * _PER_UNIT, 0.0), _BINS - 1.0)
                histogram[int(place)] += max(1 - known[LEVERAGE, j], 0.05)


@helper
def _follow_where_clear(
    roots: Floats, seen: Floats, overcount: float, found: Floats, due: Floats, out: Floats
) -> None:
    """From one level for all knots, follow ever narrower windows as far as they clearly differ."""
    size = len(out)
    found[0] = total = 0.0
    for k in range(size):
        found[k + 1] = found[k] + roots[k]
        total, seen[k] = total + seen[k], total
    seen[size] = total
    overall = max(found[size] / total, _LEAST_VARIANCE**0.25)
    floor = overall * _LEAST_SHARE**0.25
    for k in range(size):
        out[k] = overall
    reach = size // 4
    while reach:
        due[0] = 0.0
        for k in range(size):
            due[k + 1] = due[k] + (seen[k + 1] - seen[k]) * out[k]
        for k in range(size):
            low, high = max(k - reach, 0), min(k + reach + 1, size)
            count = (seen[high] - seen[low]) / overcount
            if count > 1 + 1e-9:  # the least shares of samples can add up to exactly 1
                ratio = (found[high] - found[low]) / (due[high] - due[low])
                # The root of |noise| has a squared coefficient of variation of about a fifth.
                doubt = _LOCAL_EVIDENCE * 0.2 * ratio / (count * (ratio - 1) ** 2 + 1e-12)
                out[k] = max(out[k] * (1 + (ratio - 1) * max(1 - doubt, 0.0)), floor)
        reach //= 2
    for k in range(size):
        out[k] = (out[k] / 0.822) ** 4  # the mean root of a standard normal's size
