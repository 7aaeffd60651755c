"""The typical curve of a sample with strays."""

import numpy as np
import xarray as xr

from xwarp._analyses import estimate
from xwarp._analyses.slices import Answer, Slices
from xwarp._labels.cf import with_links
from xwarp._labels.options import Options
from xwarp._labels.results import descriptive_attrs, surviving_coords
from xwarp._numerics.interpolate import interpolate
from xwarp._statistics.clock import support
from xwarp._statistics.registered import Registered
from xwarp._typing import Floats

_ANSWERS = {"structural_median": Answer(("grid",), "value", "structural median")}


def structural_median(data: xr.DataArray, options: Options) -> xr.DataArray:
    slices = Slices.of(estimate.fit(data, options))
    (median,) = slices.ask("structural_median", _median, _ANSWERS, {}).values()
    layout = slices.layout
    order = (layout.grid_dim if dim == layout.sample_dim else dim for dim in data.dims)
    median = median.transpose(*order, missing_dims="ignore")
    if not layout.own_times:
        median = median.assign_coords(surviving_coords(data, median.dims))  # with their zone
    median.attrs = descriptive_attrs(data)
    median = with_links(median, data)
    return median if data.name is None else median.rename(data.name)


def _median(fit: Registered) -> dict[str, Floats]:
    values, delays = (_column_medians(one, fit.weights) for one in (fit.sizes(), fit.delays()))
    known = ~np.isnan(values + delays)
    grid, clock = fit.grid[known], np.maximum.accumulate((fit.grid + delays)[known])
    if fit.period:
        stages = fit.grid - np.interp(fit.grid, clock, clock - grid, period=fit.period)
    else:
        stages = interpolate(support(fit.grid, clock[:1], clock[-1:]), clock, grid)[0]
    return {"structural_median": fit.read(np.where(known, values, np.nan)[None], stages)[0]}


def _column_medians(values: Floats, weights: Floats) -> Floats:
    """If half of the weight lies on either side of a gap, its middle."""
    order = np.argsort(values, axis=0)
    ordered = np.take_along_axis(values, order, axis=0)
    below = np.cumsum(weights[order] * ~np.isnan(ordered), axis=0)
    sides = [np.argmax(below > below[-1] * (0.5 + hair), axis=0) for hair in (-1e-12, 1e-12)]
    medians = np.take_along_axis(ordered, np.array(sides), axis=0).mean(axis=0)
    return np.where(below[-1] > 0, medians, np.nan)
