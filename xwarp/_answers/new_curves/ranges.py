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
from xwarp._typing import Floats, Ints

_POOLED = 0.1  # of the mean variance, which is added at each time: a few curves may agree by chance


class Normal(NamedTuple):
    centre: Floats  # (slice, grid)
    deviation: Floats
    distances: Floats  # of the reference's curves, each without its own subject
    weights: Floats  # (curve,)

    @classmethod
    def of(cls, values: Floats, least: Floats, units: Ints, weights: Floats) -> "Normal":
        """`least` is the deviation that even identical curves are allowed."""
        seen = np.where(np.isnan(values), 0, weights[:, None])
        departures = centred(values, weights)
        terms = np.stack([seen, seen * departures, seen * departures**2])
        own = sums_by(units, terms, units.max() + 1, 2)
        totals, least = own.sum(axis=2, keepdims=True), least[:, None]
        shift, deviation = _described(totals - own, least, 1e-9 * weights.max())
        distances = np.abs(departures - shift[:, units]) / deviation[:, units]
        whole = _described(totals, least, 0)[1][:, 0]
        return cls(column_means(values, weights), whole, np.where(seen, distances, np.nan), weights)

    def range(self, coverage: float) -> Floats:
        """As (slice, bound, grid)."""
        ordered, shares = self._ranked(self.distances)
        margin = interpolate(np.array([coverage]), shares, ordered) * self.deviation
        return np.stack([self.centre - margin, self.centre + margin], axis=1)

    def percentiles(self, new: Floats) -> Floats:
        """A curve that was seen in part is set beside the same part of the others."""
        distances = np.abs(new - self.centre[:, None]) / self.deviation[:, None]
        extremities = np.fmax.reduce(distances, axis=2)
        lacks = np.isnan(distances) & ~np.isnan(self.centre)[:, None]
        found = self._placed(self.distances, extremities)
        for k in np.flatnonzero(lacks.any(axis=(0, 2))):
            same_part = np.where(lacks[:, k, None], np.nan, self.distances)
            found[:, k] = self._placed(same_part, extremities[:, k, None])[:, 0]
        return 100 * found

    def _placed(self, distances: Floats, extremities: Floats) -> Floats:
        """The shares run on to 0, and to 1 at twice the reference's largest extremity."""
        ordered, shares = self._ranked(distances)
        beyond = 2 * np.fmax.reduce(ordered, axis=1, keepdims=True) + 1e-9
        ordered = np.sort(np.hstack([0 * beyond, ordered, beyond]))
        shares = np.sort(np.hstack([0 * beyond, shares, 1 + 0 * beyond]))
        return interpolate(extremities, ordered, shares) + 0 * extremities

    def _ranked(self, distances: Floats) -> tuple[Floats, Floats]:
        """The extremities in order, and the share of new curves that is expected below each."""
        extremities = np.fmax.reduce(distances, axis=2)
        order = np.argsort(extremities)
        ordered = np.take_along_axis(extremities, order, axis=1)
        weights = self.weights[order] + 0 * ordered
        count = np.count_nonzero(~np.isnan(ordered), axis=1, keepdims=True)
        middles = (np.cumsum(weights, axis=1) - weights / 2) / (
            np.nansum(weights, 1)[:, None] + 1e-300
        )
        return ordered, (count * middles + 0.5) / (count + 1)


def _described(sums: Floats, least: Floats, negligible: float) -> tuple[Floats, Floats]:
    count = np.where(sums[0] > negligible, sums[0], np.nan)
    mean = sums[1] / count
    variance = np.maximum(sums[2] / count - mean**2, 0)
    pooled = _POOLED * column_means(variance[..., None])
    return mean, np.sqrt(variance + pooled + least**2) + 1e-300
