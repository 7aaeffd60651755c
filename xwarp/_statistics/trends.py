"""Linear trends in curves whose neighbours may be correlated.

Values are (curve, grid), in the order of the covariate, with NaN where unseen. Each principal
component of them is taken for a line plus an autoregression of order one.
"""

from typing import NamedTuple

import numpy as np

from xwarp._statistics.bands import simultaneous_critical_value
from xwarp._statistics.registered import centred, column_means
from xwarp._statistics.request import Request
from xwarp._typing import Floats

_RESAMPLES, _AT_ONCE = 999, 111
_TESTED_COMPONENTS = 8
_MOST_CORRELATION = 0.9
FEWEST_CURVES = 6


class Trend(NamedTuple):
    slope: Floats
    band: Floats
    pvalue: float


class _Lines(NamedTuple):
    """Fitted to series that run along the first axis."""

    slope: Floats
    residuals: Floats
    correlation: Floats  # of neighbouring residuals
    inflation: Floats  # of the slope's variance, over that for independent residuals

    @classmethod
    def of(cls, series: Floats, covariate: Floats) -> "_Lines":
        """The covariate has mean 0 and norm 1."""
        count, slope = len(series), np.tensordot(covariate, series, 1)
        residuals = series - series.mean(axis=0) - np.multiply.outer(covariate, slope)
        lagged = (residuals[1:] * residuals[:-1]).sum(axis=0)
        raw = lagged / ((residuals**2).sum(axis=0) + 1e-300)
        # About a fitted line, it comes out too low by (2 + 5 × correlation) / count.
        correlation = (raw + (2 + 5 * raw) / count).clip(0, _MOST_CORRELATION)
        return cls(slope, residuals, correlation, (1 + correlation) / (1 - correlation))

    def evidence(self, weights: Floats) -> Floats:
        """A weighted sum of the components' squared t statistics."""
        noise = (self.residuals**2).sum(axis=0) * self.inflation
        return np.asarray(self.slope**2 / (noise + 1e-300) @ weights)


def trend(values: Floats, covariate: Floats, shares: Floats, request: Request) -> Trend:
    present = ~np.isnan(values).all(axis=1)
    values, covariate, unknown = values[present], covariate[present], np.nan * shares
    if len(values) < FEWEST_CURVES or not np.ptp(covariate):
        return Trend(unknown, unknown, np.nan)
    departures, offsets = centred(values), centred(covariate[:, None] + 0 * values)
    squares, counts = (offsets**2).sum(axis=0), (~np.isnan(values)).sum(axis=0)
    squares = np.where((squares > 0) & (counts > 2), squares, np.nan)
    slope = (offsets * departures).sum(axis=0) / squares
    if not departures.any():
        return Trend(slope, unknown, 1.0)

    unit = covariate - column_means(covariate[:, None])
    unit /= np.linalg.norm(unit)
    scores, sizes, _ = np.linalg.svd(departures * np.sqrt(shares), full_matrices=False)
    tested = np.flatnonzero(sizes > 1e-9 * sizes[0])[:_TESTED_COMPONENTS]
    pvalue = _pvalue(scores[:, tested], sizes[tested] ** 2, unit, request.seed)

    residuals = departures - offsets * np.nan_to_num(slope)
    left, spreads, shapes = np.linalg.svd(residuals, full_matrices=False)
    inflation = _Lines.of(left, unit).inflation
    influence = left * spreads * np.sqrt(inflation) @ shapes
    # The inflation is itself a guess, which costs as much again as the correlation does.
    usual = float(inflation @ spreads**2 / (spreads @ spreads + 1e-300))
    freedom = max((len(values) - 2) / (2 * max(usual, 1)), 2)
    errors = np.linalg.norm(influence, axis=0) / np.sqrt(np.maximum(counts - 2, 1) * squares)
    margin = simultaneous_critical_value(influence, freedom, request) * errors
    return Trend(slope, np.stack([slope - margin, slope + margin]), pvalue)


def _pvalue(series: Floats, weights: Floats, covariate: Floats, seed: int) -> float:
    """Permute the innovations, run the autoregressions on them, and fit all anew."""
    observed, as_large = _Lines.of(series, covariate).evidence(weights), np.intp(0)
    rng = np.random.default_rng(seed)
    # A line takes up slow noise just when it looks like a trend, so this fit has none.
    _, residuals, correlation, _ = _Lines.of(series, 0 * covariate)
    innovations = residuals * np.sqrt(1 - correlation**2)
    innovations[1:] = residuals[1:] - correlation * residuals[:-1]
    for _ in range(_RESAMPLES // _AT_ONCE):
        drawn = innovations[rng.random((len(series), _AT_ONCE)).argsort(axis=0)]
        drawn[0] /= np.sqrt(1 - correlation**2)
        for k in range(1, len(drawn)):
            drawn[k] += correlation * drawn[k - 1]
        as_large += np.count_nonzero(_Lines.of(drawn, covariate).evidence(weights) >= observed)
    return float(1 + as_large) / (1 + _RESAMPLES)
