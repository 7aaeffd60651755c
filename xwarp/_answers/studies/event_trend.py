"""Whether events come ever earlier or later."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xwarp._answers.shared.study import Fact, Study
from xwarp._answers.studies import theil_sen
from xwarp._answers.studies.covariates import Covariate
from xwarp._labels import cf
from xwarp._labels.durations import in_unit, unit_of
from xwarp._labels.facts import Facts
from xwarp._labels.results import surviving_coords
from xwarp._labels.units import combined
from xwarp._labels.variables import blockwise, is_in_memory
from xwarp._messages import listed, warn
from xwarp._typing import Floats

_LONG_NAMES = {
    "slope": "change in the event's time per {}",
    "slope_band": "band of the change in the event's time per {}",
    "pvalue": "p-value of no trend",
    "qvalue": "false discovery rate over all slices",
    "left_out": "number of curves whose time was doubtful, absent or unseen",
}


def trend(
    events: xr.Dataset, along: Fact, subject: Fact | None, serial: Any, since: Any
) -> xr.Dataset:
    curve, event = (events.attrs[f"{role}_dim"] for role in ("curve", "event"))
    if events.sizes.get(curve, 0) < theil_sen.FEWEST_TIMES:
        raise ValueError(
            f"A trend needs the events of {theil_sen.FEWEST_TIMES} curves along '{curve}'. If "
            "that was renamed, rename the fit instead, and ask for the events again."
        )
    times, unit = _found_times(events)
    times = times if since is None else _counted_from(since, events, times)
    like = _part(events, "event_status")
    facts = Facts(events, curve, events.attrs.get("weights"), events.attrs.get("subject"))
    fact = facts.get(along, "along")
    covariate, study = Covariate.of(fact), Study(*facts.weighting(subject))
    is_series = covariate.ranks(serial, study.has_subjects) is not None
    design = theil_sen.Study(covariate.values, study.units, study.weights, is_series)
    confidence, bound = float(events.attrs["confidence"]), events.attrs["bound_dim"]

    def on_block(times: Floats) -> tuple[Floats, ...]:
        found = theil_sen.trend(times.reshape(-1, times.shape[-1]), design, confidence)
        return tuple(one.reshape(times.shape[:-1] + one.shape[1:]) for one in found)

    times = times.where(xr.Variable([curve], study.weights > 0))
    slope, band, pvalue = blockwise(on_block, [(times, [curve])], [[], [bound], []], {bound: 2})
    left_out = times.isnull().sum([curve])
    found = slope, band.transpose(bound, ...), pvalue, _qvalues(pvalue, event), left_out
    per, units = covariate.unit or fact.name or "unit", combined((unit, 1), (covariate.unit, -1))
    variables = {
        name: xr.Variable(one.dims, one.data, {"long_name": text.format(per)})
        for (name, text), one in zip(_LONG_NAMES.items(), found, strict=True)
    }
    for name in "slope", "slope_band":
        variables[name].attrs |= units or combined((unit, 1))
    _tell_of(left_out, events.sizes[curve])
    attrs = {"xwarp_answer": "event_trend", "event_dim": event, "bound_dim": bound}
    attrs |= {"confidence": confidence} | ({} if since is None else {"since": str(since)})
    result = xr.Dataset(variables, surviving_coords(like, slope.dims), attrs)
    return cf.with_links(result.assign_coords({bound: ["lower", "upper"]}), like)


def _part(events: xr.Dataset, name: str) -> xr.DataArray:
    for candidate in f"warp_{name}", name:
        if candidate in events.data_vars:
            return events[candidate]
    raise ValueError(f"These events have lost their variable '{name}'. Use the whole answer.")


def _found_times(events: xr.Dataset) -> tuple[xr.Variable, str | None]:
    """As numbers, and their unit. Their shrinkage is undone, or it would shrink the slope too."""
    shrinkage = _part(events, "event_shrinkage").variable
    unit = unit_of(shrinkage)
    times = in_unit(_part(events, "event_time").variable, unit) + in_unit(shrinkage, unit)
    return times.where(_part(events, "event_status").variable == 0), unit


def _counted_from(since: Any, events: xr.Dataset, times: xr.Variable) -> xr.Variable:
    event = events.attrs["event_dim"]
    labels = np.ravel(events[event])
    if event not in events.dims or since not in labels:
        raise ValueError(f"since= must name one of several events: {listed(labels)}.")
    first = {event: labels.tolist().index(since)}
    others = xr.Variable([event], labels != since)
    return (times - times[first]).where(others)


def _qvalues(pvalues: xr.Variable, event: Hashable) -> xr.Variable:
    slices = [dim for dim in pvalues.dims if dim != event]
    found = blockwise(theil_sen.qvalues, [(pvalues, slices)], [slices], one_by_one=True)
    return found.transpose(*pvalues.dims)


def _tell_of(left_out: xr.Variable, curves: int) -> None:
    """Slices without any time are masked, or lack the event."""
    if is_in_memory(left_out) and (counts := left_out.values[left_out.values < curves]).any():
        warn(
            f"Left out {counts.sum():,} of {curves * counts.size:,} times, as doubtful, absent or "
            "unseen. See the trend's 'left_out' and the events' 'event_status'."
        )
