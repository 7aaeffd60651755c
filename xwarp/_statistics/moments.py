"""Means and covariances over curves, in a form that merges across threads and chunks."""

from dataclasses import dataclass

import numpy as np

from xwarp._typing import Floats


@dataclass(frozen=True)
class Moments:
    """Moments of one or more quantities, each given as (slice, curve, ...)."""

    count: Floats  # (slice, ...)
    means: Floats  # (quantity, slice, ...); 0 where the count is 0
    products: Floats | None  # (quantity, quantity, slice, ...) sums of products of deviations

    @classmethod
    def of(
        cls, *quantities: Floats, spread: bool = True, weights: Floats | None = None
    ) -> "Moments":
        """Reduce over curves, skipping those for which any quantity is NaN."""
        data = (
            quantities[0][None]
            if len(quantities) == 1
            else np.stack(np.broadcast_arrays(*quantities))
        )
        if weights is None and not np.isnan(sums := data.sum(axis=2)).any():
            count = np.full(sums.shape[1:], float(data.shape[2]))
        else:
            missing = np.isnan(data).any(axis=0)
            weights = np.where(missing, 0.0, 1.0 if weights is None else weights)
            data = np.where(missing, 0, data)
            count, sums = weights.sum(axis=1), (weights * data).sum(axis=2)
        means = sums / np.where(count > 0, count, 1)
        if not spread:
            return cls(count, means, None)
        deviations = data - means[:, :, None]
        weighted = deviations if weights is None else weights * deviations
        return cls(count, means, np.einsum("asc...,bsc...->abs...", weighted, deviations))

    def merge(self, other: "Moments") -> "Moments":
        """The pairwise update of Chan, Golub and LeVeque."""
        count = self.count + other.count
        share, shift = other.count / np.where(count > 0, count, 1), other.means - self.means
        products = None
        if self.products is not None and other.products is not None:
            products = self.products + other.products + shift * shift[:, None] * self.count * share
        return Moments(count, self.means + share * shift, products)

    def mean(self, quantity: int = 0) -> Floats:
        return np.where(self.count > 0, self.means[quantity], np.nan)

    def covariance(self, first: int = 0, second: int = 0) -> Floats:
        """Divided by the count, as in the paper."""
        assert self.products is not None
        return self.products[first, second] / np.where(self.count > 0, self.count, np.nan)
