"""The best of a few hundred smooth warps, by how well a curve's sketch correlates with theirs.

Unlike the search, it loses nothing by a peak that is absent, and cannot bend to fit noise.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic import constants
from xwarp._methods.elastic.model import Parameters
from xwarp._methods.elastic.warps import continued
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.missing import zero_if_missing
from xwarp._typing import Flags, Floats, Ints

_WARPS = 256
_WARPS_IF_SHORT = 64
_COSINES = 3  # of the log-speed; a shift and a stretch of the ends come after them
_MOST_POINTS = 128  # at which sketches are compared


class Choice(NamedTuple):
    """A row for each curve."""

    exists: Flags
    shares: Floats  # of the span, at each node


class Bank(NamedTuple):
    """As (slice, warp, ...)."""

    shares: Floats
    sketches: Floats  # the template's, as each warp would show it, with the features end to end
    prior_deviance: Floats

    @classmethod
    def of(cls, model: Parameters, templates: Floats) -> "Bank":
        count = _WARPS_IF_SHORT if model.is_short else _WARPS
        draws = (
            constants.SCAN_REACH * _spread_evenly()[:count]
        )  # in standard deviations of the prior
        shares = _bent(model, draws[:, :_COSINES])
        prior_deviance = np.tile((draws[:, :_COSINES] ** 2).sum(axis=1), (len(model), 1))
        if model.free or model.period:
            shares += _moves_of_ends(model, shares, shifts=draws[:, -2], stretches=draws[:, -1])
            of_ends = draws[:, _COSINES:-1] if model.period else draws[:, _COSINES:]
            prior_deviance += (~model.tied).any(axis=1, keepdims=True) * (of_ends**2).sum(axis=1)
        return cls(shares, _warped_sketches(model, templates, shares), prior_deviance)

    def choices(self, model: Parameters, sketches: Floats, owners: Ints) -> tuple[Choice, Choice]:
        """Each curve's best warp, and a close rival that matches other features."""
        place = owners, np.arange(len(owners)) - owners.searchsorted(owners)
        by_slice = np.full((len(model), place[1].max() + 1, self.sketches.shape[2]), np.nan)
        by_slice[place] = _thinned(sketches).reshape(len(sketches), -1)
        deviances = self._deviances(by_slice)
        best = np.argmin(deviances, axis=2)
        is_another_match = self._squared_distances(model, best) > constants.SCAN_RIVAL**2
        handicaps = deviances - deviances.min(axis=2, keepdims=True)
        handicaps = np.where(is_another_match, handicaps, np.inf)[place]
        has_rival = handicaps.min(axis=1) < constants.CLEAR_EVIDENCE
        return (
            Choice(np.ones(len(owners), bool), self.shares[owners, best[place]]),
            Choice(has_rival, self.shares[owners, handicaps.argmin(axis=1)]),
        )

    def _deviances(self, sketches: Floats) -> Floats:
        """As (slice, curve, warp)."""
        seen = (~np.isnan(sketches)).astype(float)
        own = zero_if_missing(sketches)
        warped = self.sketches.swapaxes(1, 2)
        energies = (own**2).sum(axis=2, keepdims=True) * (seen @ warped**2) + 1e-12
        r_squared = np.maximum(own @ warped, 0) ** 2 / energies
        misfit = constants.SCAN_VALUES * np.log(1.05 - r_squared)
        return np.asarray(misfit + self.prior_deviance[:, None] / 2)

    def _squared_distances(self, model: Parameters, chosen: Ints) -> Floats:
        """From each curve's chosen warp to all, by how much the template changes."""
        scales = model.span[:, None] * model.steepness**0.5
        points = (self.shares - model.stages) * scales[:, None]
        norms = (points**2).sum(axis=2)
        slices = np.arange(len(model))[:, None]
        products = 2 * points[slices, chosen] @ points.swapaxes(1, 2)
        return np.asarray(norms[:, None] + norms[slices, chosen, None] - products)


def _bent(model: Parameters, draws: Floats) -> Floats:
    """Warps between fixed ends, whose log-speeds are sums of cosines."""
    precisions = model.mode_penalties[..., :_COSINES].sum(axis=1) * model.nodes / 2
    deviations = np.minimum(precisions**-0.5, 2 / constants.SCAN_REACH)
    midpoints = (model.stages[1:] + model.stages[:-1]) / 2
    cosines = np.cos(np.pi * np.arange(1, _COSINES + 1)[:, None] * midpoints)
    speeds = np.exp((draws * deviations[:, None]) @ cosines)
    passed = np.pad(speeds.cumsum(axis=2), [(0, 0), (0, 0), (1, 0)])
    return np.asarray(passed / passed[..., -1:])


def _moves_of_ends(model: Parameters, shares: Floats, shifts: Floats, stretches: Floats) -> Floats:
    """They fade towards an end that is tied. A cycle cannot stretch."""
    loose = ~model.tied
    deviation = (loose * model.bounds.spreads).mean(axis=1) / model.span
    deviation = np.minimum(deviation, 0.5 / constants.SCAN_REACH)[:, None, None]
    moves = deviation * shifts[:, None]
    if not model.period:
        moves = moves + deviation * stretches[:, None] * (2 * shares - 1) / 2
    return np.asarray(moves * (loose[:, :1, None] * (1 - shares) + loose[:, 1:, None] * shares))


def _warped_sketches(model: Parameters, templates: Floats, shares: Floats) -> Floats:
    slices, count, _ = shares.shape
    is_cyclic = bool(model.period)
    cells = _thinned((model.knots[1:] + model.knots[:-1]) / 2)
    warps = continued(shares, is_cyclic).reshape(slices * count, -1)
    stages = interpolate(cells, warps, continued(model.stages, is_cyclic)).reshape(slices, -1)
    features = _thinned(templates).reshape(-1, len(cells))
    sketches = interpolate(stages % 1 if is_cyclic else stages, cells, features)
    by_warp = sketches.reshape(slices, -1, count, len(cells)).swapaxes(1, 2)
    return by_warp.reshape(slices, count, -1)


@cache
def _spread_evenly() -> Floats:
    """Points that fill a cube from −1 to 1, the first at its centre (Roberts's sequence)."""
    dimensions = _COSINES + 2
    root = 2.0
    for _ in range(30):
        root = (1 + root) ** (1 / (dimensions + 1))
    steps = root ** -np.arange(1.0, dimensions + 1)
    points = 2 * ((0.5 + np.arange(_WARPS)[:, None] * steps) % 1) - 1
    return points * np.sqrt(np.abs(points))  # denser where warps are likelier


def _thinned(values: Floats) -> Floats:
    """Means over runs along the last axis."""
    run = -(-values.shape[-1] // _MOST_POINTS)
    if run == 1:
        return values
    whole = values.shape[-1] // run * run
    return np.asarray(values[..., :whole].reshape(*values.shape[:-1], -1, run).mean(axis=-1))
