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
from xwarp._typing import Flags, Floats, Ints

_WARPS, _COSINES = 256, 3
_POINTS = 128  # at most, at which sketches are compared


class Bank(NamedTuple):
    """As (slice, warp, ...)."""

    shares: Floats  # of the span, at each node
    sketches: Floats  # the template's, as each warp would show it, with the features end to end
    unusual: Floats  # deviance under the prior

    @classmethod
    def of(cls, model: Parameters, templates: Floats) -> "Bank":
        draws, slices = constants.SCAN_REACH * _spread_evenly(), len(model)
        spreads = (model.mode_penalties[..., :_COSINES].sum(axis=1) * model.nodes / 2) ** -0.5
        middles = (model.stages[1:] + model.stages[:-1]) / 2
        cosines = np.cos(np.pi * np.arange(1, _COSINES + 1)[:, None] * middles)
        sizes = draws[:, :_COSINES] * np.minimum(spreads, 2 / constants.SCAN_REACH)[:, None]
        shares = np.zeros((slices, _WARPS, model.nodes))
        np.exp(sizes @ cosines).cumsum(axis=2, out=shares[..., 1:])
        shares /= shares[..., -1:].copy()
        unusual, cyclic = (
            np.tile((draws[:, :_COSINES] ** 2).sum(axis=1), (slices, 1)),
            bool(model.period),
        )
        if model.free or cyclic:
            loose = ~model.tied
            spread = (loose * model.bounds.spreads).mean(axis=1) / model.span
            spread = np.minimum(spread, 0.5 / constants.SCAN_REACH)[:, None, None]
            shift, stretch = spread * draws[:, -2, None], spread * draws[:, -1, None]
            moves = shift + (0 if cyclic else stretch * (2 * shares - 1) / 2)
            shares += moves * (loose[:, :1, None] * (1 - shares) + loose[:, 1:, None] * shares)
            of_ends = (draws[:, _COSINES : -1 if cyclic else None] ** 2).sum(axis=1)
            unusual += loose.any(axis=1, keepdims=True) * of_ends
        cells = _thinned((model.knots[1:] + model.knots[:-1]) / 2)
        rows = continued(shares, cyclic).reshape(slices * _WARPS, -1)
        stages = interpolate(cells, rows, continued(model.stages, cyclic)).reshape(slices, -1)
        features = _thinned(templates).reshape(-1, len(cells))
        sketches = interpolate(stages % 1 if cyclic else stages, cells, features)
        sketches = sketches.reshape(slices, -1, _WARPS, len(cells)).swapaxes(1, 2)
        return cls(shares, sketches.reshape(slices, _WARPS, -1), unusual)

    def best(self, model: Parameters, sketches: Floats, owners: Ints) -> list[tuple[Flags, Floats]]:
        """Which curves have a best warp, and which a close rival, with the shares of those."""
        place = owners, np.arange(len(owners)) - owners.searchsorted(owners)
        own = np.full((len(model), place[1].max() + 1, self.sketches.shape[2]), np.nan)
        own[place] = _thinned(sketches).reshape(len(sketches), -1)
        seen, own, theirs = ~np.isnan(own), np.nan_to_num(own), self.sketches.swapaxes(1, 2)
        energies = (own**2).sum(axis=2, keepdims=True) * (seen.astype(float) @ theirs**2) + 1e-12
        explained = np.maximum(own @ theirs, 0) ** 2 / energies
        deviances = constants.SCAN_VALUES * np.log(1.05 - explained) + self.unusual[:, None] / 2
        first = np.argmin(deviances, axis=2)
        # Distances between these points are the changes of the template.
        points = (self.shares - model.stages) * (model.span[:, None] * model.steepness**0.5)[
            :, None
        ]
        lengths, each = (points**2).sum(axis=2), np.arange(len(model))[:, None]
        distances = lengths[:, None] + lengths[each, first, None]
        distances -= 2 * points[each, first] @ points.swapaxes(1, 2)
        leads = deviances - deviances.min(axis=2, keepdims=True)
        leads = np.where(distances > constants.SCAN_RIVAL**2, leads, np.inf)[place]
        return [
            (np.ones(len(owners), bool), self.shares[owners, first[place]]),
            (
                leads.min(axis=1) < constants.CLEAR_EVIDENCE,
                self.shares[owners, leads.argmin(axis=1)],
            ),
        ]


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
