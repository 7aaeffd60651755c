"""Trends in the times of events, which a few odd curves cannot turn.

The slope is the median of those between all pairs of curves (Theil and Sen), and the test counts
how many of them rise (Mann and Kendall). Times are given as (row, curve), with NaN for those that
are left out.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from xwarp._answers.studies.linear.design import members_of, neighbour_correlation
from xwarp._numerics.batches import weighted_median, weighted_quantile
from xwarp._typing import Floats, Ints

FEWEST_TIMES = 5
_AT_ONCE = 2**21  # pairs


class Trend(NamedTuple):
    slope: Floats
    band: Floats  # (row, bound)
    pvalue: Floats


class _Pairs(NamedTuple):
    slopes: Floats  # (row, pair)
    weights: Floats
    spread: Floats  # (row,) without a trend: of the share that rise less the share that fall


class Series(NamedTuple):
    """A row for each curve."""

    covariate: Floats
    units: Ints
    weights: Floats
    serial: bool


def trend(times: Floats, study: Series, confidence: float) -> Trend:
    size = max(_AT_ONCE // len(study.units) ** 2, 1)
    tiles = [_trend(times[k : k + size], study, confidence) for k in range(0, len(times), size)]
    return Trend(*map(np.concatenate, zip(*tiles, strict=True)))


def _trend(times: Floats, study: Series, confidence: float) -> Trend:
    first = np.unique(study.units, return_index=True)[1]
    totals = np.bincount(study.units, study.weights).astype(float)
    if (study.covariate == study.covariate[first][study.units]).all():
        members = members_of(study.units).multiply(study.weights).T
        counts = ~np.isnan(times) @ members
        means = np.nan_to_num(times) @ members / np.where(counts > 0, counts, np.nan)
        pairs = _between(means, study.covariate[first], totals, study.serial)
    else:
        own = [study.units == unit for unit in range(len(first))]
        each = [_slopes(times[:, k], study.covariate[k], study.weights[k]) for k in own]
        pairs = _within(np.column_stack([weighted_median(*one) for one in each]), totals)
    weights = pairs.weights * ~np.isnan(pairs.slopes)
    total = np.where(weights.any(axis=1), weights.sum(axis=1), np.nan) + 0 * pairs.spread
    lead = (weights * np.nan_to_num(np.sign(pairs.slopes))).sum(axis=1) / total
    one_pair = 1 / np.maximum(np.count_nonzero(weights, axis=1), 1)  # corrects for continuity
    reach = (ndtri((1 + confidence) / 2) * pairs.spread + one_pair) / 2
    lower, middle, upper = (
        weighted_quantile(pairs.slopes, pairs.weights, np.nan_to_num(0.5 + side * reach))
        + 0 * total
        for side in (-1, 0, 1)
    )
    pvalue = 2 * ndtr(-np.maximum(np.abs(lead) - one_pair, 0) / pairs.spread)
    return Trend(middle, np.column_stack([lower, upper]), pvalue)


def _slopes(times: Floats, covariate: Floats, weights: Floats) -> tuple[Floats, Floats]:
    earlier, later = np.nonzero(covariate[:, None] < covariate)
    if not earlier.size:
        return np.full((len(times), 1), np.nan), np.ones(1)
    changes = times[:, later] - times[:, earlier]
    changes[np.abs(changes) < 1e-9 * np.fmax.reduce(np.abs(times), axis=1, keepdims=True)] = 0
    return changes / (covariate[later] - covariate[earlier]), weights[earlier] * weights[later]


def _between(times: Floats, covariate: Floats, weights: Floats, serial: bool) -> _Pairs:
    """Among independent units, by the variance of Kendall's statistic."""
    slopes, of_pairs = _slopes(times, covariate, weights)
    members = members_of(np.unique(covariate, return_inverse=True)[1]).T
    ties, count = ~np.isnan(times) @ members, (~np.isnan(times)).sum(axis=1)
    variance = (_cubic(count) - _cubic(ties).sum(axis=1)) / 18
    variance *= count / _effective(times, weights)
    if serial:
        residuals = times - np.nan_to_num(weighted_median(slopes, of_pairs))[:, None] * covariate
        ranks = rankdata(residuals, axis=1, nan_policy="omit") - (count[:, None] + 1) / 2
        series = np.nan_to_num(ranks) @ members / np.where(ties > 0, ties, np.nan)
        correlation = neighbour_correlation(series[..., None])
        variance *= (1 + correlation) / (1 - correlation)
    pairs = (count**2 - (ties**2).sum(axis=1)) / 2
    return _Pairs(slopes, of_pairs, np.sqrt(variance) / np.where(pairs > 0, pairs, np.nan))


def _within(slopes: Floats, weights: Floats) -> _Pairs:
    """From each unit's own slope, by the means of pairs (Hodges and Lehmann; Wilcoxon)."""
    first, second = np.triu_indices(len(weights))
    count = _effective(slopes, weights)
    spread = np.sqrt(2 * (2 * count + 1) / (3 * count * (count + 1)))
    return _Pairs(
        (slopes[:, first] + slopes[:, second]) / 2, weights[first] * weights[second], spread
    )


def _effective(values: Floats, weights: Floats) -> Floats:
    """Kish's number of units; NaN if there are too few."""
    known = ~np.isnan(values) * weights
    enough = np.count_nonzero(known, axis=1) >= FEWEST_TIMES
    return np.asarray(known.sum(axis=1) ** 2 / np.where(enough, (known**2).sum(axis=1), np.nan))


def _cubic(count: Floats) -> Floats:
    return count * (count - 1) * (2 * count + 5)
