"""When each curve passes an event."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xwarp._analyses.reference import against
from xwarp._analyses.slices import Answer, Slices
from xwarp._labels import fits
from xwarp._labels.options import check_choice, dimensions_in
from xwarp._labels.results import free_name
from xwarp._labels.time import TimeAxis
from xwarp._labels.units import in_units
from xwarp._numerics.curves import pack_any
from xwarp._numerics.interpolate import ROUNDING
from xwarp._statistics.events import FEATURES, time_events
from xwarp._statistics.registered import Registered
from xwarp._typing import Floats

_ANSWERS = {
    "event_time": Answer(("curve", "event"), "time", "time at which the curve passes the event"),
    "event_time_band": Answer(("bound", "curve", "event"), "time", "band of the event's time"),
    "event_value": Answer(("curve", "event"), "value", "the curve's value at the event"),
    "structural_time": Answer(("event",), "time", "structural time of the event"),
    "structural_time_band": Answer(("bound", "event"), "time", "band of the structural time"),
}


def events(fit: xr.Dataset, at: Any) -> xr.Dataset:
    slices = Slices.of(fit)
    layout, request = slices.layout, slices.request("pointwise")
    at = [at] if isinstance(at, str) else at
    at = in_units(at, layout.axis.units, "at")
    listed = list(at if isinstance(at, list | tuple | pd.Index) else np.ravel(at))
    if not listed:
        raise ValueError(f"at= is empty. Give structural times, or some of {list(FEATURES)}.")
    wanted = [_event(one, layout.axis, slices.grid) for one in listed]
    labels = [str(one) for one in listed]
    if not any(isinstance(one, str) for one in wanted):
        labels = listed if layout.axis.numeric else list(layout.axis.restore(np.array(wanted)))
    times, span = layout.times.values, layout.axis.measure[0]

    def question(registered: Registered, variance: Floats) -> dict[str, Floats]:
        errors = pack_any(np.sqrt(variance) / span, times, variance.shape[:1])
        return time_events(registered, errors, wanted, request)

    coordinate = xr.Variable(free_name("event", layout), labels)
    return slices.ask("events", question, _ANSWERS, {"event": coordinate}, _own_variance(slices))


def _event(given: Any, axis: TimeAxis, grid: Floats) -> str | float:
    """A feature's name, or a scaled time."""
    if isinstance(given, str):
        if axis.numeric or not any(map(str.isdigit, given)):
            check_choice("at", given, FEATURES)
            return given
        given = axis.read(given, "at")
    share = float(axis.scale([given], "at")[0])
    if not grid.min() - ROUNDING <= share <= grid.max() + ROUNDING:
        first, last = axis.restore(np.array([grid.min(), grid.max()]))
        raise ValueError(f"at={given} is outside the structural times, {first} to {last}.")
    return share


def _own_variance(slices: Slices) -> xr.Variable:
    """Of each warp, given the clock. The stored model gives it; NaN where it has none."""
    fit, warps = slices.fit, fits.part(slices.fit, "warps")
    if not fits.may_be_elastic(fit):
        return xr.Variable(warps.dims, np.broadcast_to(np.nan, warps.shape))
    dims = dimensions_in(fit.attrs | {"channel_dim": slices.layout.channel_dim})
    return against("own_error_variance", slices.layout.data, fit, dims).variable
