"""The model's matrix and its responses, made ready for least squares."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from xwarp._answers.shared.columns import centred
from xwarp._answers.shared.responses import Response
from xwarp._numerics.batches import alike
from xwarp._typing import Floats, Ints

_MOST_CORRELATION = 0.9


class Basis(NamedTuple):
    """Of the columns of a matrix X. Columns that share no row stay apart, and so stay sparse."""

    vectors: Floats  # U, such that U·Uᵀ projects onto them
    to_coefficients: Floats  # β is this times Uᵀ·y
    rank: int

    @classmethod
    def of(cls, matrix: Floats) -> "Basis":
        """By the symmetric inverse root of XᵀX (Löwdin's orthogonalisation)."""
        norms = np.linalg.norm(matrix, axis=0)
        scales = 1 / np.where(norms > 0, norms, np.inf)
        normalised = matrix * scales
        eigenvalues, eigenvectors = np.linalg.eigh(normalised.T @ normalised)
        is_real = eigenvalues > 1e-11
        axes = eigenvectors[:, is_real]
        inverse_root = scales[:, None] * (axes / np.sqrt(eigenvalues[is_real]) @ axes.T)
        vectors = matrix @ inverse_root
        return cls(np.where(np.abs(vectors) > 1e-13, vectors, 0), inverse_root, int(is_real.sum()))

    def residuals(self, values: Floats) -> Floats:
        return np.asarray(values - self.vectors @ (self.vectors.T @ values))


@dataclass(frozen=True)
class Part:
    """The model at those times, of all slices, at which the same curves were seen."""

    columns: Ints  # among all times of all slices
    matrix: Floats  # (curve, coefficient) this and the values are weighted and decorrelated
    ones: Floats  # the same for a column of ones
    values: Floats  # (curve, column) less their mean
    clusters: Ints
    strata: Ints | None  # (cluster,)

    @cached_property
    def basis(self) -> Basis:
        return Basis.of(self.matrix)

    @cached_property
    def residuals(self) -> Floats:
        return self.basis.residuals(self.values)

    @cached_property
    def members(self) -> sparse.csr_array:
        return members_of(self.clusters)


@dataclass(frozen=True)
class Design:
    matrix: Floats  # (curve, coefficient); some mix of its columns is constant
    clusters: Ints  # (curve,) numbered from 0
    weights: Floats
    ranks: Ints | None = None  # if neighbours may be correlated: each curve's place in their order
    # Whether the columns are groups, and clusters that are in the same ones form a *stratum*.
    by_strata: bool = False

    def parts(self, response: Response) -> list[Part]:
        values = np.where(self.weights[:, None] > 0, response.values, np.nan)
        _, curves, points = values.shape
        departures = centred(values, self.weights)

        # How the curves depend on each other is judged from the ordinary least squares.
        residuals = Basis.of(self.matrix).residuals(departures) * np.sqrt(response.shares)
        between_shares = self._between_shares(residuals)
        correlations = self._correlations(residuals)
        dependence = np.column_stack([between_shares, correlations]).repeat(points, axis=0)

        seen = ~np.isnan(values).swapaxes(1, 2).reshape(-1, curves)
        departures = departures.swapaxes(0, 1).reshape(curves, -1)
        parts = []
        for columns in alike(np.packbits(seen, axis=1), dependence):
            rows = np.flatnonzero(seen[columns[0]])
            if rows.size:
                between_share, correlation = dependence[columns[0]]
                own = self._of_rows(rows)
                parts.append(
                    own._part(columns, departures[rows][:, columns], between_share, correlation)
                )
        return parts

    def _of_rows(self, rows: Ints) -> "Design":
        ranks = None if self.ranks is None else np.unique(self.ranks[rows], return_inverse=True)[1]
        return Design(
            self.matrix[rows], self.clusters[rows], self.weights[rows], ranks, self.by_strata
        )

    def _part(
        self, columns: Ints, values: Floats, between_share: float, correlation: float
    ) -> Part:
        def whitened(rows: Floats) -> Floats:
            if self.ranks is not None and correlation:  # Prais and Winsten
                previous = _means_by(self.ranks, self.weights, rows)[self.ranks - 1]
                first = np.sqrt(1 - correlation**2) * rows
                rows = np.where(self.ranks[:, None] > 0, rows - correlation * previous, first)
            if between_share < 1:  # Fuller and Battese
                cluster_means = _means_by(self.clusters, self.weights, rows)[self.clusters]
                rows = rows - (1 - between_share) * cluster_means
            return np.asarray(np.sqrt(self.weights)[:, None] * rows)

        ones = np.ones((len(values), 1))
        strata = None
        if self.by_strata:
            memberships = members_of(self.clusters) @ self.matrix > 0
            strata = np.unique(memberships, axis=0, return_inverse=True)[1].ravel()
        return Part(
            columns, whitened(self.matrix), whitened(ones), whitened(values), self.clusters, strata
        )

    def _between_shares(self, residuals: Floats) -> Floats:
        """How much a cluster's mean counts beside the differences within it, in each slice.

        The more clusters differ among themselves, the more an effect is judged within each.
        """
        slices, curves, _ = residuals.shape
        _, first_curves = np.unique(self.clusters, return_index=True)
        if (self.matrix == self.matrix[first_curves][self.clusters]).all():
            return np.ones(slices)

        def sum_of_squares(rows: Floats) -> Floats:
            return np.asarray((rows**2).reshape(len(rows), slices, -1).sum(axis=(0, 2)) + 1e-300)

        sizes = np.bincount(self.clusters)
        rows = residuals.swapaxes(0, 1).reshape(curves, -1)
        means = _means_by(self.clusters, np.ones(curves), rows)
        within_variance = sum_of_squares(rows - means[self.clusters]) / (curves - len(sizes))
        explained_share = within_variance * np.sum(1 / sizes) / sum_of_squares(means)
        # Its root, in steps, so that slices share their parts.
        return 2 ** np.round(np.log2(explained_share) / 2).clip(-5, 0)

    def _correlations(self, residuals: Floats) -> Floats:
        """Between neighbours in each slice, in steps likewise."""
        slices, curves, _ = residuals.shape
        if self.ranks is None:
            return np.zeros(slices)
        rows = residuals.swapaxes(0, 1).reshape(curves, -1)
        means = _means_by(self.ranks, np.ones(curves), rows)
        series = means.reshape(len(means), slices, -1).swapaxes(0, 1)
        return np.round(20 * neighbour_correlation(series)) / 20


def neighbour_correlation(residuals: Floats, degree: int = 1) -> Floats:
    """In each slice of (slice, rank, column) residuals from a polynomial, which may be NaN."""
    count = np.maximum((~np.isnan(residuals)).any(axis=2).sum(axis=1), 1)
    residuals = np.nan_to_num(residuals)
    lagged = (residuals[:, 1:] * residuals[:, :-1]).sum(axis=(1, 2))
    raw = lagged / ((residuals**2).sum(axis=(1, 2)) + 1e-300)
    # It comes out too low: about a fitted line, by (2 + 5 × correlation) / count.
    unbiased = raw + (1 + degree + (4 + degree) * raw) / count
    # Too low a guess costs more in false alarms than too high a one does in power.
    return np.asarray(unbiased * (1 + count**-0.5)).clip(0, _MOST_CORRELATION)


def members_of(clusters: Ints) -> sparse.csr_array:
    """Multiplying by it sums the curves of each cluster."""
    return sparse.csr_array((np.ones(len(clusters)), (clusters, np.arange(len(clusters)))))


def _means_by(codes: Ints, weights: Floats, rows: Floats) -> Floats:
    totals = np.bincount(codes, weights)[:, None]
    return np.asarray(members_of(codes) @ (weights[:, None] * rows) / np.where(totals, totals, 1))
