"""Learn the noise from the residuals: its correlation, its scale along time, and its tail."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from xwarp._methods.elastic import constants
from xwarp._methods.elastic.model import Noise, Parameters
from xwarp._methods.elastic.refine import Solution
from xwarp._methods.elastic.trust import middle
from xwarp._numerics.curves import Curves
from xwarp._numerics.kernel import helper, kernel
from xwarp._typing import Flags, Floats, Ints

# Tails are chosen from a histogram of log |value|: among these degrees of freedom and log-scales.
_BINS, _LOWEST, _PER_UNIT = 128, -6.0, 8.0
_TAILS, _SCALES = np.array([3.0, 5.0, 8.0, 15.0, 40.0]), np.linspace(-1.5, 1, 51)


class _Residuals(NamedTuple):
    """As (row, channel, sample), for values of the usual weight."""

    values: Floats
    least: Floats  # what a square counts as at least
    fit_variance: Floats
    leverage: Floats
    counts: Ints  # (row,)


def learn_noise(
    model: Parameters, curves: Curves, found: Solution, stages: Floats, belonging: Floats
) -> Noise:
    """`stages` are the samples' template times, on the clock that the new model will have."""
    slices, (rows, channels, length) = len(model), curves.values.shape
    residuals = _Residuals(
        found.fit.residual, found.least, found.fit_variance, found.leverage, curves.counts
    )
    if (weights := curves.value_weights) is not None:
        values, least, variance, *rest = residuals
        residuals = _Residuals(values * weights**0.5, least * weights, variance * weights, *rest)  # type: ignore[arg-type]

    sums = np.empty((rows, 2))
    _sums_and_differences(residuals, found.fit.noise, found.noise_scales, sums)
    together, apart = (belonging[..., None] * sums.reshape(slices, -1, 2)).sum(axis=1).T + 1e-300
    most = constants.MOST_CARRIED - constants.SMOOTH_NOISE * _smoothness(found.fit.residual, slices)
    carried = np.clip((together - apart) / (together + apart), 0.02, most)
    correlation_time = np.where(carried > 0.02, -curves.steps(slices) / np.log(carried), 0)

    scales: Floats = found.noise_scales.reshape(slices, -1, channels)
    scales = (scales / middle(scales)[:, None]).reshape(rows, channels)
    places = np.fmin(np.fmax(stages * model.cells + model.margin + 0.5, 0), len(model.knots) - 1)
    innovations, histograms = np.zeros(curves.values.shape), np.zeros((slices, _BINS))
    variance, scratch = np.empty(model.noise.variance.shape), np.empty((4, len(model.knots) + 1))
    of_rows = curves.times, places.astype(np.intp), scales
    of_slices = correlation_time, np.ascontiguousarray(model.noise.inflation)
    _local_scales(residuals, of_rows, of_slices, scratch, (innovations, variance, histograms))

    tail, factor = _best_tails(histograms)
    # A tall peak that is out of step must not pass for noise.
    most = constants.NOISE_RANGE[1] * np.sort(variance)[..., 3 * len(model.knots) // 4, None]
    return Noise(
        factor[:, None, None] * np.minimum(variance, most),
        model.noise.rounding,
        correlation_time,
        tail,
        _inflation(innovations.reshape(slices, -1, channels, length)),
        np.maximum(found.leverage, 0).reshape(slices, -1).sum(axis=1) * slices / rows,
    )


def tails_of(values: Floats, counted: Flags) -> Floats:
    """Student's degrees of freedom for each row of values, which are of about unit size."""
    bins = (
        ((np.log(np.abs(values) + 1e-9) - _LOWEST) * _PER_UNIT).clip(0, _BINS - 1).astype(np.intp)
    )
    bins += _BINS * np.arange(len(values))[:, None]
    return _best_tails(
        np.bincount(bins[counted], minlength=len(values) * _BINS).reshape(-1, _BINS)
    )[0]


def _best_tails(histograms: Floats | Ints) -> tuple[Floats, Floats]:
    """The likeliest degrees of freedom and squared scale."""
    tail, scale = np.divmod(np.argmax(histograms @ _log_densities(), axis=1), len(_SCALES))
    return _TAILS[tail], np.exp(2 * _SCALES[scale])


@cache
def _log_densities() -> Floats:
    """Student's, as (bin, tail and scale)."""
    logs, tail = _LOWEST + (np.arange(_BINS)[:, None, None] + 0.5) / _PER_UNIT, _TAILS[:, None]
    constant = gammaln((tail + 1) / 2) - gammaln(tail / 2) - np.log(tail) / 2 - _SCALES
    densities = constant - (tail + 1) / 2 * np.log1p(np.exp(2 * (logs - _SCALES)) / tail)
    return np.asarray(densities.reshape(_BINS, -1))


def _smoothness(residuals: Floats, slices: int) -> Floats:
    """From 0 to 1: how much more often a step goes the way of the last than against it.

    The model's noise gives 0. On smoother noise, a high ρ would make too much of quick changes.
    """
    signs = np.sign(np.diff(residuals)).reshape(slices, -1)
    agree = np.einsum("sj,sj->s", signs[:, 1:], signs[:, :-1])
    return np.asarray(np.maximum(agree, 0) / (np.count_nonzero(signs, axis=1) + 1))


def _inflation(innovations: Floats) -> Floats:
    """By how much sums of neighbours vary more than they would if independent, in each slice.

    Skewed noise lies to one side of a robust fit in all curves alike, which is no dependence.
    """
    innovations = innovations.clip(-3, 3)
    innovations -= innovations.mean(axis=1, keepdims=True) * (innovations != 0)  # padding stays 0
    total, most = np.einsum("scdj,scdj->s", innovations, innovations), np.ones(len(innovations))
    while innovations.shape[3] >= 8:
        innovations = innovations[..., :-1:2] + innovations[..., 1::2]
        ratio = np.einsum("scdj,scdj->s", innovations, innovations) / (total + 1e-300)
        most = np.maximum(
            most, ratio / (1 + np.sqrt(2 / innovations[0].size))
        )  # less one standard error
    return most


@kernel
def _sums_and_differences(
    residuals: _Residuals, noise: Floats, scales: Floats, out: Floats
) -> None:
    """Their squares for each curve's neighbouring residuals, from which the correlation follows.

    They are capped, so that glitches do not count. What the fit took up is added back. Loud
    stretches count more, since a quiet baseline says little of the noise on the features.
    """
    values, least, fit_variance, leverage, counts = residuals
    for row in range(len(values)):
        sums = differences = 0.0
        for c in range(values.shape[1]):
            for j in range(1, counts[row]):
                per_variance = 1 / (noise[row, c, j] * scales[row, c])
                this, last = values[row, c, j], values[row, c, np.uintp(j - 1)]
                floor = least[row, c, j] + least[row, c, np.uintp(j - 1)]
                total = max((this + last) ** 2, floor) * per_variance
                change = max((this - last) ** 2, floor) * per_variance
                share = 1 / max(1.0, (total + change) / 16)
                taken = min(fit_variance[row, c, j] * per_variance, 1.0)
                # Neighbours share their fit's error, unless each moves the fit by itself.
                apart, loudness = (
                    min(2.5 * leverage[row, c, j] ** 2, 1.0),
                    np.sqrt(noise[row, c, j]),
                )
                sums += loudness * (share * total + taken * (4 - 2 * apart))
                differences += loudness * (share * change + taken * 2 * apart)
        out[row, 0], out[row, 1] = sums, differences


@kernel
def _local_scales(
    residuals: _Residuals,
    of_rows: tuple[Floats, Ints, Floats],
    of_slices: tuple[Floats, Floats],
    scratch: Floats,
    out: tuple[Floats, Floats, Floats],
) -> None:
    """Scales come from the mean root of |innovation|, which outliers move little.

    Also gives the innovations in units of those scales, and their histogram.
    """
    (values, least, _, leverage, counts), (times, knots, scales) = residuals, of_rows
    (correlation_times, inflation), (innovations, variance, histograms) = of_slices, out
    roots, seen, each = scratch[0], scratch[1], len(values) // len(variance)
    for k, c in np.ndindex(variance.shape[:2]):
        scratch[:2] = 0.0
        for row in range(k * each, (k + 1) * each):
            time, before, gap, carried = times[row % len(times)], 0.0, 0.0, 0.0
            for j in range(counts[row]):
                if j and correlation_times[k] and abs(time[j] - time[j - 1] - gap) > 1e-9 * gap:
                    gap = time[j] - time[j - 1]
                    carried = min(np.exp(-gap / correlation_times[k]), 0.999)
                left = max(1 - leverage[row, c, j], 0.05)
                new, before = values[row, c, j] - carried * before, values[row, c, j]
                square = max(new * new / left, least[row, c, j])
                size = np.sqrt(square / (scales[row, c] * (1 - carried * carried)))
                innovations[row, c, j] = np.copysign(size, new)
                roots[knots[row, j]] += left * np.sqrt(size)
                seen[knots[row, j]] += left
        _follow_where_clear(
            roots, seen, float(inflation[k]), scratch[2], scratch[3], variance[k, c]
        )
        for row in range(k * each, (k + 1) * each):
            for j in range(counts[row]):
                innovations[row, c, j] /= np.sqrt(variance[k, c, knots[row, j]])
                place = (np.log(abs(innovations[row, c, j]) + 1e-9) - _LOWEST) * _PER_UNIT
                left = max(1 - leverage[row, c, j], 0.05)
                histograms[k, int(min(place, _BINS - 1.0)) if place > 0 else 0] += left


@helper
def _follow_where_clear(
    roots: Floats, seen: Floats, inflation: float, found: Floats, due: Floats, out: Floats
) -> None:
    """From one level for all knots, follow ever narrower windows as far as they clearly differ."""
    size = len(out)
    found[0] = total = 0.0
    for k in range(size):
        found[k + 1] = found[k] + roots[k]
        total, seen[k] = total + seen[k], total
    seen[size] = total
    overall = max(found[size] / total, constants.LEAST_NOISE**0.25)
    floor = overall * constants.NOISE_RANGE[0] ** 0.25
    for k in range(size):
        out[k] = overall
    reach = size // 4
    while reach:
        due[0] = 0.0
        for k in range(size):
            due[k + 1] = due[k] + (seen[k + 1] - seen[k]) * out[k]
        for k in range(size):
            low, high = max(k - reach, 0), min(k + reach + 1, size)
            count = (seen[high] - seen[low]) / inflation
            if count > 1 + 1e-9:  # the least shares of samples can add up to exactly 1
                ratio = (found[high] - found[low]) / (due[high] - due[low])
                # The root of |noise| has a squared coefficient of variation of about a fifth.
                doubt = constants.SIGNIFICANT**2 * 0.2 * ratio / (count * (ratio - 1) ** 2 + 1e-12)
                out[k] = max(out[k] * (1 + (ratio - 1) * max(1 - doubt, 0.0)), floor)
        reach //= 2
    for k in range(size):
        out[k] = (out[k] / 0.822) ** 4  # the mean root of a standard normal's size
