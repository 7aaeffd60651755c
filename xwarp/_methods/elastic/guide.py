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

_POINTS, _CELLS, _NODES = 101, 66, 41
_SMALL = 1e-3  # variance of sizes and noise, in standard units; each curve scales the noise


def model_around(
    times: Floats, values: Floats, offset: float, gain: float, request: Request
) -> Elastic:
    """`offset` and `gain` are the standard deviations by which curves differ from this one."""
    even, step = np.linspace(times[0], times[-1], _POINTS, retstep=True)
    one, both = np.ones(1), np.ones((1, 1))
    given = pack_rows(even, np.interp(even, times, values)[None, None])
    own_units = units.units_for(given, 1)
    guide, shares = units.standard(given, own_units), np.linspace(0, 1, _POINTS)[None]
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
            tilt=_SMALL * both,
            offset=_SMALL + (offset / own_units.unit) ** 2,
            gain=(_SMALL + gain**2) * both,
            pivot_level=0 * both,
            pivot_time=both / 2,
            tail=4 * one,
        ),
        noise=Noise(
            variance=np.full((1, 1, _CELLS + 1), _SMALL),
            rounding=rounding_variance(grain(guide.values[None])),
            correlation_time=0 * one,
            tail=5 * one,
            inflation=one,
            fitted=0 * one,
        ),
        warps=Warps(
            np.array([[1.0, 3.0, 0.03]]), freedom=8 * one, tail=10 * one, total_delay=0 * one
        ),
        bounds=Ends(even[None, [0, -1]], np.full((1, 2), step), np.ones((1, 2), bool)),
        limits=Limits(np.inf * one, np.inf * one, 0 * one, one, np.inf * one),
        bandwidth=1.5 * step * one,
        detail=spline.freedom,
        nodes=_NODES,
        margin=0,
        free=False,
        max_shift=request.max_shift,
        asked_ends=request.ends,
    )
