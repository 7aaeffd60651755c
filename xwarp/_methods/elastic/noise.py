"""Learn the noise from the residuals: its correlation, its scale along time, and its tail."""

from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic import constants, tails
from xwarp._methods.elastic.inflation import measured_inflation
from xwarp._methods.elastic.model import Noise, Parameters
from xwarp._methods.elastic.over_curves import median
from xwarp._methods.elastic.solution import Solution
from xwarp._numerics.curves import Curves
from xwarp._numerics.kernel import helper, kernel
from xwarp._typing import Floats, Ints

_MEAN_ROOT = 0.822  # of the size of a standard normal variable
_ROOT_VARIATION = 0.2  # about that root's squared coefficient of variation


class _Residuals(NamedTuple):
    """As (row, channel, sample), for values of the usual weight."""

    values: Floats
    least_square: Floats
    fit_variance: Floats
    leverage: Floats
    counts: Ints  # (row,)

    @classmethod
    def of(cls, found: Solution, curves: Curves) -> "_Residuals":
        given = cls(
            values=found.fit.residual,
            least_square=found.least_square,
            fit_variance=found.fit_variance,
            leverage=found.leverage,
            counts=curves.counts,
        )
        if (weights := curves.value_weights) is None:
            return given
        return given._replace(
            values=given.values * np.sqrt(weights),
            least_square=given.least_square * weights,
            fit_variance=given.fit_variance * weights,
        )


class _Samples(NamedTuple):
    """A row for each curve."""

    times: Floats
    places: Floats  # among the knots, or beyond them
    scales: Floats  # (row, channel) of the curve's noise, over the median curve's


class _LocalNoise(NamedTuple):
    variance: Floats  # (slice, channel, knot)
    innovations: Floats  # (row, channel, sample) in units of that
    histograms: Floats  # (slice, bin) of those


def learn_noise(
    model: Parameters, curves: Curves, found: Solution, stages: Floats, belonging: Floats
) -> Noise:
    """`stages` are those of the samples, on the clock that the new model will have."""
    slices = len(model)
    rows, channels, _ = curves.values.shape
    knots = len(model.knots)
    residuals = _Residuals.of(found, curves)
    correlation_time = _correlation_time(curves, found, residuals, belonging)

    scales = found.noise_scales.reshape(slices, -1, channels)
    of_samples = _Samples(
        times=curves.times,
        places=stages * model.cells + model.margin,
        scales=(scales / median(scales)[:, None]).reshape(rows, channels),
    )
    local = _LocalNoise(
        variance=np.empty(model.noise.variance.shape),
        innovations=np.zeros(curves.values.shape),
        histograms=np.zeros((slices, tails.BINS)),
    )
    inflation = np.ascontiguousarray(model.noise.inflation)
    scratch = np.empty((4, knots + 1))
    _set_local_noise(residuals, of_samples, correlation_time, inflation, scratch, local)

    t_dof, squared_scale = tails.likeliest_law(local.histograms)
    # A tall peak that is out of step must not pass for noise.
    upper_quartile = np.sort(local.variance)[..., 3 * knots // 4, None]
    variance = np.minimum(local.variance, constants.NOISE_RANGE[1] * upper_quartile)
    leverage = np.maximum(found.leverage, 0).reshape(slices, -1).sum(axis=1)
    return Noise(
        variance=squared_scale[:, None, None] * variance,
        rounding=model.noise.rounding,
        correlation_time=correlation_time,
        t_dof=t_dof,
        inflation=measured_inflation(local.innovations, found.fit, slices),
        fitted_dof=leverage * slices / rows,
    )


def _correlation_time(
    curves: Curves, found: Solution, residuals: _Residuals, belonging: Floats
) -> Floats:
    """For neighbours x and y, ρ is ((x + y)² − (x − y)²) / ((x + y)² + (x − y)²) on average."""
    slices = len(belonging)
    squares = np.empty((len(curves), 2))
    _sums_and_differences(residuals, found.fit.noise, found.noise_scales, squares)
    pooled = (belonging[..., None] * squares.reshape(slices, -1, 2)).sum(axis=1) + 1e-300
    of_sums, of_differences = pooled.T
    correlation = (of_sums - of_differences) / (of_sums + of_differences)
    correlation = np.clip(correlation, 0.02, constants.MOST_CORRELATION)
    return np.where(correlation > 0.02, -curves.steps(slices) / np.log(correlation), 0)


@kernel
def _sums_and_differences(
    residuals: _Residuals, noise: Floats, scales: Floats, out: Floats
) -> None:
    """Their squares for each curve's neighbouring residuals.

    They are capped, so that glitches do not count. What the fit took up is added back. Loud
    stretches count more, since a quiet baseline says little of the noise on the features.
    """
    values, least_square, fit_variance, leverage, counts = residuals
    for row in range(len(values)):
        sums = 0.0
        differences = 0.0
        for c in range(values.shape[1]):
            for j in range(1, counts[row]):
                before = np.uintp(j - 1)
                precision = 1 / (noise[row, c, j] * scales[row, c])
                least = least_square[row, c, j] + least_square[row, c, before]
                of_sum = max((values[row, c, j] + values[row, c, before]) ** 2, least) * precision
                of_step = max((values[row, c, j] - values[row, c, before]) ** 2, least) * precision
                capped = 1 / max(1.0, (of_sum + of_step) / 16)
                fit_error = min(fit_variance[row, c, j] * precision, 1.0)
                # Neighbours share their fit's error, unless each moves the fit by itself.
                unshared = min(2.5 * leverage[row, c, j] ** 2, 1.0)
                loudness = np.sqrt(noise[row, c, j])
                sums += loudness * (capped * of_sum + fit_error * (4 - 2 * unshared))
                differences += loudness * (capped * of_step + fit_error * 2 * unshared)
        out[row, 0] = sums
        out[row, 1] = differences


@kernel
def _set_local_noise(
    residuals: _Residuals,
    samples: _Samples,
    correlation_times: Floats,
    inflation: Floats,
    scratch: Floats,
    out: _LocalNoise,
) -> None:
    """Scales come from the mean root of |innovation|, which outliers move little.

    Short loops overlap their slow roots and logarithms, which a long one would wait for.
    """
    slices, channels, _ = out.variance.shape
    curves = len(residuals.values) // slices
    roots = scratch[0]
    weights = scratch[1]
    for k in range(slices):
        rows = range(k * curves, (k + 1) * curves)
        for c in range(channels):
            for knot in range(len(roots)):
                roots[knot] = weights[knot] = 0.0
            for row in rows:
                innovations = out.innovations[row, c, : residuals.counts[row]]
                leverage = residuals.leverage[row, c]
                _set_innovations(residuals, samples, correlation_times[k], row, c, innovations)
                _add_roots(innovations, leverage, samples.places[row], roots, weights)

            variance = out.variance[k, c]
            _follow_where_clear(roots, weights, inflation[k], scratch[2], scratch[3], variance)
            for row in rows:
                innovations = out.innovations[row, c, : residuals.counts[row]]
                _standardise(innovations, samples.places[row], variance)
                _add_to_histogram(innovations, residuals.leverage[row, c], out.histograms[k])


@helper
def _add_roots(
    innovations: Floats, leverage: Floats, places: Floats, roots: Floats, weights: Floats
) -> None:
    """The knots to either side get a share, so that a small move of a place changes little."""
    for j in range(len(innovations)):
        dof = _residual_dof(leverage[j])
        root = np.sqrt(abs(innovations[j]))
        cell, share = _cell_and_share(places[j], len(roots) - 1)
        roots[cell] += (1 - share) * dof * root
        roots[cell + 1] += share * dof * root
        weights[cell] += (1 - share) * dof
        weights[cell + 1] += share * dof


@helper
def _standardise(innovations: Floats, places: Floats, variance: Floats) -> None:
    for j in range(len(innovations)):
        cell, share = _cell_and_share(places[j], len(variance))
        innovations[j] /= np.sqrt((1 - share) * variance[cell] + share * variance[cell + 1])


@helper
def _add_to_histogram(innovations: Floats, leverage: Floats, histogram: Floats) -> None:
    for j in range(len(innovations)):
        histogram[tails.bin_of(innovations[j])] += _residual_dof(leverage[j])


@helper
def _set_innovations(
    residuals: _Residuals, samples: _Samples, correlation_time: float, row: int, c: int, out: Floats
) -> None:
    """As large as they would be without the fit, and in a curve of the usual noise."""
    times = samples.times[row % len(samples.times)]
    previous = gap = correlation = 0.0
    for j in range(residuals.counts[row]):
        if j and correlation_time and abs(times[j] - times[j - 1] - gap) > 1e-9 * gap:
            gap = times[j] - times[j - 1]
            correlation = min(np.exp(-gap / correlation_time), 0.999)
        innovation = residuals.values[row, c, j] - correlation * previous
        previous = residuals.values[row, c, j]
        square = innovation * innovation / _residual_dof(residuals.leverage[row, c, j])
        square = max(square, residuals.least_square[row, c, j])
        size = np.sqrt(square / (samples.scales[row, c] * (1 - correlation * correlation)))
        out[j] = np.copysign(size, innovation)


@helper
def _residual_dof(leverage: float) -> float:
    return max(1 - leverage, 0.05)


@helper
def _cell_and_share(place: float, knots: int) -> tuple[int, float]:
    within = min(place, knots - 1.0) if place > 0 else 0.0
    cell = min(int(within), knots - 2)
    return cell, within - cell


@helper
def _follow_where_clear(
    roots: Floats,
    weights: Floats,
    inflation: float,
    observed: Floats,
    expected: Floats,
    out: Floats,
) -> None:
    """From one level for all knots, follow ever narrower windows as far as they clearly differ.

    `weights`, `observed` and `expected` become running sums, from which any window's follow.
    """
    knots = len(out)
    observed[0] = 0.0
    total = 0.0
    for k in range(knots):
        observed[k + 1] = observed[k] + roots[k]
        weight = weights[k]
        weights[k] = total
        total += weight
    weights[knots] = total
    overall = max(observed[knots] / total, constants.LEAST_NOISE**0.25)
    floor = overall * constants.NOISE_RANGE[0] ** 0.25
    for k in range(knots):
        out[k] = overall
    reach = knots // 4
    while reach:
        expected[0] = 0.0
        for k in range(knots):
            expected[k + 1] = expected[k] + (weights[k + 1] - weights[k]) * out[k]
        for k in range(knots):
            low = max(k - reach, 0)
            high = min(k + reach + 1, knots)
            count = (weights[high] - weights[low]) / inflation
            if count > 1 + 1e-9:  # the least shares of samples can add up to exactly 1
                ratio = (observed[high] - observed[low]) / (expected[high] - expected[low])
                by_chance = constants.SIGNIFICANT**2 * _ROOT_VARIATION * ratio
                shrinkage = by_chance / (count * (ratio - 1) ** 2 + 1e-12)
                out[k] = max(out[k] * (1 + (ratio - 1) * max(1 - shrinkage, 0.0)), floor)
        reach //= 2
    for k in range(knots):
        out[k] = (out[k] / _MEAN_ROOT) ** 4
