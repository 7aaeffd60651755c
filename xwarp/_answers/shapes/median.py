"""The typical curve of a sample with strays."""

import numpy as np
import xarray as xr

from xwarp._answers.shared.registered import Registered
from xwarp._answers.shared.slices import Answer, Slices
from xwarp._estimators import estimate
from xwarp._fit.clock import support
from xwarp._fit.move import cyclic_inverse
from xwarp._labels.cf import with_links
from xwarp._labels.options import Options
from xwarp._labels.results import descriptive_attrs, surviving_coords
from xwarp._numerics.batches import weighted_median
from xwarp._numerics.curves import pack_rows
from xwarp._numerics.interpolate import interpolate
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
    values, delays = (
        weighted_median(one.swapaxes(1, 2), fit.weights) for one in (fit.sizes(), fit.delays())
    )
    times = np.fmax.accumulate(fit.grid + delays, axis=1) + 0 * (values + delays)
    clocks = pack_rows(fit.grid, times[:, None])
    if fit.period:
        stages = cyclic_inverse(clocks, fit.grid, fit.period)
    else:
        inside = support(fit.grid, clocks.values[:, 0, 0], clocks.last_values[:, 0])
        stages = interpolate(inside, clocks.values[:, 0], clocks.times)
    return {"structural_median": fit.read(values + 0 * times, stages)}
