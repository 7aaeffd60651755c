"""Confidence bands, from the spread of the curves' timing and size."""

import numpy as np

from xwarp._core.curves import pack_rows
from xwarp._core.interpolate import evaluate
from xwarp._core.moments import Moments
from xwarp._core.request import Request
from xwarp._typing import Floats, Ints

_FLIPS = 2000
_MOST_POINTS = 512
_ANGLES = np.linspace(0, np.pi, 13)
# The order of quantities in moments of aligned curves.
SIZE, TIMING = 0, 1


def pointwise_factor(count: Floats | Ints, request: Request) -> Floats:
    """What the limit process's standard deviation is multiplied by, for a sample of this size."""
    from scipy.special import ndtri, stdtrit

    probability, count = (1 + request.confidence) / 2, np.where(count > 1, count, np.nan)
    if request.kind == "asymptotic":
        return ndtri(probability) / np.sqrt(count)
    sizes, where = np.unique(count, return_inverse=True)
    return (stdtrit(sizes - 1, probability) / np.sqrt(sizes - 1))[where].reshape(count.shape)


def simultaneous_stretch(influence: Floats, count: int, request: Request) -> float:
    """How much wider than the pointwise band a band must be to hold everywhere at once.

    The largest t statistic is resampled by flipping the signs of the pilot's curves, given as
    (curve, point). Its tail probability then carries over to the size of the whole sample.
    """
    from scipy.special import stdtr, stdtrit

    size = len(influence)
    if size < 2:
        return 1.0
    influence = np.nan_to_num(influence - Moments.of(influence[None], spread=False).mean())
    norms = np.linalg.norm(influence, axis=0)
    varying = np.flatnonzero(norms > max(1e-7 * norms.max(), 1e-12))
    if not varying.size:
        return 1.0
    points = varying[:: -(-len(varying) // _MOST_POINTS)]
    signs = np.random.default_rng(request.seed).choice([-1.0, 1.0], (_FLIPS, size))
    # Flips leave the sum of squares alone, so t is an increasing function of this cosine.
    cosines = np.abs(signs @ (influence[:, points] / norms[points])).max(axis=1) / np.sqrt(size)
    cosine = min(float(np.quantile(cosines, request.confidence)), 1 - 1e-12)
    tail = stdtr(size - 1, -cosine * np.sqrt((size - 1) / (1 - cosine**2)))
    pointwise = (1 - request.confidence) / 2
    tail = np.clip(tail, pointwise / len(varying), pointwise)  # Bonferroni's is always enough
    return float(stdtrit(count - 1, tail) / stdtrit(count - 1, pointwise))


def time_band(estimate: Floats, variance: Floats, factor: Floats, axis: int) -> Floats:
    """Cut off at the time span, or at the estimate where that lies outside it."""
    half = factor * np.sqrt(variance)
    lower = np.maximum(estimate - half, np.minimum(estimate, 0))
    return np.stack([lower, np.minimum(estimate + half, np.maximum(estimate, 1))], axis=axis)


def slope(grid: Floats, mean: Floats) -> Floats:
    """Of (slice, channel, grid) curves, one-sided at the ends of what is known."""
    curves = pack_rows(grid, mean)
    before, after = (
        (grid + step).clip(curves.starts[:, None], curves.ends[:, None]) for step in (-1e-6, 1e-6)
    )
    with np.errstate(invalid="ignore"):
        return (evaluate(curves, after) - evaluate(curves, before)) / (after - before)[:, None]


def mean_variance(moments: Moments, slopes: Floats) -> Floats:
    """Of a curve's size at a stage, less the mean's slope times its lateness there."""
    size, timing = moments.covariance(SIZE, SIZE), moments.covariance(TIMING, TIMING)
    return np.maximum(size - 2 * slopes * moments.covariance(SIZE, TIMING) + slopes**2 * timing, 0)


def mean_band(grid: Floats, mean: Floats, moments: Moments, factor: Floats) -> Floats:
    """The envelope of the mean moved in time and in size, over their confidence ellipse.

    On a slope this is the linearised band. At a peak, which timing errors can only lower, it
    keeps the width that the linearised band loses.
    """
    timing = np.sqrt(moments.covariance(TIMING, TIMING))
    tied = moments.covariance(SIZE, TIMING) / np.where(timing > 1e-12, timing, np.inf)
    free = np.sqrt(np.maximum(moments.covariance(SIZE, SIZE) - tied**2, 0))
    rows = pack_rows(grid, mean.reshape(-1, 1, len(grid)))
    lower, upper = mean.copy(), mean.copy()
    for angle in _ANGLES:
        along, across = factor * np.cos(angle), factor * np.sin(angle)
        at = (
            (grid + along * timing)
            .reshape(len(rows), -1)
            .clip(rows.starts[:, None], rows.ends[:, None])
        )
        moved = evaluate(rows, at).reshape(mean.shape) - along * tied
        lower, upper = (
            np.minimum(lower, moved - across * free),
            np.maximum(upper, moved + across * free),
        )
    return np.stack([lower, upper], axis=1)
