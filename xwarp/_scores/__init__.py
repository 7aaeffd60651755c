"""Scores from several boards (the paper's section 4.2), labelled."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xwarp._labels import cf
from xwarp._labels.options import check_choice
from xwarp._labels.plain import with_plain_numbers
from xwarp._labels.results import descriptive_attrs
from xwarp._scores import chisquare, quantiles
from xwarp._scores.conversions import conversion_table
from xwarp._scores.doubts import warn_of_tiny_groups
from xwarp._scores.groups import ScoreGroups
from xwarp._scores.packing import Grouped
from xwarp._typing import Floats

_MOST_POINTS = 1000
_TESTS = {
    "statistic": "Pearson's chi-square",
    "dof": "degrees of freedom",
    "pvalue": "p-value",
    "pvalue_holm": "p-value, adjusted for all pairs by Holm's method",
}


def equate(
    scores: xr.DataArray,
    by: Hashable,
    dim: Hashable | None,
    ties: str,
    reference: xr.DataArray | None,
) -> xr.DataArray:
    check_choice("ties", ties, quantiles.TIES)
    if not isinstance(reference, xr.DataArray | None):
        raise TypeError("reference must be a DataArray of scores.")
    reference = None if reference is None else with_plain_numbers(reference)
    groups = ScoreGroups.of(scores, by, dim, single=reference is not None)
    others = [] if reference is None else [groups.as_reference(reference, dim)]

    def equate_slice(sample: Grouped, standard: Grouped | None = None) -> Floats:
        if standard is None:  # with a reference, a tiny group has no say in the scale
            warn_of_tiny_groups(groups.labels, list(map(len, sample.members)))
        return quantiles.equate(sample, standard, ties)

    equated = groups.map(equate_slice, {name: scores.sizes[name] for name in groups.dims}, *others)
    result = scores.copy(deep=False, data=equated.transpose(*scores.dims).data)
    result.attrs = descriptive_attrs(scores)
    result.encoding = {}
    if reference is not None:  # the scores are now on its scale
        result.attrs.pop("units", None)
        result.attrs |= {key: reference.attrs[key] for key in reference.attrs.keys() & {"units"}}
    return cf.finished(result, scores)


def ecdf(scores: xr.DataArray, by: Hashable, dim: Hashable | None, at: Any) -> xr.DataArray:
    groups = ScoreGroups.of(scores, by, dim)
    grid = _score_grid(scores.values) if at is None else np.asarray(at, float).ravel()

    def shares(sample: Grouped) -> list[Floats]:
        return [np.sort(own).searchsorted(grid, side="right") / len(own) for own in sample.members]

    curves = groups.map(shares, {by: len(groups.labels), "score": len(grid)})
    coords = groups.coords()
    coords["score"] = ("score", grid, descriptive_attrs(scores))
    attrs = {"long_name": "share at or below the score", "curve_dim": str(by), "time_dim": "score"}
    return cf.finished(xr.DataArray(curves, coords, name="ecdf", attrs=attrs), scores)


def conversion(
    scores: xr.DataArray, by: Hashable, dim: Hashable | None, at: Any, confidence: float
) -> xr.Dataset:
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence}.")
    groups = ScoreGroups.of(scores, by, dim)
    grid = _score_grid(scores.values)[1:] if at is None else np.asarray(at, float).ravel()

    def table(sample: Grouped) -> Floats:
        warn_of_tiny_groups(groups.labels, list(map(len, sample.members)))
        return conversion_table(sample.members, grid, confidence)

    found = groups.map(table, {"bound": 3, by: len(groups.labels), "score": len(grid)})
    found.attrs = descriptive_attrs(scores) | {"long_name": "structural score"}
    variables = {
        "structural_score": found.isel(bound=0),
        "structural_score_band": found.isel(bound=[1, 2]).transpose("bound", ...),
    }
    coords = groups.coords()
    coords["score"] = ("score", grid, descriptive_attrs(scores))
    coords["bound"] = ["lower", "upper"]
    return cf.finished(xr.Dataset(variables, coords), scores)


def homogeneity(scores: xr.DataArray, by: Hashable, dim: Hashable | None, bins: Any) -> xr.Dataset:
    groups = ScoreGroups.of(scores, by, dim)
    count = len(groups.labels)
    other = f"{by}_other"

    def tests(sample: Grouped) -> Floats:
        pairs, overall = chisquare.homogeneity(sample.members, bins)
        return np.concatenate([pairs, np.broadcast_to(overall[:, None, None], (3, count, count))])

    found = groups.map(tests, {"_result": 7, by: count, other: count})
    variables = {name: found.isel(_result=k) for k, name in enumerate(_TESTS)}
    for k, name in enumerate(list(_TESTS)[:3], start=4):
        variables[f"overall_{name}"] = found.isel({"_result": k, by: 0, other: 0})
    for name, variable in variables.items():
        variable.attrs = {"long_name": _TESTS[name.removeprefix("overall_")]}
    result = xr.Dataset(variables, groups.coords()).assign_coords({other: groups.labels})
    return cf.finished(result, scores)


def _score_grid(scores: Floats) -> Floats:
    """It starts below all scores, so that every curve rises from 0 to 1."""
    grid = np.unique(scores[np.isfinite(scores)]).astype(float)
    if not grid.size:
        raise ValueError("All scores are missing.")
    if len(grid) > _MOST_POINTS:
        grid = grid[np.linspace(0, len(grid) - 1, _MOST_POINTS).round().astype(int)]
    return np.r_[grid[0] - (np.median(np.diff(grid)) if len(grid) > 1 else 1), grid]
