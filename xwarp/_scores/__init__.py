"""Scores from several boards (the paper's section 4.2), labelled."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xwarp._labels.options import check_choice
from xwarp._labels.results import descriptive_attrs
from xwarp._scores import chisquare, quantiles
from xwarp._scores.groups import Groups
from xwarp._typing import Floats, Ints

_MOST_POINTS = 1000
_TESTS = {
    "statistic": "Pearson's chi-square",
    "dof": "degrees of freedom",
    "pvalue": "p-value",
    "pvalue_holm": "p-value, adjusted for all pairs by Holm's method",
}


def equate(scores: xr.DataArray, by: Hashable, dim: Hashable | None, ties: str) -> xr.DataArray:
    check_choice("ties", ties, ("mean", "upper"))
    groups = Groups.of(scores, by, dim)
    sizes = {name: scores.sizes[name] for name in groups.dims}
    equated = groups.map(lambda values, members: quantiles.equate(values, members, ties), sizes)
    result = scores.copy(deep=False, data=equated.transpose(*scores.dims).data)
    result.attrs, result.encoding = descriptive_attrs(scores), {}
    return result


def ecdf(scores: xr.DataArray, by: Hashable, dim: Hashable | None, at: Any) -> xr.DataArray:
    groups = Groups.of(scores, by, dim)
    grid = _score_grid(scores.values) if at is None else np.asarray(at, float).ravel()

    def shares(values: Floats, members: list[Ints]) -> list[Floats]:
        return [
            np.searchsorted(np.sort(values[own]), grid, side="right") / len(own) for own in members
        ]

    curves = groups.map(shares, {by: len(groups.labels), "score": len(grid)})
    coords = groups.coords()
    coords["score"] = ("score", grid, descriptive_attrs(scores))
    attrs = {"long_name": "share at or below the score", "curve_dim": str(by), "time_dim": "score"}
    return xr.DataArray(curves, coords, name="ecdf", attrs=attrs)


def homogeneity(scores: xr.DataArray, by: Hashable, dim: Hashable | None, bins: Any) -> xr.Dataset:
    groups = Groups.of(scores, by, dim)
    count, other = len(groups.labels), f"{by}_other"

    def tests(values: Floats, members: list[Ints]) -> Floats:
        pairs, overall = chisquare.homogeneity([values[own] for own in members], bins)
        return np.concatenate([pairs, np.broadcast_to(overall[:, None, None], (3, count, count))])

    found = groups.map(tests, {"_result": 7, by: count, other: count})
    variables = {name: found.isel(_result=k) for k, name in enumerate(_TESTS)}
    for k, name in enumerate(list(_TESTS)[:3], start=4):
        variables[f"overall_{name}"] = found.isel({"_result": k, by: 0, other: 0})
    for name, variable in variables.items():
        variable.attrs = {"long_name": _TESTS[name.removeprefix("overall_")]}
    return xr.Dataset(variables, groups.coords()).assign_coords({other: groups.labels})


def _score_grid(scores: Floats) -> Floats:
    """It starts below all scores, so that every curve rises from 0 to 1."""
    grid = np.unique(scores[np.isfinite(scores)]).astype(float)
    if not grid.size:
        raise ValueError("All scores are missing.")
    if len(grid) > _MOST_POINTS:
        grid = grid[np.linspace(0, len(grid) - 1, _MOST_POINTS).round().astype(int)]
    return np.r_[grid[0] - (np.median(np.diff(grid)) if len(grid) > 1 else 1), grid]
