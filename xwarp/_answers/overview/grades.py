"""How good the fit of each batch slice is."""

import numpy as np
import xarray as xr

from xwarp._fit.doubts import DOUBTFUL
from xwarp._labels import fits, results
from xwarp._labels.units import combined
from xwarp._labels.variables import converted


def grades(fit: xr.Dataset) -> xr.Dataset:
    """How much each slice's timing varies, and how far that can be trusted."""
    layout = fits.layout_of(fit)
    span, unit = layout.axis.measure
    curve_dims = [] if layout.curve_dim is None else [layout.curve_dim]
    warps = fits.part(fit, "warps").variable
    delays = layout.times - xr.Variable(warps.dims, converted(warps, layout.axis.scale))
    spread = span * (delays**2).mean([*curve_dims, layout.sample_dim]) ** 0.5

    # Older fits lack some grades.
    reliability = xr.full_like(spread, np.nan)
    doubts = xr.full_like(spread, np.nan)
    if fits.has(fit, "reliability"):
        reliability = fits.part(fit, "reliability").variable.copy(deep=False)
    if fits.has(fit, "trust"):
        trust = fits.part(fit, "trust").variable
        doubts = (trust < DOUBTFUL).where(trust.notnull()).mean(curve_dims)
    spread.attrs = {"long_name": "RMS delay", **combined((unit, 1))}
    reliability.attrs = {"long_name": "reliability of the delays"}
    doubts.attrs = {"long_name": "share of curves that are doubtful"}
    found = {"timing_spread": spread, "reliability": reliability, "doubts": doubts}
    return results.dataset(found, like=layout.data)
