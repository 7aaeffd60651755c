"""How good the fit of each batch slice is."""

import numpy as np
import xarray as xr

from xwarp._fit.doubts import DOUBTFUL
from xwarp._labels import fits, results
from xwarp._labels.units import combined
from xwarp._labels.variables import converted

_STRAY = 5  # times the median curve's delay; one in a thousand normal ones is beyond


def grades(fit: xr.Dataset) -> xr.Dataset:
    """How much each slice's timing varies, and how far that can be trusted."""
    layout = fits.layout_of(fit)
    span, unit = layout.axis.measure
    curve_dims = [] if layout.curve_dim is None else [layout.curve_dim]
    warps = fits.part(fit, "warps").variable
    delays = layout.times - xr.Variable(warps.dims, converted(warps, layout.axis.scale))
    mean_squares = (delays**2).mean([layout.sample_dim])
    if curve_dims:
        is_stray = mean_squares > _STRAY**2 * mean_squares.median(curve_dims)
        mean_squares = mean_squares.where(~is_stray).mean(curve_dims)
    spread = span * mean_squares**0.5

    # Older fits lack some grades.
    reliability = xr.full_like(spread, np.nan)
    doubts = xr.full_like(spread, np.nan)
    if fits.has(fit, "reliability"):
        reliability = fits.part(fit, "reliability").variable.copy(deep=False)
    if fits.has(fit, "trust"):
        trust = fits.part(fit, "trust").variable
        doubts = (trust < DOUBTFUL).where(trust.notnull()).mean(curve_dims)
    spread.attrs = {"long_name": "RMS delay, without strays", **combined((unit, 1))}
    reliability.attrs = {"long_name": "reliability of the delays"}
    doubts.attrs = {"long_name": "share of curves that are doubtful"}
    found = {"timing_spread": spread, "reliability": reliability, "doubts": doubts}
    return results.dataset(found, like=layout.data)
