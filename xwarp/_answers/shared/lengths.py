"""Curves of odd length. A cycle that an early beat cuts short may have an ordinary warp."""

import numpy as np
import xarray as xr

from xwarp._answers.shared.view import FitView
from xwarp._labels.durations import in_unit

_FENCE = 3.0  # interquartile ranges (Tukey's far fence)
_NEGLIGIBLE = 0.05  # in the logarithm of a length


def have_odd_lengths(view: FitView, among: FitView) -> xr.Variable:
    """By the coordinate `duration`, which `split` gives. Without it, none has."""
    own = _log_durations(view)
    usual = _log_durations(among)
    if own is None or usual is None:
        return xr.Variable((), False)
    lower, upper = np.nanquantile(usual, [0.25, 0.75])
    reach = max(_FENCE * (upper - lower), _NEGLIGIBLE)
    return (own < lower - reach) | (own > upper + reach)


def _log_durations(view: FitView) -> xr.Variable | None:
    durations = view.fit.coords.get("duration")
    if durations is None or durations.dims != (view.layout.curve_dim,):
        return None
    if durations.dtype.kind not in "iufm" or durations.attrs.get("long_name") != "duration":
        return None
    seconds = in_unit(durations.variable.compute(), "s")
    return xr.Variable(seconds.dims, np.log(seconds.values))
