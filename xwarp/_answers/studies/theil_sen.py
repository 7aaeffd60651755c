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
from xwarp._answers.studies.pairs import Pairs
from xwarp._numerics.missing import missing_like
from xwarp._typing import Floats, Ints

FEWEST_TIMES = 5


class Series(NamedTuple):
    """A row for each curve."""

    covariate: Floats
    clusters: Ints
    weights: Floats
    is_serial: bool  # whether neighbours may be correlated


class Trend(NamedTuple):
    slope: Floats
    band: Floats  # (row, bound)
    pvalue: Floats


def trend(times: Floats, rounding: Floats, series: Series, confidence: float) -> Trend:
    """Between clusters if each has one value of the covariate, and else within them.

    Times of a row that differ by less than its `rounding` are tied.
    """
    _, first_curves = np.unique(series.clusters, return_index=True)
    covariates = series.covariate[first_curves]
    weights = np.bincount(series.clusters, series.weights).astype(float)
    if (series.covariate == covariates[series.clusters]).all():
        means = _cluster_means(times, series)
        pairs = Pairs.slopes(means, covariates, weights, rounding)
        null_deviation = _kendall_deviation(pairs, rounding, series.is_serial)
    else:  # the means of pairs of their slopes (Hodges and Lehmann), with Wilcoxon's test
        pairs = Pairs.means(_own_slopes(times, rounding, series), weights)
        count = _effective_count(pairs)
        null_deviation = np.sqrt(2 * (2 * count + 1) / (3 * count * (count + 1)))

    lead, number = pairs.lead()
    continuity = 1 / np.maximum(number, 1)
    pvalue = 2 * ndtr(-np.maximum(np.abs(lead) - continuity, 0) / null_deviation)
    reach = np.nan_to_num(ndtri((1 + confidence) / 2) * null_deviation + continuity) / 2
    slope = pairs.quantile(0.5)
    band = np.column_stack([pairs.quantile(0.5 - reach), pairs.quantile(0.5 + reach)])
    return Trend(missing_like(slope, pvalue), missing_like(band, pvalue[:, None]), pvalue)


def _cluster_means(times: Floats, series: Series) -> Floats:
    members = members_of(series.clusters).multiply(series.weights).T
    totals = ~np.isnan(times) @ members
    return np.asarray(np.nan_to_num(times) @ members / np.where(totals > 0, totals, np.nan))


def _own_slopes(times: Floats, rounding: Floats, series: Series) -> Floats:
    """As (row, cluster)."""
    order = np.argsort(series.clusters, kind="stable")
    slopes = []
    for curves in np.split(order, np.bincount(series.clusters).cumsum()[:-1]):
        own = Pairs.slopes(
            times[:, curves], series.covariate[curves], series.weights[curves], rounding
        )
        slopes.append(own.quantile(0.5))
    return np.column_stack(slopes)


def _kendall_deviation(pairs: Pairs, rounding: Floats, is_serial: bool) -> Floats:
    """The standard deviation of the pairs' lead, if there is no trend."""
    known = ~np.isnan(pairs.y)
    count = known.sum(axis=1)
    _, ranks = np.unique(pairs.x, return_inverse=True)
    tied = members_of(ranks).T
    ties = known @ tied
    variance = _kendall_variance(count, ties, _sizes_of_ties(pairs.y, rounding))
    variance *= count / _effective_count(pairs)
    if is_serial:
        residuals = _without_parabola(pairs.x, pairs.y)  # a bend is no serial correlation
        centred_ranks = rankdata(residuals, axis=1, nan_policy="omit") - (count[:, None] + 1) / 2
        in_order = np.nan_to_num(centred_ranks) @ tied / np.where(ties > 0, ties, np.nan)
        correlation = neighbour_correlation(in_order[..., None], degree=2)
        variance *= (1 + correlation) / (1 - correlation)
    number = (count**2 - (ties**2).sum(axis=1)) / 2
    return np.asarray(np.sqrt(np.maximum(variance, 1e-12)) / np.where(number > 0, number, np.nan))


def _kendall_variance(count: Floats, tied_x: Floats, tied_y: Floats) -> Floats:
    """Of the rising pairs less the falling ones. The sizes of ties are given as (row, tie)."""

    def pairs(sizes: Floats) -> Floats:
        return sizes * (sizes - 1)

    def triples(sizes: Floats) -> Floats:
        return sizes * (sizes - 1) * (sizes - 2)

    of_ties = _kendall_term(tied_x).sum(axis=1) + _kendall_term(tied_y).sum(axis=1)
    of_pairs = pairs(tied_x).sum(axis=1) * pairs(tied_y).sum(axis=1) / np.maximum(pairs(count), 1)
    of_triples = triples(tied_x).sum(axis=1) * triples(tied_y).sum(axis=1)
    of_triples = of_triples / np.maximum(triples(count), 1)
    return np.asarray((_kendall_term(count) - of_ties) / 18 + of_pairs / 2 + of_triples / 9)


def _sizes_of_ties(values: Floats, rounding: Floats) -> Floats:
    ordered = np.sort(values)
    starts_a_tie = np.diff(ordered, prepend=ordered[:, :1]) > rounding[:, None]
    sizes = np.zeros(values.shape)
    np.add.at(
        sizes, (np.arange(len(values))[:, None], starts_a_tie.cumsum(axis=1)), ~np.isnan(ordered)
    )
    return sizes


def _without_parabola(x: Floats, y: Floats) -> Floats:
    """Residuals from least squares, in each row."""
    powers = np.vander((x - x.mean()) / np.ptp(x), 3)
    designs = ~np.isnan(y)[..., None] * powers
    heights = np.nan_to_num(y - np.fmin.reduce(y, axis=1, keepdims=True))
    fitted = designs @ (np.linalg.pinv(designs) @ heights[..., None])
    return missing_like(heights - fitted[..., 0], y)


def _effective_count(pairs: Pairs) -> Floats:
    """Kish's number of points; NaN if there are too few."""
    weights = ~np.isnan(pairs.y) * pairs.weights
    enough = np.count_nonzero(weights, axis=1) >= FEWEST_TIMES
    squares = np.where(enough, (weights**2).sum(axis=1), np.nan)
    return np.asarray(weights.sum(axis=1) ** 2 / squares)


def _kendall_term(count: Floats) -> Floats:
    return count * (count - 1) * (2 * count + 5)
