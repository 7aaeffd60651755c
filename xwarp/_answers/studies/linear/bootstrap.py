"""Whether a term of the model matters: overall, and at each time.

The statistic is the sum of squares that the term explains, over what the clusters' own residuals
lead one to expect of it. For one coefficient, that is the square of a t statistic with a sandwich
variance. It is compared with samples in which the residuals without the term have their signs
flipped, cluster by cluster: the wild cluster bootstrap (Cameron, Gelbach and Miller, 2008). Each
time is judged against the resamples' largest statistic, which corrects for all times (Westfall and
Young).
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from xwarp._answers.shared.responses import Response
from xwarp._answers.studies.linear.design import Basis, Part
from xwarp._numerics.missing import missing_like
from xwarp._typing import Floats, Ints

_RESAMPLES = 1999
_AT_ONCE = 2**21  # values
_FEWEST_SEEN = 1 / 3  # of the clusters: where fewer were seen, chance would drown the other times


class Tested(NamedTuple):
    pvalue: Floats  # (slice,)
    local_pvalue: Floats  # (slice, grid)


class _Squares(NamedTuple):
    """As (column, resample). The first resample is the sample itself."""

    explained: Floats
    expected: Floats  # by chance


def test(response: Response, parts: list[Part], reduction: Floats, seed: int) -> Tested:
    """The model's matrix times `reduction` is that of the model which lacks the term."""
    slices, points = response.tolerance.shape
    signs = _signs(response.values.shape[1], seed)
    local_statistics = np.full(slices * points, np.nan)
    # As (slice, resample), over all times.
    largest = np.zeros((slices, len(signs)))
    explained = np.zeros((slices, len(signs)))
    expected = np.zeros((slices, len(signs)))
    for columns, squares in _resampled(response, parts, reduction, signs):
        statistics = squares.explained / squares.expected
        local_statistics[columns] = statistics[:, 0]
        owners, times = np.divmod(columns, points)
        present, starts = np.unique(owners, return_index=True)
        shares = response.shares[times, None]
        largest[present] = np.maximum(largest[present], np.maximum.reduceat(statistics, starts))
        explained[present] += np.add.reduceat(shares * squares.explained, starts)
        expected[present] += np.add.reduceat(shares * squares.expected, starts)
    overall = explained / np.where(expected > 0, expected, np.nan)
    return Tested(
        pvalue=_pvalues(overall[:, :1], overall)[:, 0],
        local_pvalue=_pvalues(local_statistics.reshape(slices, -1), largest),
    )


def _resampled(
    response: Response, parts: list[Part], reduction: Floats, signs: Floats
) -> Iterator[tuple[Ints, _Squares]]:
    """A few columns at a time, of those at which the term can be tested."""
    slices, points = response.tolerance.shape
    counts = [len(np.unique(part.clusters)) for part in parts]
    most_seen = np.zeros(slices)
    for part, count in zip(parts, counts, strict=True):
        np.maximum.at(most_seen, part.columns // points, count)
    for part, count in zip(parts, counts, strict=True):
        reduced = Basis.of(part.matrix @ reduction)
        if not reduced.rank < part.basis.rank < len(part.clusters) or count < 2:
            continue
        flips = _Flips(part, reduced)
        testable = np.flatnonzero(count >= _FEWEST_SEEN * most_seen[part.columns // points])
        size = max(_AT_ONCE // len(signs) // part.matrix.shape[1], 8)
        for start in range(0, len(testable), size):
            chosen = testable[start : start + size]
            columns = part.columns[chosen]
            squares = flips.squares(signs, chosen)
            of_interpolation = np.sum(part.ones**2) * response.tolerance.ravel()[columns] ** 2
            squares.explained[squares.explained[:, 0] <= of_interpolation, 0] = 0
            yield columns, squares


def _pvalues(observed: Floats, resampled: Floats) -> Floats:
    """The share of each slice's resamples that are as large."""
    count = resampled.shape[1]
    rows = zip(np.sort(resampled), observed * (1 - 1e-7), strict=True)
    smaller = np.array([np.searchsorted(ordered, statistics) for ordered, statistics in rows])
    return missing_like(np.maximum(1 - smaller / count, 1 / count), observed)


@lru_cache(maxsize=2)
def _signs(clusters: int, seed: int) -> Floats:
    """As (resample, cluster). The first flips nothing, and so gives the sample itself."""
    flipped = np.random.default_rng(seed).integers(2, size=(clusters, _RESAMPLES), dtype=np.int8)
    return np.vstack([np.ones(clusters, np.int8), 1 - 2 * flipped.T])


class _ByCluster:
    """A matrix M with a row for each curve, cut into a *block* for each column and cluster."""

    def __init__(self, matrix: Floats, clusters: Ints) -> None:
        count = clusters.max() + 1
        rows, columns = np.nonzero(matrix)
        keys, blocks = np.unique(columns * count + clusters[rows], return_inverse=True)
        self._blocks = sparse.csr_array(
            (matrix[rows, columns], (blocks, rows)), (len(keys), len(matrix))
        )
        self._clusters = keys % count
        edges = np.searchsorted(keys // count, np.arange(matrix.shape[1] + 1))
        self._of_columns = [slice(start, stop) for start, stop in pairwise(edges)]

    def within_clusters(self, values: Floats) -> Floats:
        """M·Mᵀ·values, without the products between different clusters."""
        return np.asarray(self._blocks.T @ (self._blocks @ values))

    def flipped(self, signs: Floats, values: Floats) -> Floats:
        """Mᵀ·(signs·values), as (column of M, column of values, resample)."""
        sums = self._blocks @ values
        return np.stack([sums[own].T @ signs[:, self._clusters[own]].T for own in self._of_columns])


class _Flips:
    """The statistics of all resamples by matrix products, without refitting any.

    Let U be the model's basis, and D the part within clusters of the projection onto the term. A
    resample r has the coefficients b = Uᵀ·r, and chance explains (r − U·b)ᵀ·D·(r − U·b) of it.
    That is rᵀ·D·r, which no flip changes, plus bᵀ·(UᵀDU·b − 2·UᵀD·r).
    """

    def __init__(self, part: Part, reduced: Basis) -> None:
        u = part.basis.vectors
        self._residuals = reduced.residuals(part.values)
        self._full = _ByCluster(u, part.clusters)
        self._reduced = _ByCluster(reduced.vectors, part.clusters)
        d_u = self._times_d(u)
        self._d_u = _ByCluster(d_u, part.clusters)
        self._u_d_u = sparse.csr_array(u.T @ d_u)

    def squares(self, signs: Floats, columns: Ints) -> _Squares:
        r = self._residuals[:, columns]
        b = self._full.flipped(signs, r)
        b_reduced = self._reduced.flipped(signs, r)
        explained = np.maximum(_inner(b, b) - _inner(b_reduced, b_reduced), 0)

        r_d_r = (r * self._times_d(r)).sum(axis=0)[:, None]
        correction = (self._u_d_u @ b.reshape(len(b), -1)).reshape(b.shape)
        correction -= 2 * self._d_u.flipped(signs, r)
        rounding = 1e-9 * np.abs(r_d_r) + 1e-300
        return _Squares(explained, np.maximum(r_d_r + _inner(b, correction), rounding))

    def _times_d(self, values: Floats) -> Floats:
        return self._full.within_clusters(values) - self._reduced.within_clusters(values)


def _inner(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("kcr,kcr->cr", first, second))
