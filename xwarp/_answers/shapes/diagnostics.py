"""How much of a sample's variation is timing, and which curves stand out."""

import numpy as np
import xarray as xr

from xwarp._answers.shapes.variation import decompose
from xwarp._answers.shared.lengths import have_odd_lengths
from xwarp._answers.shared.outputs import Output
from xwarp._answers.shared.registered import Registered
from xwarp._answers.shared.view import FitView, Input
from xwarp._labels import fits, results
from xwarp._typing import Flags, Floats

_EACH = ("curve",)
_OUTPUTS = {
    "amplitude_variation": Output((), "square", "mean square due to size and shape"),
    "phase_variation": Output((), "square", "mean square due to timing"),
    "phase_share": Output((), "share", "share of the variation due to timing"),
    "variance_removed": Output((), "share", "share of the variance that alignment removed"),
    "phase_distance": Output(
        _EACH, "delay", "RMS distance of the warp from the identity", by_channel=False
    ),
    "amplitude_distance": Output(_EACH, "value", "RMS distance of the aligned curve from the mean"),
    "phase_outlier": Output(_EACH, "flag", "unusual in timing"),
    "amplitude_outlier": Output(_EACH, "flag", "unusual in size or shape"),
    "outlier": Output(_EACH, "flag", "unusual in either way"),
}


def diagnostics(fit: xr.Dataset) -> xr.Dataset:
    view = FitView.of(fit)
    if view.is_one_curve:
        raise ValueError("Diagnostics compare curves. Use the whole fit, and select afterwards.")
    has_fixed_ends = xr.Variable((), True)  # as all fits of format 1 have
    if fits.has(fit, "ends"):
        has_fixed_ends = fits.part(fit, "ends").variable == "fixed"
    found = view.ask(_question, _OUTPUTS, inputs={"has_fixed_ends": Input(has_fixed_ends, ())})
    is_odd = have_odd_lengths(view, among=view)
    for flag in "phase_outlier", "outlier":
        found[flag] = found[flag].copy(data=(found[flag] | is_odd).data)
    if (channel_dim := view.layout.channel_dim) is not None:
        for flag in "phase_outlier", "amplitude_outlier", "outlier":
            found[flag] = found[flag].any([channel_dim], keep_attrs=True)
    return results.dataset(found, like=view.layout.data)


def _question(fit: Registered, has_fixed_ends: Flags) -> dict[str, Floats]:
    each = [decompose(fit, index, fixed) for index, fixed in enumerate(has_fixed_ends)]
    return {name: np.array([getattr(found, name) for found in each], float) for name in _OUTPUTS}
