"""Models that have learned nothing yet: the units, the resolution, and vague priors."""

import numpy as np

from xwarp._methods.elastic import constants, resolution
from xwarp._methods.elastic.matching import Elastic
from xwarp._methods.elastic.model import (
    GAUSSIAN,
    Ends,
    Limits,
    Noise,
    Sizes,
    Template,
    Units,
    Warps,
)
from xwarp._methods.elastic.search import slope_units, slopes
from xwarp._methods.pilot import Pilot
from xwarp._methods.request import Request
from xwarp._numerics.curves import Curves
from xwarp._numerics.grain import rounding_variance
from xwarp._typing import Flags


def blank_model(
    pilot: Pilot,
    curves: Curves,
    smoothed: Curves,
    units: Units,
    tied: Flags,
    searched: Flags,
    cells: int,
    request: Request,
) -> Elastic:
    """`curves` are the pilot's, in the standard `units`."""
    slices, channels = units.unit.shape
    margin = resolution.margin_count(cells, request.ends, bool(request.period))
    knots = cells + 2 * margin + 1
    bounds = _ends(curves, tied, request.period)
    grids = np.linspace(bounds.times[:, 0], bounds.times[:, 1], cells + 1, axis=1)
    grids = grids.repeat(pilot.count, axis=0)
    rises = slopes(smoothed, grids).reshape(slices, -1, channels, cells)
    offset_variance = np.nanmean(curves.by_slice(slices), axis=3).var(axis=1)
    noise_variance = constants.FIRST_MISFIT + (pilot.noise / units.unit) ** 2
    by_channel = slices, channels
    return Elastic(
        units=units,
        template=Template(
            coefficients=np.zeros((slices, channels, knots + 2)),
            known=np.tile([0.0, 1.0], (slices, 1)),
            slope_units=slope_units(rises),
        ),
        sizes=Sizes(
            heights=np.zeros((slices, channels, knots)),
            tilt=np.full(by_channel, 0.05),
            offset=0.01 + offset_variance,
            gain=np.full(by_channel, 0.04),
            pivot_level=np.zeros(by_channel),
            pivot_time=np.full(by_channel, 0.5),
            t_dof=np.full(slices, 4.0),
        ),
        noise=Noise(
            variance=noise_variance[..., None].repeat(knots, axis=2),
            rounding=rounding_variance(pilot.grain / units.unit),
            correlation_time=np.zeros(slices),
            t_dof=np.full(slices, 5.0),
            inflation=np.ones(slices),
            fitted_dof=np.zeros(slices),
        ),
        warps=_warps(searched, request.stiffness),
        bounds=bounds,
        limits=Limits.none(slices),
        bandwidth=pilot.bandwidths,
        detail=np.full(slices, np.inf),
        nodes=resolution.node_count(cells),
        margin=margin,
        free=request.ends != ("fixed", "fixed") and not request.period,
        revised=True,
        period=request.period,
        max_shift=request.max_shift,
        asked_ends=request.ends,
    )


def _ends(curves: Curves, tied: Flags, period: float) -> Ends:
    spans = resolution.spans(curves, len(tied))
    widest = np.column_stack([spans[..., 0].min(axis=1), spans[..., 1].max(axis=1)])
    times = np.where(tied | bool(period), spans.mean(axis=1), widest)
    if period:
        times[:, 1] = times[:, 0] + period
    spread = 0.2 if period else 0.03  # as a share of the span
    return Ends(times, np.diff(times) * [spread, spread], tied)


def _warps(searched: Flags, stiffness: float | None) -> Warps:
    slices = len(searched)
    penalties = np.where(searched[:, None], constants.SEARCHED_PENALTIES, constants.GROWN_PENALTIES)
    if stiffness:
        penalties[:] = 0, stiffness**2, 0
    return Warps(
        penalties=penalties,
        effective_dof=np.full(slices, GAUSSIAN),
        t_dof=np.full(slices, GAUSSIAN if stiffness else constants.WARP_TAIL),
        total_delay=np.zeros(slices),
    )
