"""Ranges that hold a share of whole new curves, and how unusual a curve is.

A curve's *extremity* is its largest distance from the mean, in standard deviations at that time.
Each reference curve is measured against the mean and deviations of the others, as a new one will
be, and the range reaches as far as the wanted quantile of those (conformal prediction).
Curves are given as (slice, curve, grid).
"""

from typing import NamedTuple

import numpy as np

from xwarp._answers.shared.columns import centred, column_means
from xwarp._numerics.batches import sums_by
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.missing import missing_like
from xwarp._typing import Floats, Ints

_POOLED = 0.1  # of the mean variance, which is added at each time: a few curves may agree by chance


class Normal(NamedTuple):
    mean: Floats  # (slice, grid)
    deviation: Floats
    distances: Floats  # of the reference's curves, each without its own cluster
    weights: Floats  # (curve,)

    @classmethod
    def of(cls, values: Floats, least: Floats, clusters: Ints, weights: Floats) -> "Normal":
        """`least` is the deviation that even identical curves are allowed."""
        counts = np.where(np.isnan(values), 0, weights[:, None])
        departures = centred(values, weights)
        terms = np.stack([counts, counts * departures, counts * departures**2])
        by_cluster = sums_by(clusters, terms, clusters.max() + 1, axis=2)
        totals = by_cluster.sum(axis=2, keepdims=True)
        _, deviation = _mean_and_deviation(totals, least[:, None], 0)
        others_mean, others_deviation = _mean_and_deviation(
            totals - by_cluster, least[:, None], 1e-9 * weights.max()
        )
        distances = np.abs(departures - others_mean[:, clusters]) / others_deviation[:, clusters]
        distances = np.where(counts > 0, distances, np.nan)
        return cls(column_means(values, weights), deviation[:, 0], distances, weights)

    def range(self, coverage: float) -> Floats:
        """As (slice, bound, grid)."""
        extremities, shares = self._distribution(self.distances)
        margin = interpolate(np.array([coverage]), shares, extremities) * self.deviation
        return np.stack([self.mean - margin, self.mean + margin], axis=1)

    def percentiles(self, new: Floats) -> Floats:
        """A curve that was seen in part is set beside the same part of the others."""
        distances = np.abs(new - self.mean[:, None]) / self.deviation[:, None]
        extremities = np.fmax.reduce(distances, axis=2)
        shares = self._share_below(self.distances, extremities)
        is_unseen = np.isnan(distances) & ~np.isnan(self.mean)[:, None]
        for curve in np.flatnonzero(is_unseen.any(axis=(0, 2))):
            same_part = np.where(is_unseen[:, curve, None], np.nan, self.distances)
            shares[:, curve] = self._share_below(same_part, extremities[:, curve, None])[:, 0]
        return 100 * shares

    def _share_below(self, distances: Floats, new_extremities: Floats) -> Floats:
        """The shares run on to 0, and to 1 at twice the reference's largest extremity."""
        extremities, shares = self._distribution(distances)
        beyond = 2 * np.fmax.reduce(extremities, axis=1, keepdims=True) + 1e-9
        zero = missing_like(0.0, beyond)
        extremities = np.sort(np.hstack([zero, extremities, beyond]))  # which puts NaN last
        shares = np.sort(np.hstack([zero, shares, zero + 1]))
        return missing_like(interpolate(new_extremities, extremities, shares), new_extremities)

    def _distribution(self, distances: Floats) -> tuple[Floats, Floats]:
        """The extremities in order, and the share of new curves that is expected below each."""
        extremities = np.fmax.reduce(distances, axis=2)
        order = np.argsort(extremities)
        extremities = np.take_along_axis(extremities, order, axis=1)
        weights = missing_like(self.weights[order], extremities)
        total = np.nansum(weights, axis=1, keepdims=True) + 1e-300
        mid_ranks = (np.cumsum(weights, axis=1) - weights / 2) / total
        count = np.count_nonzero(~np.isnan(extremities), axis=1, keepdims=True)
        return extremities, (count * mid_ranks + 0.5) / (count + 1)


def _mean_and_deviation(sums: Floats, least: Floats, no_weight: float) -> tuple[Floats, Floats]:
    """From the sums of the weights, of the weighted values and of their squares."""
    weights, values, squares = sums
    weights = np.where(weights > no_weight, weights, np.nan)
    mean = values / weights
    variance = np.maximum(squares / weights - mean**2, 0)
    pooled = _POOLED * column_means(variance[..., None])
    return mean, np.sqrt(variance + pooled + least**2) + 1e-300
