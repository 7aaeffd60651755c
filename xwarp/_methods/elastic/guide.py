"""An elastic model around one known curve, for when there is no sample to learn from."""

import numpy as np

from xwarp._methods.elastic import starts
from xwarp._methods.elastic.blank import blank_model
from xwarp._methods.elastic.matching import Elastic
from xwarp._methods.elastic.update import first_estimate
from xwarp._numerics.curves import pack_rows
from xwarp._statistics.request import Request
from xwarp._typing import Floats

_POINTS = 101
_NOISE = 1e-3  # variance in standard units; each curve scales it to its own
_HEIGHTS = 1e-3


def model_around(
    times: Floats, values: Floats, offset: float, gain: float, request: Request
) -> Elastic:
    """`offset` and `gain` are the standard deviations by which curves differ from this one."""
    even = np.linspace(times[0], times[-1], _POINTS)
    guide = pack_rows(even, np.interp(even, times, values)[None, None])
    blank = blank_model(guide, 1.5 * (even[1] - even[0]), request, free=False)
    blank = blank.changed(noise=np.full(blank.noise.shape, 1e-6))
    pinned = np.ones((1, 2), bool)
    model = first_estimate(
        blank, blank.standard(guide), starts.straight(blank, guide, pinned), pinned
    ).model
    return model.changed(
        noise=np.full(blank.noise.shape, _NOISE),
        heights=_HEIGHTS * (model.heights > 0),
        tilt=np.array([_HEIGHTS]),
        offset=_HEIGHTS + (offset / model.unit) ** 2,
        gain=np.array([_HEIGHTS + gain**2]),
        warp_freedom=8.0,
        start_spread=even[1] - even[0],
        end_spread=even[1] - even[0],
    ).as_reference(even, request)
