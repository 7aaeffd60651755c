"""Whether a term of the model matters: overall, and at each time.

The statistic is the sum of squares that the term explains, over what the units' own residuals lead
one to expect of it. For one coefficient, that is the square of a t statistic with a sandwich
variance. It is compared with samples in which the residuals without the term have their signs
flipped, unit by unit: the wild cluster bootstrap (Cameron, Gelbach and Miller, 2008). Each time is
judged against the resamples' largest statistic, which corrects for all times (Westfall and Young).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from xwarp._answers.shared.responses import Response
from xwarp._answers.studies.linear.design import Basis, Part
from xwarp._typing import Floats, Ints

_RESAMPLES = 1999
_AT_ONCE = 2**21  # values
_FEWEST_SEEN = 1 / 3  # of the units: where fewer were seen, chance would drown the other times


class Tested(NamedTuple):
    pvalue: Floats  # (slice,)
    local_pvalue: Floats  # (slice, grid)


def test(response: Response, parts: list[Part], without: Floats, seed: int) -> Tested:
    """The model's matrix times `without` is that of the model which lacks the term."""
    (slices, points), units = response.tolerance.shape, [len(set(one.clusters)) for one in parts]
    signs = _signs(response.values.shape[1], seed)
    explained, expected, largest = np.zeros((3, slices, len(signs)))
    local = np.full(slices * points, np.nan)
    most = np.zeros(slices)
    for part, count in zip(parts, units, strict=True):
        np.maximum.at(most, part.columns // points, count)
    for part, count in zip(parts, units, strict=True):
        reduced = Basis.of(part.matrix @ without)
        if not reduced.rank < part.basis.rank < len(part.clusters) or count < 2:
            continue
        flips = _Flips(part, reduced)
        columns = np.flatnonzero(count >= _FEWEST_SEEN * most[part.columns // points])
        size = max(_AT_ONCE // len(signs) // part.matrix.shape[1], 8)
        for some in (columns[start : start + size] for start in range(0, len(columns), size)):
            owners, times = np.divmod(part.columns[some], points)
            squares, chance = flips.statistics(signs, some)
            squares[:, 0] *= (
                squares[:, 0] > np.sum(part.ones**2) * response.tolerance[owners, times] ** 2
            )
            ratios, firsts = squares / chance, np.flatnonzero(np.diff(owners, prepend=-1))
            local[part.columns[some]], each = ratios[:, 0], owners[firsts]
            largest[each] = np.maximum(largest[each], np.maximum.reduceat(ratios, firsts))
            for total, found in (explained, squares), (expected, chance):
                total[each] += np.add.reduceat(response.shares[times, None] * found, firsts)
    overall = explained / np.where(expected > 0, expected, np.nan)
    return Tested(
        _pvalues(overall[:, :1], overall)[:, 0], _pvalues(local.reshape(slices, -1), largest)
    )


def _pvalues(observed: Floats, resampled: Floats) -> Floats:
    """The share of each slice's resamples that are as large."""
    pairs = zip(np.sort(resampled), observed * (1 - 1e-7), strict=True)
    smaller = np.array([np.searchsorted(row, at) for row, at in pairs])
    return np.asarray(
        np.maximum(1 - smaller / resampled.shape[1], 1 / resampled.shape[1]) + 0 * observed
    )


@lru_cache(maxsize=2)
def _signs(units: int, seed: int) -> Floats:
    """As (resample, unit). The first flips nothing, and so gives the sample itself."""
    flipped = np.random.default_rng(seed).integers(2, size=(units, _RESAMPLES), dtype=np.int8)
    return np.vstack([np.ones(units, np.int8), 1 - 2 * flipped.T])


class _ByUnit:
    """A matrix M with a row for each curve, cut into a block for each unit."""

    def __init__(self, matrix: Floats, units: Ints) -> None:
        rows, columns = np.nonzero(matrix)
        keys, places = np.unique(columns * (units.max() + 1) + units[rows], return_inverse=True)
        columns_of_keys, self._units = np.divmod(keys, units.max() + 1)
        self._edges = np.searchsorted(columns_of_keys, np.arange(matrix.shape[1] + 1))
        self._blocks = sparse.csr_array(
            (matrix[rows, columns], (places, rows)), (len(keys), len(matrix))
        )

    def within_units(self, values: Floats) -> Floats:
        """M·Mᵀ·values, without the products between different units."""
        return np.asarray(self._blocks.T @ (self._blocks @ values))

    def flipped(self, signs: Floats, values: Floats) -> Floats:
        """Mᵀ·(signs·values), as (column of M, column of values, resample)."""
        sums, spans = self._blocks @ values, map(slice, self._edges, self._edges[1:])
        return np.stack([sums[own].T @ signs[:, self._units[own]].T for own in spans])


class _Flips:
    """The statistics of all resamples by matrix products, without refitting any.

    Let U be the model's basis, and D the part within units of the projection onto the term. A
    resample r has the coefficients b = Uᵀ·r, and chance explains (r − U·b)ᵀ·D·(r − U·b) of it.
    """

    def __init__(self, part: Part, reduced: Basis) -> None:
        vectors, self._residuals = part.basis.vectors, reduced.residuals(part.values)
        self._whole, self._reduced = (
            _ByUnit(one, part.clusters) for one in (vectors, reduced.vectors)
        )
        projected = self._within(vectors)
        self._projected, self._square = (
            _ByUnit(projected, part.clusters),
            sparse.csr_array(vectors.T @ projected),
        )

    def statistics(self, signs: Floats, columns: Ints) -> tuple[Floats, Floats]:
        """What the term explains and what chance would, as (column, resample)."""
        residuals = self._residuals[:, columns]
        whole, reduced = (one.flipped(signs, residuals) for one in (self._whole, self._reduced))
        before = (residuals * self._within(residuals)).sum(axis=0)[:, None]
        taken = (self._square @ whole.reshape(len(whole), -1)).reshape(whole.shape)
        taken -= 2 * self._projected.flipped(signs, residuals)
        chance = np.maximum(before + _inner(whole, taken), 1e-9 * np.abs(before) + 1e-300)
        return np.maximum(_inner(whole, whole) - _inner(reduced, reduced), 0), chance

    def _within(self, values: Floats) -> Floats:
        return self._whole.within_units(values) - self._reduced.within_units(values)


def _inner(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("kcr,kcr->cr", first, second))
