"""The inflation T: how many innovations are worth one that is independent.

Real noise is smoother than an autoregression, and so has more power at the width of broad features
than the model gives it. T makes up for that, which keeps warps from explaining such noise.
"""

from dataclasses import replace

import numpy as np

from xwarp._methods.elastic import constants
from xwarp._methods.elastic.matching import Elastic
from xwarp._methods.elastic.samples import Fit
from xwarp._numerics.curves import Curves
from xwarp._typing import Floats


def measured_inflation(innovations: Floats, fit: Fit, slices: int) -> Floats:
    """By how much sums of neighbours vary more than they would if independent, in each slice.

    A delay is read from a curve's slopes. So sums over a stretch count as far as the slopes keep
    their sign over half of it: noise that is slower than the features cannot move them.
    """
    shape = slices, -1, *innovations.shape[1:]
    sums = innovations.reshape(shape).clip(-3, 3)
    # Skewed noise lies to one side of a robust fit in all curves alike, which is no dependence.
    sums -= sums.mean(axis=1, keepdims=True) * (sums != 0)  # padding stays 0
    slopes = (fit.slope / np.sqrt(fit.noise + 1e-300)).reshape(shape)
    if_independent = _sum_of_squares(sums)
    if_coherent = _sum_of_squares(slopes)

    inflation = np.ones(slices)
    while sums.shape[3] >= 8:
        coherence = _sum_of_squares(slopes) / if_coherent
        sums = _pair_sums(sums)
        standard_error = np.sqrt(2 / sums[0].size)
        variance_ratio = _sum_of_squares(sums) / if_independent / (1 + standard_error)
        inflation = np.maximum(inflation, 1 + coherence * (variance_ratio - 1))
        slopes = _pair_sums(slopes)
        if_coherent = 2 * if_coherent
    return inflation


def with_absorbed_noise(model: Elastic, curves: Curves) -> Elastic:
    """Allow for slow noise that the warps and heights have taken out of the residuals.

    That up to doubles T, if the noise is both correlated and large enough to pass for features.
    """
    noise = model.noise
    correlation = np.exp(-curves.steps(len(model)) / (noise.correlation_time + 1e-12))
    # Delays are read where the template is steep, so that is where the noise counts.
    squared_rises = np.diff(model.levels) ** 2 + 1e-12
    variance = np.average(noise.variance[..., 1:], axis=(1, 2), weights=squared_rises)
    loudness = variance / (variance + constants.HARMLESS_NOISE**2)
    inflation = noise.inflation * (1 + correlation**2 * loudness)
    return replace(model, noise=noise._replace(inflation=inflation))


def _pair_sums(values: Floats) -> Floats:
    return values[..., :-1:2] + values[..., 1::2]


def _sum_of_squares(values: Floats) -> Floats:
    return np.asarray(np.einsum("scdj,scdj->s", values, values)) + 1e-300
