"""How unsure each curve's warp is, given the clock."""

import numpy as np
import xarray as xr

from xwarp._answers.shared.view import FitView, Input
from xwarp._estimators.reference import against
from xwarp._labels import fits
from xwarp._labels.options import dimensions_in
from xwarp._labels.units import units_of
from xwarp._messages import silenced


def own_errors(view: FitView) -> Input:
    """Standard deviations in scaled time; NaN where the method has no model of noise."""
    variance = _own_variance(view)
    unit = (units_of(variance) or "").removesuffix("^2")
    return Input(variance**0.5 / view.layout.axis.span_in(unit), ("curve", "sample"))


def _own_variance(view: FitView) -> xr.Variable:
    fit = view.fit
    layout = view.layout
    if fits.has(fit, "own_error_variance"):
        return fits.part(fit, "own_error_variance").variable
    if "reference_curves" in fit.attrs:  # its clock is given, so the variance is all its own
        variance = fits.part(fit, "warps_variance").variable
        is_known = variance.max([layout.sample_dim]) > 0
        return variance.copy(data=variance.where(is_known).data)
    if fit.attrs["xwarp_format"] == 1 or not fits.may_be_elastic(fit):  # no model of noise
        warps = fits.part(fit, "warps")
        return xr.Variable(warps.dims, np.broadcast_to(np.nan, warps.shape))
    # Formats 2 and 3 did not store it.
    options = dimensions_in(fit.attrs | {"channel_dim": layout.channel_dim})
    if fits.has(fit, "value_weights"):
        options["value_weights"] = fits.part(fit, "value_weights")
    with silenced():  # the fit has warned of its curves
        return against("own_error_variance", layout.data, fit, options).variable
