"""From a DataArray to labelled results: labels off, estimate, labels on."""

from collections.abc import Collection
from typing import Any

import xarray as xr

from xwarp._labels import fits
from xwarp._labels.layout import Layout
from xwarp._labels.options import Options, check_names, make_request
from xwarp._labels.reference import Reference, pair
from xwarp._labels.results import data_array
from xwarp._pipeline import run
from xwarp._statistics.request import AXES, Request


def one_result(name: str, data: xr.DataArray, options: Options, **extra: Any) -> xr.DataArray:
    wanted = [name, "level"] if "level" in AXES[name] else [name]
    return data_array(name, *_estimate(wanted, data, options, extra))


def fit(data: xr.DataArray, options: Options, **extra: Any) -> xr.Dataset:
    arrays, layout, request = _estimate(AXES, data, options, extra)
    return fits.assemble(arrays, layout, options, request)


def against(name: str, data: xr.DataArray, reference: Reference, options: Options) -> xr.DataArray:
    """The warps or aligned curves of `data` on the clock of a fit or of a curve."""
    check_names(options)
    new, known, options, known_landmarks = pair(data, reference, options)
    grid = known.grid if new.own_times else new.grid
    if name == "aligned" and (grid[0] >= 1 or grid[-1] <= 0):
        raise ValueError(
            "The curves' times lie outside the reference's. Count both from the same start."
        )
    request = make_request([name], options, new.axis, grid, bool(new.batch_dims))
    sample = new.sample(options.get("landmarks"), new.batch_dims)
    basis = known.sample(known_landmarks, new.batch_dims)
    if sample.landmarks.shape[-1] != (count := basis.landmarks.shape[-1]):
        raise ValueError(f"Give each new curve {count} landmarks, as in the reference.")
    return data_array(name, run(sample, request, basis), new, request)


def _estimate(
    wanted: Collection[str], data: xr.DataArray, options: Options, extra: dict[str, Any]
) -> tuple[dict[str, Any], Layout, Request]:
    check_names(options)
    layout = Layout.of(data, options)
    request = make_request(
        wanted, options, layout.axis, layout.grid, bool(layout.batch_dims), **extra
    )
    return (
        run(layout.sample(options.get("landmarks"), layout.batch_dims), request, None),
        layout,
        request,
    )
