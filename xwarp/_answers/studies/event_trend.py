"""Whether events come ever earlier or later, or change in any other way."""

from typing import Any

import numpy as np
import xarray as xr

from xwarp._answers.shared.outputs import units_per
from xwarp._answers.shared.statuses import FOUND
from xwarp._answers.studies import theil_sen
from xwarp._answers.studies.covariates import Covariate
from xwarp._answers.studies.measures import Measure, named, qvalues
from xwarp._labels.durations import in_unit
from xwarp._labels.facts import Fact
from xwarp._labels.units import units_of
from xwarp._typing import Floats

_TIED = 1e-6  # of the values' range


def trend(
    dataset: xr.Dataset, along: Fact, subject: Fact | None, serial: Any, of: Any, since: Any
) -> xr.Dataset:
    measure = Measure.of(dataset, of, since, subject, theil_sen.FEWEST_TIMES, worst=FOUND)
    events = measure.answer
    weighting = measure.weighting
    confidence = float(events.attrs["confidence"])
    varying = measure.varying(along)
    if varying is None:
        covariate = Covariate.of(events.facts.get(along, "along"))
    elif serial is True:
        raise ValueError("serial=True needs one order of the curves for all slices. Drop it.")
    else:
        covariate = Covariate(np.zeros(0), units_of(varying), str(varying.name or "unit"), False)
    is_serial = covariate.ranks(serial, weighting.has_subjects) is not None
    series = theil_sen.Series(covariate.values, weighting.clusters, weighting.weights, is_serial)

    def of_rows(values: Floats, least_rounding: Floats, series: theil_sen.Series = series) -> Any:
        spread = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
        rounding = np.fmax(_TIED * spread, least_rounding)
        return theil_sen.trend(values, rounding, series, confidence)

    def row_by_row(values: Floats, least_rounding: Floats, covariates: Floats) -> Any:
        values = np.where(np.isfinite(covariates), values, np.nan)
        found = [
            of_rows(values[[k]], least_rounding[[k]], series._replace(covariate=own))
            for k, own in enumerate(np.nan_to_num(covariates.astype(float), posinf=0, neginf=0))
        ]
        return tuple(map(np.concatenate, zip(*found, strict=True)))

    inputs: list[Any] = [(_least_rounding(measure), [])]
    if varying is not None:
        inputs.append((varying.variable, [events.dim("curve")]))
    slope, band, pvalue = measure.per_slice(
        of_rows if varying is None else row_by_row, inputs, [{}, {events.dim("bound"): 2}, {}]
    )
    change = f"change in {measure.noun} per {covariate.per}"
    units = units_per(measure.unit, covariate.unit)
    variables = {
        "slope": named(slope, change, **units),
        "slope_band": named(band, f"band of the {change}", **units),
        "pvalue": named(pvalue, "p-value of no trend"),
        "qvalue": qvalues(pvalue, apart=events.dim(measure.kind)),
    }
    return measure.labelled("trend", variables)


def _least_rounding(measure: Measure) -> xr.Variable:
    """For times, a millionth of the widest band. Unlike a share of the times, it has no origin."""
    events = measure.answer
    name = f"{str(measure.source.name).removeprefix('warp_')}_band"
    if name not in events:
        return xr.Variable((), 0.0)
    band = in_unit(events[name].variable, measure.unit)
    bound_dim = events.dim("bound")
    widths = band.isel({bound_dim: -1}) - band.isel({bound_dim: 0})
    return _TIED * widths.fillna(0).max([events.dim("curve")])
