"""Moments among subjects, each of which counts once however many curves it has."""

from dataclasses import dataclass, replace

import numpy as np

from xwarp._fit.subjects import Subjects
from xwarp._numerics.batches import sums_by
from xwarp._numerics.moments import Moments
from xwarp._typing import Floats


@dataclass(frozen=True)
class BySubject:
    """Weighted sums over each subject's curves, which merge across tiles and chunks."""

    sums: Floats  # (1 + quantity, slice, subject, ...) the first is that of the weights
    present: Floats  # (slice, subject) the weight of its curves that are not missing
    weights: Floats  # (subject,)
    spread: bool

    @classmethod
    def of(
        cls,
        subjects: Subjects,
        present: Floats,
        quantities: tuple[Floats, ...],
        spread: bool,
        weights: Floats | None,
    ) -> "BySubject":
        """All but `subjects` are given as (slice, curve, ...)."""
        terms = np.stack(np.broadcast_arrays(1.0, *quantities)) * (
            1 if weights is None else weights
        )
        terms = np.where(np.isnan(terms).any(axis=0), 0, terms)
        codes = subjects.codes
        count = len(subjects.weights)
        sums = sums_by(codes, terms, count, 2)
        totals = sums_by(codes, present, count, 1)
        return cls(sums, totals, subjects.weights, spread)

    @property
    def count(self) -> Floats:
        """Of the subjects that have curves in each slice."""
        return np.asarray((self.present > 0) @ self.weights)

    def merge(self, other: "BySubject") -> "BySubject":
        return replace(self, sums=self.sums + other.sums, present=self.present + other.present)

    def collapsed(self) -> Moments:
        """As if each subject's mean were one curve. Its missing curves cost it no weight."""
        seen = self.sums[0]
        restored = self.weights / np.where(self.present > 0, self.present, 1)
        weights = seen * restored.reshape(*restored.shape, *[1] * (seen.ndim - 2))
        means = self.sums[1:] / np.where(seen > 0, seen, np.nan)
        return Moments.of(*means, spread=self.spread, weights=weights)
