"""The best of a few hundred smooth warps, by how well a curve's sketch correlates with theirs.

Unlike the search, it loses nothing by a peak that is absent, and cannot bend to fit noise.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic.parameters import Parameters
from xwarp._methods.elastic.warps import continued
from xwarp._numerics import lean
from xwarp._numerics.interpolate import interpolate
from xwarp._typing import Flags, Floats

_WARPS = 256
_POINTS = 128  # at most, at which sketches are compared
_REACH = 3.5  # standard deviations of the prior
_COSINES = 3
_APART = 2.5  # change of the template, to first order, by which a rival matches other features
_CLOSE = 10.0  # deviance, within which a rival is worth refining
_INDEPENDENT = 30.0  # values that a sketch is worth, against the prior


class Bank(NamedTuple):
    shares: Floats  # (warp, node) as shares of the span
    sketches: Floats  # (warp, feature, point) the template's, as each warp would show it
    unusual: Floats  # (warp,) deviance under the prior
    places: Floats  # (warp, node) whose distances are the changes of the template

    @classmethod
    def of(cls, model: Parameters, template: Floats) -> "Bank":
        draws = _REACH * _spread_evenly()
        spreads = 1 / np.sqrt(model.penalties @ model.spectrum[:, :_COSINES] * model.nodes / 2)
        middles = (model.stages[1:] + model.stages[:-1]) / 2
        cosines = np.cos(np.pi * np.arange(1, _COSINES + 1)[:, None] * middles)
        shares = np.zeros((_WARPS, model.nodes))
        speeds = np.exp(draws[:, :_COSINES] * np.minimum(spreads, 2 / _REACH) @ cosines)
        shares[:, 1:] = np.cumsum(speeds, axis=1) / speeds.sum(axis=1, keepdims=True)
        unusual = (draws[:, :_COSINES] ** 2).sum(axis=1)
        if model.free or model.period:
            ends = np.array([model.start_spread, model.end_spread]) / (model.end - model.start)
            shift, stretch = (draws[:, _COSINES:] * min(ends.mean(), 0.5 / _REACH)).T[..., None]
            shares += shift + (0 if model.period else stretch * (2 * shares - 1) / 2)
            unusual += (draws[:, _COSINES : None if model.free else -1] ** 2).sum(axis=1)
        cyclic, cells = bool(model.period), (model.knots[1:] + model.knots[:-1]) / 2
        stages = interpolate(
            _thinned(cells), continued(shares, cyclic), continued(model.stages, cyclic)
        )
        stages = stages % 1 if cyclic else stages
        sketches = interpolate(stages.ravel(), _thinned(cells), _thinned(template))
        sketches = sketches.reshape(len(template), _WARPS, -1).swapaxes(0, 1).copy()
        places = (shares - model.stages) * (model.end - model.start) * np.sqrt(model.steepness)
        return cls(shares, sketches, unusual, places)

    def best(self, sketches: Floats) -> list[tuple[Flags, Floats]]:
        """Which curves have a best warp, and which a close rival, with the shares of those."""
        own = _thinned(sketches).reshape(len(sketches), -1)
        seen, own, theirs = ~np.isnan(own), lean.filled(own), self.sketches.reshape(_WARPS, -1)
        energies = (own**2).sum(axis=1, keepdims=True) * (seen @ theirs.T**2) + 1e-12
        explained = np.maximum(own @ theirs.T, 0) ** 2 / energies
        deviances = _INDEPENDENT * np.log(1.05 - explained) + self.unusual / 2
        first = np.argmin(deviances, axis=1)
        lengths = (self.places**2).sum(axis=1)
        unlike = lengths + lengths[first, None] - 2 * self.places[first] @ self.places.T > _APART**2
        leads = np.where(unlike, deviances - deviances.min(axis=1, keepdims=True), np.inf)
        rivals = self.shares[np.argmin(leads, axis=1)]
        return [(np.ones(len(own), bool), self.shares[first]), (leads.min(axis=1) < _CLOSE, rivals)]


@cache
def _spread_evenly() -> Floats:
    """Points that fill a cube from −1 to 1, the first at its centre (Roberts's sequence)."""
    dimensions, root = _COSINES + 2, 2.0
    for _ in range(30):
        root = (1 + root) ** (1 / (dimensions + 1))
    steps = root ** -np.arange(1.0, dimensions + 1)
    points = 2 * ((0.5 + np.arange(_WARPS)[:, None] * steps) % 1) - 1
    return points * np.sqrt(np.abs(points))  # denser where warps are likelier


def _thinned(values: Floats) -> Floats:
    """Means over runs along the last axis."""
    run = -(-values.shape[-1] // _POINTS)
    whole = values.shape[-1] // run * run
    return (
        values[..., :whole].reshape(*values.shape[:-1], -1, run).mean(axis=-1)
        if run > 1
        else values
    )
