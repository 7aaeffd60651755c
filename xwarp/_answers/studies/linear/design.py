"""The model's matrix and its responses, made ready for least squares."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from xwarp._answers.shared.columns import centred
from xwarp._answers.shared.responses import Response
from xwarp._numerics.batches import alike
from xwarp._typing import Floats, Ints

_MOST_CORRELATION = 0.9
# What reading between samples leaves, even of curves without noise: this share of a step in time,
# and of the mean's range in size.


class Basis(NamedTuple):
    """Of the columns of a matrix X. Columns that share no row stay apart, and so stay sparse."""

    vectors: Floats  # U, such that U·Uᵀ projects onto them
    to_coefficients: Floats  # β is this times Uᵀ·y
    rank: int

    @classmethod
    def of(cls, matrix: Floats) -> "Basis":
        norms = np.linalg.norm(matrix, axis=0)
        scales = 1 / np.where(norms > 0, norms, np.inf)
        squares, axes = np.linalg.eigh((matrix * scales).T @ (matrix * scales))
        real = squares > 1e-11
        root = scales[:, None] * (axes[:, real] / np.sqrt(squares[real]) @ axes[:, real].T)
        vectors = matrix @ root
        return cls(np.where(np.abs(vectors) > 1e-13, vectors, 0), root, int(real.sum()))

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

    def parts(self, response: Response) -> list[Part]:
        values = response.values + np.where(self.weights > 0, 0, np.nan)[:, None]
        departures = centred(values, self.weights)
        curves, points = values.shape[1:]
        residuals = Basis.of(self.matrix).residuals(departures) * np.sqrt(response.shares)
        dependence = np.column_stack([self._kept_of_means(residuals), self._correlation(residuals)])
        seen = ~np.isnan(values).swapaxes(1, 2).reshape(-1, curves)
        departures, found = departures.swapaxes(0, 1).reshape(curves, -1), []
        for columns in alike(np.packbits(seen, axis=1), dependence.repeat(points, axis=0)):
            if (rows := np.flatnonzero(seen[columns[0]])).size:
                own = self._of_rows(rows)
                both = np.column_stack(
                    [own.matrix, np.ones(len(rows)), departures[rows][:, columns]]
                )
                both = own._whitened(both, *dependence[columns[0] // points])
                matrix, ones, rest = np.split(both, own.matrix.shape[1] + np.arange(2), axis=1)
                found.append(Part(columns, matrix, ones, rest, own.clusters))
        return found

    def _of_rows(self, rows: Ints) -> "Design":
        ranks = None if self.ranks is None else np.unique(self.ranks[rows], return_inverse=True)[1]
        return replace(
            self,
            matrix=self.matrix[rows],
            clusters=self.clusters[rows],
            weights=self.weights[rows],
            ranks=ranks,
        )

    def _whitened(self, rows: Floats, kept: float, correlation: float) -> Floats:
        """By the transformations of Prais and Winsten, and of Fuller and Battese."""
        if self.ranks is not None and correlation:
            before = correlation * _means_by(self.ranks, self.weights, rows)[self.ranks - 1]
            first = np.sqrt(1 - correlation**2) * rows
            rows = np.where(self.ranks[:, None] > 0, rows - before, first)
        if kept < 1:
            rows = rows - (1 - kept) * _means_by(self.clusters, self.weights, rows)[self.clusters]
        return np.asarray(np.sqrt(self.weights)[:, None] * rows)

    def _kept_of_means(self, residuals: Floats) -> Floats:
        """How much a unit's mean counts beside the differences within it, in each slice.

        The more units differ among themselves, the more an effect is judged within each.
        """
        counts, first = np.bincount(self.clusters), np.unique(self.clusters, return_index=True)[1]
        if (self.matrix == self.matrix[first][self.clusters]).all():
            return np.ones(len(residuals))
        rows = residuals.swapaxes(0, 1).reshape(len(self.clusters), -1)
        means = _means_by(self.clusters, np.ones(len(rows)), rows)
        within, between = (
            (one**2).reshape(len(one), len(residuals), -1).sum(axis=(0, 2)) + 1e-300
            for one in (rows - means[self.clusters], means)
        )
        ratio = within / (len(rows) - len(counts)) * np.sum(1 / counts) / between
        return 2 ** np.round(np.log2(ratio) / 2).clip(-5, 0)  # in steps, so that slices share parts

    def _correlation(self, residuals: Floats) -> Floats:
        if self.ranks is None:
            return np.zeros(len(residuals))
        rows = residuals.swapaxes(0, 1).reshape(len(self.ranks), -1)
        means = _means_by(self.ranks, np.ones(len(rows)), rows)
        series = means.reshape(len(means), len(residuals), -1).swapaxes(0, 1)
        return np.round(20 * neighbour_correlation(series)) / 20


def neighbour_correlation(residuals: Floats) -> Floats:
    """In each slice of (slice, rank, column) residuals from a line, which may be NaN."""
    count = np.maximum((~np.isnan(residuals)).any(axis=2).sum(axis=1), 1)
    residuals = np.nan_to_num(residuals)
    lagged = (residuals[:, 1:] * residuals[:, :-1]).sum(axis=(1, 2))
    raw = lagged / ((residuals**2).sum(axis=(1, 2)) + 1e-300)
    # About a fitted line, it comes out too low by (2 + 5 × correlation) / count.
    unbiased = raw + (2 + 5 * raw) / count
    # Too low a guess costs more in false alarms than too high a one does in power.
    return np.asarray(unbiased * (1 + count**-0.5)).clip(0, _MOST_CORRELATION)


def members_of(clusters: Ints) -> sparse.csr_array:
    """Multiplying by it sums the curves of each unit."""
    return sparse.csr_array((np.ones(len(clusters)), (clusters, np.arange(len(clusters)))))


def _means_by(codes: Ints, weights: Floats, rows: Floats) -> Floats:
    totals = np.bincount(codes, weights)[:, None]
    return np.asarray(members_of(codes) @ (weights[:, None] * rows) / np.where(totals, totals, 1))
