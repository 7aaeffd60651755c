"""What any score of each group is worth on the structural scale, and how well that is known."""

import numpy as np

from xwarp._scores.quantiles import Quantiles
from xwarp._typing import Floats

_RESAMPLES = 400


def conversion_table(members: list[Floats], scores: Floats, confidence: float) -> Floats:
    """The estimate and its two bounds, as (3, group, score). The bounds are the bootstrap's.

    A score beyond a group's lowest or highest has no rank there, and gives NaN.
    """
    rng = np.random.default_rng(0)
    ordered = [np.sort(own) for own in members]
    resampled = [
        _converted([np.sort(rng.choice(own, len(own))) for own in ordered], scores)
        for _ in range(_RESAMPLES)
    ]
    bounds = np.quantile(resampled, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)
    has_a_rank = np.array([(scores >= own[0]) & (scores <= own[-1]) for own in ordered])
    return np.where(has_a_rank, [_converted(ordered, scores), *bounds], np.nan)


def _converted(ordered: list[Floats], scores: Floats) -> Floats:
    """The mean of the structural quantiles that a score's ties span, as in `equate`."""
    quantiles = Quantiles.of(ordered)
    edges = np.r_[0, quantiles.ends]
    integrals = np.r_[0, np.cumsum(np.diff(edges) * quantiles.levels)]
    found = []
    for own in ordered:
        ends = np.r_[np.flatnonzero(np.diff(own)) + 1, len(own)]
        shares = np.r_[0, ends] / len(own)
        worth = np.diff(np.interp(shares, edges, integrals)) / np.diff(shares)
        found.append(np.interp(scores, own[ends - 1], worth))
    return np.array(found)
