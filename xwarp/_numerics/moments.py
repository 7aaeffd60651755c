"""Means and covariances over curves, in a form that merges across threads and chunks."""

from dataclasses import dataclass
from math import prod

import numpy as np

from xwarp._numerics.interpolate import as_rows
from xwarp._numerics.kernel import helper, kernel
from xwarp._typing import Floats


@dataclass(frozen=True)
class Moments:
    """Moments of one or two quantities, each given as (slice, curve, ...)."""

    count: Floats  # (slice, ...)
    means: Floats  # (quantity, slice, ...); 0 where the count is 0
    products: Floats | None  # (quantity, quantity, slice, ...) sums of products of deviations

    @classmethod
    def of(
        cls, *quantities: Floats, spread: bool = True, weights: Floats | None = None
    ) -> "Moments":
        """Reduce over curves, skipping those for which any quantity is NaN."""
        shape = np.broadcast(*quantities).shape
        slices = shape[0]
        size = prod(shape[2:])

        def rows(array: Floats) -> Floats:
            whole = array if array.shape == shape else np.broadcast_to(array, shape)
            return as_rows(whole.reshape(slices * shape[1], size))

        first, *second = map(rows, quantities)
        out = np.zeros((7 if spread else 3, slices, size))
        given = np.ones((1, size)) if weights is None else rows(weights)
        _moments(first, second[0] if second else first, given, out)
        out = out.reshape(len(out), slices, *shape[2:])
        count = len(quantities)
        products = out[3:].reshape(2, 2, *out.shape[1:])[:count, :count] if spread else None
        return cls(out[0], out[1 : 1 + count], products)

    def merge(self, other: "Moments") -> "Moments":
        """The pairwise update of Chan, Golub and LeVeque."""
        count = self.count + other.count
        share = other.count / np.where(count > 0, count, 1)
        shift = other.means - self.means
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


@helper
def _unless_missing(weight: float, a: float, b: float) -> tuple[float, float, float]:
    known = (a == a) & (b == b)
    return weight if known else 0.0, a if known else 0.0, b if known else 0.0


@kernel
def _moments(first: Floats, second: Floats, weights: Floats, out: Floats) -> None:
    """`out` takes the count and both means and, if it has room, the four sums of products."""
    _, slices, size = out.shape
    for k in range(slices):
        count = out[0, k]
        mean_x = out[1, k]
        mean_y = out[2, k]
        rows = range(k * len(first) // slices, (k + 1) * len(first) // slices)
        for row in rows:
            x = first[row]
            y = second[row]
            weight = weights[row % len(weights)]
            for j in range(size):
                w, a, b = _unless_missing(weight[j], x[j], y[j])
                count[j] += w
                mean_x[j] += w * a
                mean_y[j] += w * b
        for j in range(size):
            total = count[j] if count[j] > 0 else 1.0
            mean_x[j] = mean_x[j] / total
            mean_y[j] = mean_y[j] / total
        if len(out) == 3:
            continue
        xx = out[3, k]
        xy = out[4, k]
        yx = out[5, k]
        yy = out[6, k]
        for row in rows:
            x = first[row]
            y = second[row]
            weight = weights[row % len(weights)]
            for j in range(size):
                w, a, b = _unless_missing(weight[j], x[j] - mean_x[j], y[j] - mean_y[j])
                xx[j] += w * a * a
                xy[j] += w * a * b
                yy[j] += w * b * b
        for j in range(size):
            yx[j] = xy[j]
