"""Models that have learned nothing yet: the units, the resolution, and vague priors."""

import numpy as np

from xwarp._methods.elastic import constants, resolution
from xwarp._methods.elastic.matching import Elastic
from xwarp._methods.elastic.model import UNKNOWN, Ends, Limits, Noise, Sizes, Template, Units, Warps
from xwarp._methods.elastic.search import slope_units, slopes
from xwarp._methods.pilot import Pilot
from xwarp._methods.request import Request
from xwarp._numerics.curves import Curves
from xwarp._numerics.grain import rounding_variance
from xwarp._numerics.smoothing import smooth
from xwarp._typing import Flags


def blank_model(
    pilot: Pilot,
    curves: Curves,
    units: Units,
    tied: Flags,
    searched: Flags,
    cells: int,
    request: Request,
) -> Elastic:
    """`curves` are the pilot's, in the standard `units`."""
    slices, channels = units.unit.shape
    spans = resolution.spans(curves, slices)
    widest = np.column_stack([spans[..., 0].min(axis=1), spans[..., 1].max(axis=1)])
    times = np.where(tied | bool(request.period), spans.mean(axis=1), widest)
    if request.period:
        times[:, 1] = times[:, 0] + request.period
    margin = resolution.margin_count(cells, request.ends, bool(request.period))
    each, ones, knots = np.ones(slices), np.ones((slices, channels)), cells + 2 * margin + 1
    grids = np.linspace(times[:, 0], times[:, 1], cells + 1, axis=1).repeat(pilot.count, axis=0)
    rises = slopes(smooth(curves, pilot.bandwidths), grids).reshape(slices, -1, channels, cells)
    offsets = np.nanmean(curves.by_slice(slices), axis=3).var(axis=1)
    noise = constants.FIRST_MISFIT + (pilot.noise / units.unit) ** 2
    penalties = np.where(searched[:, None], constants.SEARCHED_PENALTIES, constants.GROWN_PENALTIES)
    if request.stiffness:
        penalties[:] = 0, request.stiffness**2, 0
    warp_tail = UNKNOWN if request.stiffness else constants.WARP_TAIL
    spread = 0.2 if request.period else 0.03  # of the ends, as a share of the span
    return Elastic(
        units=units,
        template=Template(
            np.zeros((slices, channels, knots + 2)), np.outer(each, [0.0, 1.0]), slope_units(rises)
        ),
        sizes=Sizes(
            heights=np.zeros((slices, channels, knots)),
            tilt=0.05 * ones,
            offset=0.01 + offsets,
            gain=0.04 * ones,
            pivot_level=0 * ones,
            pivot_time=ones / 2,
            tail=4 * each,
        ),
        noise=Noise(
            variance=noise[..., None].repeat(knots, axis=2),
            rounding=rounding_variance(pilot.grain / units.unit),
            correlation_time=0 * each,
            tail=5 * each,
            inflation=each,
            fitted=0 * each,
        ),
        warps=Warps(penalties, UNKNOWN * each, warp_tail * each, 0 * each),
        bounds=Ends(times, np.diff(times) * [spread, spread], tied),
        limits=Limits(np.inf * each, np.inf * each, 0 * each, each, np.inf * each),
        bandwidth=pilot.bandwidths,
        detail=np.inf * each,
        nodes=resolution.node_count(cells),
        margin=margin,
        free=request.ends != ("fixed", "fixed") and not request.period,
        period=request.period,
        max_shift=request.max_shift,
        asked_ends=request.ends,
    )
