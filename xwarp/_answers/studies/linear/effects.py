"""Combinations of the model's coefficients, with bands that hold at all times.

Standard errors come from each cluster's part in the estimate, enlarged by its leverage, and have
Satterthwaite's degrees of freedom. A band is as wide as makes a t process leave it with the allowed
probability, by Rice's formula for its crossings between neighbouring times.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from xwarp._answers.shared.responses import Response
from xwarp._answers.studies.linear.design import Part, members_of
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.missing import missing_like
from xwarp._typing import Floats

_CRITICAL_VALUES = np.geomspace(0.3, 3000, 64)


class Effect(NamedTuple):
    """As (slice, contrast, grid). They are NaN where the curves that were seen cannot tell."""

    estimate: Floats  # as if the mean of all curves were 0
    margins: Floats  # (slice, bound, contrast, grid)
    pvalue: Floats  # (slice, contrast) that it is 0 at all times
    local_pvalue: Floats  # corrected for all times

    @property
    def band(self) -> Floats:
        return self.estimate[:, None] + self.margins


class Interval(NamedTuple):
    """As (slice, contrast), for a response that has one time."""

    estimate: Floats  # as if the mean of all curves were 0
    band: Floats  # (slice, bound, contrast)
    pvalue: Floats


class _Pointwise(NamedTuple):
    """One contrast at each time by itself, as (slice, grid)."""

    estimate: Floats
    dof: Floats
    influence: Floats  # (cluster, slice, grid) the squares add up to the estimate's variance

    @property
    def standard_error(self) -> Floats:
        return missing_like(np.linalg.norm(self.influence, axis=0), self.dof)


class _Tails(NamedTuple):
    """For each slice and each of some critical values, the probability of exceeding it."""

    at_one_time: Floats  # one-sided
    at_any_time: Floats  # two-sided

    def at_one_time_for(self, level: float) -> Floats:
        logs = interpolate(
            np.array([-np.log(level)]), -np.log(self.at_any_time), np.log(self.at_one_time)
        )
        return np.exp(logs)

    def at_any_time_for(self, tail: Floats) -> Floats:
        logs = interpolate(
            -np.log(tail + 1e-300), -np.log(self.at_one_time), -np.log(self.at_any_time)
        )
        return np.exp(-logs)


def estimate(
    response: Response, parts: list[Part], contrasts: Floats, confidence: float, jointly: int = 1
) -> Effect:
    level = (1 - confidence) / jointly  # Bonferroni's
    estimates = []
    margins = []
    local_pvalues = []
    for contrast in contrasts:
        pointwise = _pointwise(parts, contrast, response.tolerance.shape)
        errors = pointwise.standard_error
        dof = np.fmax(pointwise.dof, 1)
        tails = _tails(pointwise)
        estimates.append(pointwise.estimate)
        # Where fewer curves were seen, the same tail probability takes a larger critical value.
        margins.append(-stdtrit(dof, tails.at_one_time_for(level)) * errors)

        size = np.abs(pointwise.estimate)
        t = missing_like(np.where(size > response.tolerance, size / (errors + 1e-300), 0), errors)
        tail = stdtr(dof, -t)
        local_pvalues.append(missing_like(np.where(tail < 0.5, tails.at_any_time_for(tail), 1), t))
    local_pvalue = np.minimum(jointly * np.stack(local_pvalues, axis=1), 1)
    margin = np.stack(margins, axis=1)
    return Effect(
        estimate=np.stack(estimates, axis=1),
        margins=np.stack([-margin, margin], axis=1),
        pvalue=np.fmin.reduce(local_pvalue, axis=2),
        local_pvalue=local_pvalue,
    )


def at_one_time(
    response: Response, parts: list[Part], contrasts: Floats, confidence: float, jointly: int = 1
) -> Interval:
    """By Student's law."""
    found = [_pointwise(parts, contrast, response.tolerance.shape) for contrast in contrasts]
    estimates = np.hstack([pointwise.estimate for pointwise in found])
    errors = np.hstack([pointwise.standard_error for pointwise in found])
    dof = np.fmax(np.hstack([pointwise.dof for pointwise in found]), 1)
    margins = -stdtrit(dof, (1 - confidence) / jointly / 2) * errors
    pvalues = 2 * stdtr(dof, -np.abs(estimates) / (errors + 1e-300))
    band = np.stack([estimates - margins, estimates + margins], axis=1)
    return Interval(estimates, band, np.minimum(jointly * pvalues, 1))


def _pointwise(parts: list[Part], contrast: Floats, shape: tuple[int, ...]) -> _Pointwise:
    clusters = max((part.clusters.max() for part in parts), default=0) + 1
    columns = shape[0] * shape[1]
    estimates = np.full(columns, np.nan)
    dof = np.full(columns, np.nan)
    influence = np.zeros((clusters, columns))
    for part in parts:
        # The estimate is a weighted sum of the curves' values.
        weights = part.basis.vectors @ (contrast @ part.basis.to_coefficients)
        is_estimable = np.allclose(
            weights @ part.matrix, contrast, atol=1e-6 * np.abs(contrast).max()
        )
        if not is_estimable:
            continue
        estimates[part.columns] = weights @ part.values

        squares = part.members @ weights**2
        takes_part = squares > 1e-12 * squares.max()
        fitted = ((part.members @ (weights[:, None] * part.basis.vectors)) ** 2).sum(axis=1)
        residual_share = 1 - fitted[takes_part] / squares[takes_part]  # 1 less the leverage
        if residual_share.min() < 1e-6:
            continue  # one cluster decides it, and has no residual
        scores = (part.members @ (weights[:, None] * part.residuals))[takes_part]
        scores /= np.sqrt(residual_share)[:, None]
        influence[np.ix_(np.flatnonzero(takes_part), part.columns)] = scores

        # What each cluster is expected to add to the variance, up to a factor.
        expected = squares[takes_part, None]
        if part.strata is not None:  # each stratum has a variance of its own (Welch)
            _, strata = np.unique(part.strata[: len(squares)][takes_part], return_inverse=True)
            sums = members_of(strata)
            variances = (sums @ scores**2) / (sums @ expected)
            expected = expected * (variances / (variances.max(axis=0) + 1e-300) + 1e-100)[strata]
        shares = expected / expected.sum(axis=0)
        dof[part.columns] = 1 / (shares**2 / residual_share[:, None]).sum(axis=0)
    return _Pointwise(estimates.reshape(shape), dof.reshape(shape), influence.reshape(-1, *shape))


def _tails(pointwise: _Pointwise) -> _Tails:
    """A step between two times adds at most what an independent time would."""
    errors = pointwise.standard_error
    directions = pointwise.influence / np.where(errors > 0, errors, np.nan)
    correlations = np.abs((directions[..., 1:] * directions[..., :-1]).sum(axis=0))
    angles = np.nan_to_num(np.arccos(np.minimum(correlations, 1)))
    dof = np.fmax(np.fmax.reduce(pointwise.dof, axis=1), 1)[:, None]

    at_one_time = stdtr(dof, -_CRITICAL_VALUES) + 1e-300
    crossings_per_angle = (1 + _CRITICAL_VALUES**2 / dof) ** (-(dof - 1) / 2) / np.pi
    crossings = angles[..., None] * crossings_per_angle[:, None]
    crossings = np.minimum(crossings, 2 * at_one_time[:, None])
    at_any_time = np.minimum.accumulate(2 * at_one_time + crossings.sum(axis=1), axis=1)
    return _Tails(at_one_time, at_any_time)
