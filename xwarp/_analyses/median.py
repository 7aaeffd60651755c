"""The typical curve of a sample with strays."""

import numpy as np
import xarray as xr

from xwarp._analyses import estimate
from xwarp._analyses.slices import Answer, Slices
from xwarp._labels.options import Options
from xwarp._labels.results import descriptive_attrs
from xwarp._numerics.interpolate import interpolate
from xwarp._statistics.clock import support
from xwarp._statistics.registered import Registered
from xwarp._typing import Floats

_ANSWERS = {"structural_median": Answer(("grid",), "value", "structural median")}


def structural_median(data: xr.DataArray, options: Options) -> xr.DataArray:
    slices = Slices.of(estimate.fit(data, options))
    (median,) = slices.ask(_median, _ANSWERS, {}).values()
    layout = slices.layout
    order = (layout.grid_dim if dim == layout.sample_dim else dim for dim in data.dims)
    median = median.transpose(*order, missing_dims="ignore")
    median.attrs = descriptive_attrs(data)
    return median if data.name is None else median.rename(data.name)


def _median(fit: Registered) -> dict[str, Floats]:
    values, delays = _column_medians(fit.sizes()), _column_medians(fit.delays())
    known = ~np.isnan(values + delays)
    grid, clock = fit.grid[known], np.maximum.accumulate((fit.grid + delays)[known])
    if fit.period:
        stages = fit.grid - np.interp(fit.grid, clock, clock - grid, period=fit.period)
    else:
        stages = interpolate(support(fit.grid, clock[:1], clock[-1:]), clock, grid)[0]
    return {"structural_median": fit.read(np.where(known, values, np.nan)[None], stages)[0]}


def _column_medians(values: Floats) -> Floats:
    medians, seen = np.full(values.shape[1], np.nan), ~np.isnan(values).all(axis=0)
    medians[seen] = np.nanmedian(values[:, seen], axis=0)
    return medians
