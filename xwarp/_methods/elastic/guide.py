"""An elastic model around one known curve, for when there is no sample to learn from.

Saved fits by the closed form match noisy curves with it, so its numbers are its own, and stay.
"""

import numpy as np

from xwarp._methods.elastic import units
from xwarp._methods.elastic.anchors import find_anchors
from xwarp._methods.elastic.matching import Elastic
from xwarp._methods.elastic.model import Ends, Limits, Noise, Sizes, Template, Warps
from xwarp._methods.elastic.search import slope_units, slopes
from xwarp._methods.request import Request
from xwarp._numerics.curves import pack_rows
from xwarp._numerics.grain import grain, rounding_variance
from xwarp._numerics.smoothing import smooth
from xwarp._numerics.spline import fit_splines, knot_values
from xwarp._typing import Floats

_POINTS = 101
_CELLS = 66
_NODES = 41
_SMALL = 1e-3  # variance of sizes and noise, in standard units; each curve scales the noise


def model_around(
    times: Floats, values: Floats, offset: float, gain: float, request: Request
) -> Elastic:
    """`offset` and `gain` are the standard deviations by which curves differ from this one."""
    even, step = np.linspace(times[0], times[-1], _POINTS, retstep=True)
    given = pack_rows(even, np.interp(even, times, values)[None, None])
    own_units = units.units_for(given, 1)
    guide = units.standard(given, own_units)
    shares = np.linspace(0, 1, _POINTS)[None]
    spline = fit_splines(shares, guide.values[0], np.full((1, _POINTS), 1e6), _CELLS, 3)
    anchors = find_anchors(
        knot_values(spline.coefficients), spline.variance, np.array([[0, _CELLS + 1]])
    )
    rises = slopes(smooth(guide, 1.5 * step), np.linspace(times[0], times[-1], _CELLS + 1))
    return Elastic(
        units=own_units,
        template=Template(
            spline.coefficients[None], np.array([[0.0, 1.0]]), slope_units(rises[None])
        ),
        sizes=Sizes(
            heights=_SMALL * anchors[None],
            tilt=np.array([[_SMALL]]),
            offset=_SMALL + (offset / own_units.unit) ** 2,
            gain=np.array([[_SMALL + gain**2]]),
            pivot_level=np.array([[0.0]]),
            pivot_time=np.array([[0.5]]),
            t_dof=np.array([4.0]),
        ),
        noise=Noise(
            variance=np.full((1, 1, _CELLS + 1), _SMALL),
            rounding=rounding_variance(grain(guide.values[None])),
            correlation_time=np.array([0.0]),
            t_dof=np.array([5.0]),
            inflation=np.ones(1),
            fitted_dof=np.array([0.0]),
        ),
        warps=Warps(
            np.array([[1.0, 3.0, 0.03]]),
            effective_dof=np.array([8.0]),
            t_dof=np.array([10.0]),
            total_delay=np.array([0.0]),
        ),
        bounds=Ends(even[None, [0, -1]], np.full((1, 2), step), np.ones((1, 2), bool)),
        limits=Limits.none(1),
        bandwidth=np.array([1.5 * step]),
        detail=spline.effective_dof,
        nodes=_NODES,
        margin=0,
        free=False,
        max_shift=request.max_shift,
        asked_ends=request.ends,
    )
