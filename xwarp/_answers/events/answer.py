"""When each curve passes an event."""

from typing import Any

import numpy as np
import xarray as xr

from xwarp._answers.events.dates import dates_of
from xwarp._answers.events.gains import Samples
from xwarp._answers.events.options import read_events
from xwarp._answers.events.places import Event, Population
from xwarp._answers.events.timing import STATUSES, UNSEEN, add_forecasts, time_events
from xwarp._answers.new_curves import peers
from xwarp._answers.new_curves.forecasts import Forecaster
from xwarp._answers.shared.registered import Registered
from xwarp._answers.shared.slices import Answer, Given, Slices
from xwarp._answers.shared.study import Study
from xwarp._fit.doubts import DOUBTFUL
from xwarp._labels import fits
from xwarp._labels.results import free_name
from xwarp._typing import Floats, Ints

_EACH, _SAMPLES = ("curve", "event"), ("curve", "sample")
_ANSWERS = {
    "event_time": Answer(_EACH, "time", "time at which the curve passes the event"),
    "event_time_band": Answer(("bound", *_EACH), "time", "band of the event's time"),
    "event_shrinkage": Answer(_EACH, "delay", "what the time would gain if warps were not shrunk"),
    "event_status": Answer(_EACH, "number", "status of the event"),
    "event_value": Answer(_EACH, "value", "the curve's value at the event"),
    "event_rate": Answer(_EACH, "rate", "the curve's slope at the event"),
    "event_integral": Answer(_EACH, "area", "area under the curve from its start to the event"),
    "structural_time": Answer(("event",), "time", "structural time of the event"),
    "structural_time_band": Answer(("bound", "event"), "time", "band of the structural time"),
}
_RIVALS = (
    "The mean has two features that are about equal for {curves}{where}, so the choice between "
    "them is a toss-up. Choose one with within=(start, end)."
)


def events(fit: xr.Dataset, at: Any, within: Any, forecast: bool) -> xr.Dataset:
    slices, is_new = Slices.of(fit, fewest=1), "reference_curves" in fit.attrs
    layout, request, names = slices.layout, slices.request("pointwise"), slices.names
    dim, span = free_name("event", layout), layout.axis.measure[0]
    wanted, units = read_events(at, within, layout, slices.grid, dim), _units(slices)
    known = peers.peers_of(fit) if forecast or is_new else {}
    slices.warn_of_timing()

    def question(fit: Registered, *given: Floats) -> dict[str, Floats]:
        values, weights, variance, trust, times, starts, ends, *of_peers = given
        windows, samples = np.stack([starts, ends], axis=2), Samples.of(fit, values, weights)
        events = [Event(one, times[:, k], windows[:, k]) for k, one in enumerate(wanted.features)]
        others = peers.restored(fit, *of_peers) if of_peers else None
        population = Population(fit.aligned, None, units, fit.weights)
        population = Population.of_reference(fit, others) if is_new else population
        errors = np.sqrt(variance) / span
        found = time_events(samples, errors, trust < DOUBTFUL, events, population, request)
        if forecast and others:
            add_forecasts(found, fit, Forecaster(fit, samples.values, others, request.confidence))
        rivalled = found.pop("rivalled").astype(bool)
        labels = np.array(wanted.labels)[rivalled.any(axis=0)]
        names.warn(_RIVALS, fit.positions[rivalled.any(axis=1)], labels)
        return found

    result = slices.ask(
        "events",
        question,
        _ANSWERS,
        {"event": xr.Variable(dim, wanted.labels)},
        *slices.samples(),
        Given(peers.own_variance(slices), _SAMPLES),
        slices.part("trust", "curve"),
        *(Given(one, ("event",)) for one in (wanted.times, wanted.starts, wanted.ends)),
        *(peers.needed(known) if forecast or known else ()),
    )
    status, time = (result[free_name(name, layout)] for name in ("event_status", "event_time"))
    flags = {
        "flag_values": np.arange(len(STATUSES), dtype="i1"),
        "flag_meanings": " ".join(STATUSES),
    }
    result[status.name] = status.fillna(UNSEEN).astype("i1").assign_attrs(flags)
    if (dates := dates_of(time, layout)) is not None:
        result[free_name("event_date", layout)] = dates
    for name in (name for name in ("weights", "subject") if fits.has(fit, name)):  # for the trend
        fact = fits.part(fit, name)
        result = result.assign_coords({fact.name: fact.variable}).assign_attrs({name: fact.name})
    return result


def _units(slices: Slices) -> Ints:
    return Study.of(slices, None).units if len(slices.layout.names) > 1 else np.zeros(1, np.intp)
