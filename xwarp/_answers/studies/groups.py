"""The groups of a comparison, and the pairs whose differences are wanted."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xwarp._labels.facts import Groups, Weighting
from xwarp._messages import listed, spelled
from xwarp._typing import Floats, Ints
from xwarp._wording import in_python

_MOST_FOR_ALL_PAIRS = 12  # groups


class Comparison(NamedTuple):
    """Its model has a coefficient for each group: that group's mean."""

    fact: xr.DataArray
    codes: Ints
    labels: Any
    pairs: Ints  # (pair, 2) a group, and the one that is subtracted from it

    @classmethod
    def of(cls, fact: xr.DataArray, weighting: Weighting, pairs: Any) -> "Comparison":
        groups = Groups.of(fact, "group")
        _check(groups, weighting)
        return cls(fact, groups.codes, groups.labels, _pairs(pairs, groups))

    @property
    def each(self) -> Floats:
        return np.eye(len(self.labels))

    @property
    def matrix(self) -> Floats:
        return self.each[self.codes]

    @property
    def each_pair(self) -> Floats:
        return self.each[self.pairs[:, 0]] - self.each[self.pairs[:, 1]]

    def coords(self, source: xr.Dataset, pair_dim: str) -> dict[str, xr.Variable]:
        name = self.fact.name
        group_dim = "group" if name is None or name in source.dims else name
        pair_labels = [" - ".join(map(spelled, self.labels[pair])) for pair in self.pairs]
        return {
            "group": xr.Variable([group_dim], self.labels, self.fact.attrs),
            "pair": xr.Variable([pair_dim], pair_labels),
        }


def _check(groups: Groups, weighting: Weighting) -> None:
    if len(groups.labels) < 2:
        raise ValueError(
            f"All curves are in the group '{groups.labels[0]}'. This needs at least two."
        )
    memberships = np.array([groups.codes, weighting.clusters])[:, weighting.weights > 0]
    group_of_each_cluster = np.unique(memberships, axis=1)[0]
    too_small = np.bincount(group_of_each_cluster, minlength=len(groups.labels)) < 2
    if too_small.any():
        raise ValueError(
            f"A group needs at least two {weighting.noun}, unlike "
            f"{listed(groups.labels[too_small])}. Merge groups or leave those out."
            + in_python(" For a number that varies from curve to curve, use .warp.trend().")
        )


def _pairs(given: Any, groups: Groups) -> Ints:
    count = len(groups.labels)
    if isinstance(given, str) and given in ("auto", "all"):
        if given == "auto" and count > _MOST_FOR_ALL_PAIRS:
            return np.array([(group, 0) for group in range(1, count)])
        return np.array([(later, earlier) for earlier, later in combinations(range(count), 2)])
    if isinstance(given, str) or np.ndim(given) != 2 or np.shape(given)[1:] != (2,):
        raise ValueError(
            f"pairs must be 'auto', 'all' or a list of two groups each, not {given!r}."
        )
    positions = {spelled(label): position for position, label in enumerate(groups.labels)}
    for pair in given:
        if len(positions.keys() & set(map(spelled, pair))) < 2:
            raise ValueError(f"{tuple(pair)} are not two of the groups: {listed(groups.labels)}.")
    return np.array([[positions[spelled(label)] for label in pair] for pair in given])
