"""Differences between groups of curves. Values are (curve, grid), with NaN where unseen."""

import numpy as np

from xwarp._statistics.bands import simultaneous_critical_value
from xwarp._statistics.registered import centred, column_means
from xwarp._statistics.request import Request
from xwarp._typing import Flags, Floats

_PERMUTATIONS, _AT_ONCE = 1999, 100


def pvalue(values: Floats, shares: Floats, members: Flags, seed: int) -> float:
    """Of the integrated sum of squares between groups, among permutations of the curves."""
    present = ~np.isnan(values).all(axis=1)
    departures, members = centred(values[present]) * np.sqrt(shares), members[:, present]
    members = members[members.any(axis=1)]
    if len(members) < 2:
        return np.nan
    if departures.shape[1] > len(departures):  # only the inner products matter
        departures = np.linalg.qr(departures.T).R.T
    contrasts, rng = (
        members / np.sqrt(members.sum(axis=1, keepdims=True)),
        np.random.default_rng(seed),
    )
    observed, as_large = np.sum((contrasts @ departures) ** 2) * (1 - 1e-9), 0
    for done in range(0, _PERMUTATIONS, _AT_ONCE):
        orders = rng.random((min(_AT_ONCE, _PERMUTATIONS - done), len(departures))).argsort()
        permuted = ((contrasts[:, orders] @ departures) ** 2).sum(axis=(0, 2))
        as_large += int(np.sum(permuted >= observed))
    return (1 + as_large) / (1 + _PERMUTATIONS)


def means(
    values: Floats, members: Flags, request: Request, from_overall: bool
) -> tuple[Floats, Floats]:
    """Each group's mean and its simultaneous band, with Welch's degrees of freedom.

    Values that are counted `from_overall` mean, as delays are, share that mean's error.
    """
    estimates = np.array([column_means(values[own]) for own in members])
    counts = members @ (~np.isnan(values)).astype(float)
    sizes = np.maximum(counts.max(axis=1), 2)
    # Each curve's part in the error of its group's mean.
    parts = np.zeros(values.shape)
    for own, count in zip(members, counts, strict=True):
        parts[own] = centred(values[own]) / np.sqrt(np.maximum(count * (count - 1), 1))
    margins = np.full(estimates.shape, np.nan)
    for k, contrast in enumerate(np.eye(len(members)) - from_overall * sizes / sizes.sum()):
        weights = contrast @ members
        influence = weights[:, None] * parts
        totals = members @ (influence**2).sum(axis=1)
        if totals.any():
            freedom = totals.sum() ** 2 / (totals**2 / (sizes - 1)).sum()
            critical = simultaneous_critical_value(influence[weights != 0], freedom, request)
            margins[k] = np.where(
                counts[k] > 1, critical * np.linalg.norm(influence, axis=0), np.nan
            )
    return estimates, np.stack([estimates - margins, estimates + margins])
