"""The typical curve of a sample with strays."""

import numpy as np
import xarray as xr

from xwarp._answers.shared.outputs import Output
from xwarp._answers.shared.registered import Registered
from xwarp._answers.shared.view import FitView
from xwarp._estimators import estimate
from xwarp._fit.clock import support
from xwarp._fit.move import cyclic_inverse
from xwarp._labels import cf, fits
from xwarp._labels.options import Options
from xwarp._labels.results import descriptive_attrs, surviving_coords
from xwarp._numerics.batches import weighted_median
from xwarp._numerics.curves import pack_rows
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.missing import missing_like
from xwarp._typing import Floats

_OUTPUTS = {"median": Output(("grid",), "value", "structural median")}


def structural_median(data: xr.DataArray, options: Options) -> xr.DataArray:
    view = FitView.of(estimate.fit(data, options))
    layout = view.layout
    median = view.ask(_median, _OUTPUTS)["median"]
    order = [layout.grid_dim if dim == layout.sample_dim else dim for dim in data.dims]
    median = median.transpose(*order, missing_dims="ignore")
    # The data's own times keep their zone, which a fit's do not.
    like = fits.part(view.fit, "aligned") if layout.own_times else data
    result = xr.DataArray(
        median,
        surviving_coords(like, median.dims),
        name="structural_median" if data.name is None else data.name,
        attrs=descriptive_attrs(data),
    )
    return cf.finished(result, data)


def _median(fit: Registered) -> dict[str, Floats]:
    """The median of the aligned curves, read on the clock that the median delay gives."""
    values = weighted_median(fit.sizes().swapaxes(1, 2), fit.weights)
    delays = weighted_median(fit.delays().swapaxes(1, 2), fit.weights)
    times = missing_like(np.fmax.accumulate(fit.grid + delays, axis=1), values, delays)
    clocks = pack_rows(fit.grid, times[:, None])
    if fit.period:
        stages = cyclic_inverse(clocks, fit.grid, fit.period)
    else:
        inside = support(fit.grid, clocks.values[:, 0, 0], clocks.last_values[:, 0])
        stages = interpolate(inside, clocks.values[:, 0], clocks.times)
    return {"median": fit.read(missing_like(values, times), stages)}
