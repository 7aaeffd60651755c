"""From a DataArray to labelled results: labels off, estimate, labels on."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xwarp._fit import run
from xwarp._fit.blocks import Sample
from xwarp._fit.subjects import Subjects
from xwarp._labels import fits
from xwarp._labels.grids import warn_of_times
from xwarp._labels.layout import Layout
from xwarp._labels.options import Options, check_names, make_request, weighing_in
from xwarp._labels.results import data_array
from xwarp._labels.units import in_units, units_of
from xwarp._methods.request import AXES, FIT, Request


def one_result(name: str, data: xr.DataArray, options: Options, **extra: Any) -> xr.DataArray:
    wanted = [name, "level"] if "level" in AXES[name] else [name]
    layout, sample, request = _prepare(wanted, data, options, extra)
    return data_array(name, run(sample, request), layout, request)


def fit(data: xr.DataArray, options: Options, **extra: Any) -> xr.Dataset:
    from xwarp._fit.stored import shelf_for  # it loads Numba

    layout, sample, request = _prepare(FIT, data, options, extra)
    shelf = shelf_for(sample, request)
    wanted = request.wanted.union(shelf.axes)
    if request.method not in ("auto", "elastic"):  # the others have no model of noise
        wanted -= {"own_error_variance"}
    request = replace(request, wanted=wanted, shelf=shelf)
    return fits.assemble(run(sample, request), layout, options, request)


def _prepare(
    wanted: Collection[str], data: xr.DataArray, options: Options, extra: dict[str, Any]
) -> tuple[Layout, Sample, Request]:
    check_names(options)
    layout = Layout.of(data, options)
    if "levels" in extra:
        extra["levels"] = in_units(extra["levels"], units_of(data), "levels")
    request = make_request(wanted, options, layout.axis, layout.grid, **extra)
    warn_of_times(layout.grid)
    if request.period:
        layout.check_period(request.period)
    sample = layout.sample(options, layout.batch_dims)
    if not weighing_in(options):
        return layout, sample, request
    weighting = layout.facts(options).weighting()
    weighting.check_spread()
    sample = replace(sample, weights=weighting.weights)
    if weighting.has_subjects:
        totals = np.bincount(weighting.clusters, weighting.weights).astype(float)
        subjects = Subjects(weighting.clusters, totals)
        sample = replace(sample, subjects=subjects)
        request = replace(request, trials=subjects.usual_trials)
    return layout, sample, request
