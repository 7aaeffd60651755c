"""Pearson's test of whether groups share one distribution."""

from itertools import combinations
from typing import Any

import numpy as np

from xwarp._typing import Floats

_MOST_CATEGORIES = 101
_LEAST_EXPECTED = 5


def homogeneity(groups: list[Floats], bins: Any) -> tuple[Floats, Floats]:
    """Statistic, dof, p and Holm's p as (4, group, group), and the first three for all together."""
    table = _count(groups, bins)
    pairs = np.full((4, len(groups), len(groups)), np.nan)
    first, second = np.array(list(combinations(range(len(groups)), 2))).T
    tests = np.array(
        [_pearson(table[[a, b]], pool=bins is None) for a, b in zip(first, second, strict=True)]
    ).T
    pairs[:, first, second] = pairs[:, second, first] = [*tests, _holm(tests[2])]
    return pairs, np.array(_pearson(table, pool=bins is None))


def _count(groups: list[Floats], bins: Any) -> Floats:
    scores = np.concatenate(groups)
    if bins is not None:
        edges = np.histogram_bin_edges(scores, bins)
        if scores.min() < edges[0] or scores.max() > edges[-1]:
            raise ValueError(
                f"bins must cover all scores, from {scores.min():g} to {scores.max():g}."
            )
        return np.array([np.histogram(group, edges)[0] for group in groups], float)
    tops = np.unique(scores)
    if len(tops) > _MOST_CATEGORIES:
        count = int(np.ceil(2 * (len(scores) / len(groups)) ** 0.4))
        tops = np.unique(
            np.quantile(scores, np.arange(1, count + 1) / count, method="inverted_cdf")
        )
    return np.array(
        [np.bincount(np.searchsorted(tops, group), minlength=len(tops)) for group in groups], float
    )


def _pearson(table: Floats, pool: bool) -> tuple[float, float, float]:
    from scipy.special import chdtrc

    table = table[:, table.any(axis=0)]
    shares = table.sum(axis=1, keepdims=True) / table.sum()
    if pool:
        table = np.add.reduceat(table, _pools(table.sum(axis=0) * shares.min()), axis=1)
    expected = shares * table.sum(axis=0)
    statistic = float(((table - expected) ** 2 / expected).sum())
    dof = (len(table) - 1) * (table.shape[1] - 1)
    return statistic, dof, float(chdtrc(dof, statistic)) if dof else 1.0


def _pools(expected: Floats) -> list[int]:
    """Where each pool starts, going up. What is left over at the top joins the last pool."""
    starts = [0]
    gathered = 0.0
    for category, count in enumerate(expected.tolist()):
        gathered += count
        if gathered >= _LEAST_EXPECTED - 1e-9:
            starts.append(category + 1)
            gathered = 0.0
    return starts[:-1] or [0]


def _holm(pvalues: Floats) -> Floats:
    order = np.argsort(pvalues)
    adjusted = np.empty(len(pvalues))
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1))
    return adjusted.clip(0, 1)
