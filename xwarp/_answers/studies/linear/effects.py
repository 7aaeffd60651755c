"""Combinations of the model's coefficients, with bands that hold at all times.

Standard errors come from each unit's part in the estimate, enlarged by its leverage, and have
Satterthwaite's degrees of freedom. A band is as wide as makes a t process leave it with the allowed
probability, by Rice's formula for its crossings between neighbouring times.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from xwarp._answers.shared.responses import Response
from xwarp._answers.studies.linear.design import Part
from xwarp._numerics.interpolate import interpolate
from xwarp._typing import Floats

_CRITICAL_VALUES = np.geomspace(0.3, 3000, 64)


class Effect(NamedTuple):
    """As (slice, contrast, grid). They are NaN where the curves that were seen cannot tell."""

    estimate: Floats  # as if the mean of all curves were 0
    margins: Floats  # (slice, bound, contrast, grid)
    pvalue: Floats  # (slice, contrast) that it is 0 at all times

    @property
    def band(self) -> Floats:
        return self.estimate[:, None] + self.margins


def estimate(
    response: Response, parts: list[Part], contrasts: Floats, confidence: float, jointly: int = 1
) -> Effect:
    """`contrasts` weigh the coefficients. So many bands and p-values are to hold `jointly`."""
    found = [_of_contrast(response, parts, one, (1 - confidence) / jointly) for one in contrasts]
    values, margins, pvalues = (np.stack(one, axis=1) for one in zip(*found, strict=True))
    return Effect(values, np.stack([-margins, margins], axis=1), np.minimum(jointly * pvalues, 1))


def _of_contrast(
    response: Response, parts: list[Part], contrast: Floats, level: float
) -> tuple[Floats, Floats, Floats]:
    shape = response.tolerance.shape
    values, freedom = np.full((2, response.tolerance.size), np.nan)
    influence = np.zeros((max((part.clusters.max() for part in parts), default=0) + 1, len(values)))
    for part in parts:
        pulls = part.basis.vectors @ (contrast @ part.basis.to_coefficients)
        if not np.allclose(pulls @ part.matrix, contrast, atol=1e-6 * np.abs(contrast).max()):
            continue
        values[part.columns], squares = pulls @ part.values, part.members @ pulls**2
        taken = ((part.members @ (pulls[:, None] * part.basis.vectors)) ** 2).sum(axis=1)
        counts = squares > 1e-12 * squares.max()
        if (left := 1 - taken[counts] / squares[counts]).min() < 1e-6:
            continue  # one unit decides it, and has no residual
        freedom[part.columns] = squares.sum() ** 2 / np.sum(squares[counts] ** 2 / left)
        sums = (part.members @ (pulls[:, None] * part.residuals))[counts]
        influence[np.ix_(np.flatnonzero(counts), part.columns)] = sums / np.sqrt(left)[:, None]
    values, freedom = values.reshape(shape), freedom.reshape(shape)
    errors = np.linalg.norm(influence, axis=0).reshape(shape) + 0 * freedom
    directions = influence.reshape(-1, *shape) / np.where(errors > 0, errors, np.nan)
    cosines = np.abs((directions[..., 1:] * directions[..., :-1]).sum(axis=0))
    usual = np.fmax(np.fmax.reduce(freedom, axis=1), 1)[:, None]
    tails, leaving = _leaving(np.nan_to_num(np.arccos(np.minimum(cosines, 1))), usual)

    # Where fewer curves were seen, the same tail probability takes a larger critical value.
    tail = np.exp(interpolate(np.array([-np.log(level)]), -np.log(leaving), np.log(tails)))
    margins = -stdtrit(np.fmax(freedom, 1), tail) * errors
    beyond = np.abs(values) > response.tolerance
    ratios = np.where(beyond, np.abs(values) / (errors + 1e-300), 0 * errors)
    least = np.fmin.reduce(stdtr(np.fmax(freedom, 1), -ratios), axis=1, keepdims=True)
    pvalue = np.exp(-interpolate(-np.log(least + 1e-300), -np.log(tails), -np.log(leaving)))
    return values, margins, np.where(least < 0.5, pvalue, 1 + 0 * least)[:, 0]


def _leaving(angles: Floats, freedom: Floats) -> tuple[Floats, Floats]:
    """For some critical values: the tail at one time, and the chance to exceed it at any.

    A step between two times adds at most what an independent time would.
    """
    tails = stdtr(freedom, -_CRITICAL_VALUES) + 1e-300
    per_angle = (1 + _CRITICAL_VALUES**2 / freedom) ** (-(freedom - 1) / 2) / np.pi
    steps = np.minimum(angles[..., None] * per_angle[:, None], 2 * tails[:, None])
    return tails, np.minimum.accumulate(2 * tails + steps.sum(axis=1), axis=1)
