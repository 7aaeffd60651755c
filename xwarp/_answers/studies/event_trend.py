"""Whether events come ever earlier or later."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from scipy.stats import false_discovery_control

from xwarp._answers.shared.answer import Answer
from xwarp._answers.shared.outputs import units_per
from xwarp._answers.studies import theil_sen
from xwarp._answers.studies.covariates import Covariate
from xwarp._labels import results
from xwarp._labels.durations import in_unit, unit_of
from xwarp._labels.facts import Fact
from xwarp._labels.plain import as_text
from xwarp._labels.variables import blockwise, is_in_memory
from xwarp._messages import listed, spelled, warn
from xwarp._typing import Floats


def trend(
    dataset: xr.Dataset, along: Fact, subject: Fact | None, serial: Any, since: Any
) -> xr.Dataset:
    events = Answer.of(dataset)
    curve_dim = events.dim("curve")
    bound_dim = events.dim("bound")
    confidence = float(events.attrs["confidence"])
    if dataset.sizes.get(curve_dim, 0) < theil_sen.FEWEST_TIMES:
        raise ValueError(
            f"A trend needs the events of {theil_sen.FEWEST_TIMES} curves along '{curve_dim}'. If "
            "that was renamed, rename the fit instead, and ask for the events again."
        )
    covariate = Covariate.of(events.facts.get(along, "along"))
    weighting = events.facts.weighting(subject)
    weighting.check_spread()
    is_serial = covariate.ranks(serial, weighting.has_subjects) is not None
    design = theil_sen.Series(covariate.values, weighting.clusters, weighting.weights, is_serial)

    unit = unit_of(events["event_shrinkage"])
    times = _found_times(events, unit).where(xr.Variable([curve_dim], weighting.weights > 0))
    if since is not None:
        times = _counted_from(since, events, times)

    def on_block(times: Floats, rounding: Floats) -> tuple[Floats, ...]:
        rows = times.reshape(-1, times.shape[-1])
        found = theil_sen.trend(rows, rounding.ravel(), design, confidence)
        return tuple(array.reshape(times.shape[:-1] + array.shape[1:]) for array in found)

    inputs: list[Any] = [(times, [curve_dim]), (_rounding(events, unit), [])]
    slope, band, pvalue = blockwise(on_block, inputs, [[], [bound_dim], []], {bound_dim: 2})
    left_out = times.isnull().sum([curve_dim])
    _tell_of(left_out, dataset.sizes[curve_dim])

    change = f"change in the event's time per {covariate.per}"
    units = units_per(unit, covariate.unit)
    variables = {
        "slope": _named(slope, change, **units),
        "slope_band": _named(band.transpose(bound_dim, ...), f"band of the {change}", **units),
        "pvalue": _named(pvalue, "p-value of no trend"),
        "qvalue": _named(
            _qvalues(pvalue, events.dim("event")), "false discovery rate over all slices"
        ),
        "left_out": _named(left_out, "number of curves whose time was doubtful, absent or unseen"),
    }
    attrs = {
        "xwarp_answer": "event_trend",
        "event_dim": events.dim("event"),
        "bound_dim": bound_dim,
        "confidence": confidence,
    }
    if since is not None:
        attrs["since"] = spelled(since)
    bounds = {bound_dim: xr.Variable([bound_dim], ["lower", "upper"])}
    return results.dataset(variables, like=events["event_time"], coords=bounds, attrs=attrs)


def _named(variable: xr.Variable, long_name: str, **attrs: str) -> xr.Variable:
    return xr.Variable(variable.dims, variable.data, {"long_name": long_name, **attrs})


def _found_times(events: Answer, unit: str | None) -> xr.Variable:
    """As numbers. Their shrinkage is undone, or it would shrink the slope too."""
    times = in_unit(events["event_time"].variable, unit)
    shrinkage = in_unit(events["event_shrinkage"].variable, unit)
    return (times + shrinkage).where(events["event_status"].variable == 0)


def _rounding(events: Answer, unit: str | None) -> xr.Variable:
    """A millionth of the widest band. Unlike a share of the times, it has no origin."""
    band = in_unit(events["event_time_band"].variable, unit)
    bound_dim = events.dim("bound")
    widths = band.isel({bound_dim: -1}) - band.isel({bound_dim: 0})
    return 1e-6 * widths.fillna(0).max([events.dim("curve")])


def _counted_from(since: Any, events: Answer, times: xr.Variable) -> xr.Variable:
    event_dim = events.dim("event")
    labels = np.ravel(as_text(events.labels("event").variable))
    is_origin = labels == (spelled(since) if isinstance(since, bytes) else since)
    if event_dim not in times.dims or not np.any(is_origin):
        raise ValueError(f"since= must name one of several events: {listed(labels)}.")
    origin = times.isel({event_dim: is_origin.argmax()})
    return (times - origin).where(xr.Variable([event_dim], ~is_origin))


def _qvalues(pvalues: xr.Variable, event_dim: Hashable) -> xr.Variable:
    """The least false discovery rate at which each slice counts (Benjamini and Hochberg)."""

    def of_one_event(pvalues: Floats) -> Floats:
        pvalues = np.asarray(pvalues)
        known = ~np.isnan(pvalues)
        qvalues = np.full(pvalues.shape, np.nan)
        if known.any():
            qvalues[known] = false_discovery_control(pvalues[known])
        return qvalues

    slice_dims = [dim for dim in pvalues.dims if dim != event_dim]
    found = blockwise(of_one_event, [(pvalues, slice_dims)], [slice_dims], one_by_one=True)
    return found.transpose(*pvalues.dims)


def _tell_of(left_out: xr.Variable, curves: int) -> None:
    if not is_in_memory(left_out):
        return
    counts = left_out.values[left_out.values < curves]  # the others are masked, or lack the event
    if counts.any():
        warn(
            f"Left out {counts.sum():,} of {curves * counts.size:,} times, as doubtful, absent or "
            "unseen. See the trend's 'left_out' and the events' 'event_status'."
        )
