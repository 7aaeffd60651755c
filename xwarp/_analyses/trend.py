"""Whether timing or size changes along a number or date."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xwarp._analyses.slices import Answer, Slices
from xwarp._labels.results import free_name
from xwarp._labels.time import DAY, TimeAxis, as_times
from xwarp._messages import listed
from xwarp._statistics import trends
from xwarp._statistics.registered import Registered
from xwarp._typing import Floats

_CALENDAR_UNITS = {"M": (365.25 * DAY, "year"), "O": (365.25 * DAY, "year"), "m": (DAY, "day")}
_BAND = ("bound", "grid")
_ANSWERS = {
    "timing_pvalue": Answer((), "number", "p-value of no trend in timing", False),
    "amplitude_pvalue": Answer((), "number", "p-value of no trend in size or shape"),
    "timing_slope": Answer(("grid",), "delay", "change in the delay", False),
    "timing_slope_band": Answer(_BAND, "delay", "simultaneous band of the change in delay", False),
    "amplitude_slope": Answer(("grid",), "value", "change in the value"),
    "amplitude_slope_band": Answer(_BAND, "value", "simultaneous band of the change in value"),
}


def trend(fit: xr.Dataset, along: Hashable | xr.DataArray) -> xr.Dataset:
    slices = Slices.of(fit, fewest=trends.FEWEST_CURVES)
    fact, request = slices.fact(along, "along"), slices.request("simultaneous")
    covariate, unit = _as_numbers(fact, slices)
    order = np.argsort(covariate, kind="stable")
    slices.warn_if_unwarped()

    def question(fit: Registered) -> dict[str, Floats | float]:
        found: dict[str, Floats | float] = {}
        for name, values in (("timing", fit.delays()), ("amplitude", fit.sizes())):
            slope, band, pvalue = trends.trend(values[order], covariate[order], fit.shares, request)
            found |= {f"{name}_slope": slope, f"{name}_slope_band": band, f"{name}_pvalue": pvalue}
        return found

    result = slices.ask("trend", question, _ANSWERS, {})
    for name in (name for name in _ANSWERS if "slope" in name):
        attrs = result[free_name(name, slices.layout)].attrs
        attrs["long_name"] += f" per {unit or fact.name or 'unit'}"
        if unit and "units" in attrs:
            attrs["units"] = "/".join(
                one if one.isidentifier() else f"({one})" for one in (attrs["units"], unit)
            )
    return result


def _as_numbers(fact: xr.DataArray, slices: Slices) -> tuple[Floats, str | None]:
    if (missing := fact.isnull().values).any():
        raise ValueError(
            f"along= has no value for {listed(slices.layout.names[missing])}. "
            "Fill it in, or leave those curves out with fit.sel()."
        )
    if fact.dtype.kind in "SUTb":
        raise TypeError("along= must hold numbers or dates. For groups, use .warp.compare(by=).")
    values = as_times(fact, "along")
    if (values == values[0]).all():
        raise ValueError(f"along= is {values[0]} for every curve, so there can be no trend.")
    axis = TimeAxis.of(fact, "along")
    length, unit = _CALENDAR_UNITS.get(values.dtype.kind, (1.0, axis.measure[1]))
    return axis.elapsed(values) / length, unit
