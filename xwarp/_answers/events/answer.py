"""When each curve passes an event: from the user's options to the labelled answer."""

from typing import Any

import numpy as np
import xarray as xr

from xwarp._answers.events.dates import dates_of
from xwarp._answers.events.options import read_events
from xwarp._answers.events.places import Event, Population
from xwarp._answers.events.status import STATUSES, UNSEEN
from xwarp._answers.events.timing import Timer, with_forecasts
from xwarp._answers.new_curves import peers
from xwarp._answers.new_curves.forecasts import Forecaster
from xwarp._answers.shared.outputs import Output
from xwarp._answers.shared.own_errors import own_errors
from xwarp._answers.shared.registered import Registered
from xwarp._answers.shared.view import FitView, Input
from xwarp._fit.doubts import DOUBTFUL
from xwarp._labels import fits
from xwarp._labels.results import free_name
from xwarp._typing import Floats
from xwarp._wording import in_python

_EACH = ("curve", "event")
_OUTPUTS = {
    "event_time": Output(_EACH, "time", "time at which the curve passes the event"),
    "event_time_band": Output(("bound", *_EACH), "time", "band of the event's time"),
    "event_shrinkage": Output(_EACH, "delay", "what the time would gain if warps were not shrunk"),
    "event_status": Output(_EACH, "number", "status of the event"),
    "event_value": Output(_EACH, "value", "the curve's value at the event"),
    "event_rate": Output(_EACH, "rate", "the curve's slope at the event"),
    "event_integral": Output(_EACH, "area", "area under the curve from its start to the event"),
    "structural_time": Output(("event",), "time", "structural time of the event"),
    "structural_time_band": Output(("bound", "event"), "time", "band of the structural time"),
}
_RIVALS = (
    "The mean has two features that are about equal for {curves}{where}, so the choice between "
    "them is a toss-up."
)
_CHOOSE = in_python(" Choose one with within=(start, end).", " Choose one with --within START END.")


def events(fit: xr.Dataset, at: Any, within: Any, forecast: bool) -> xr.Dataset:
    view = FitView.of(fit)
    request = view.request("pointwise")
    names = view.names
    clusters = view.weighting.clusters
    has_reference = "reference_curves" in fit.attrs
    wanted = read_events(at, within, view.layout, view.grid, free_name("event", view.layout))
    inputs = {
        "errors": own_errors(view),
        "given_stages": Input(wanted.stages, ("event",)),
        "starts": Input(wanted.starts, ("event",)),
        "ends": Input(wanted.ends, ("event",)),
    }
    if fits.has(fit, "trust"):
        inputs["trust"] = view.part("trust", "curve")
    if forecast or has_reference:
        inputs |= peers.as_inputs(peers.peers_of(view.fit), needed=forecast)
    view.warn_of_timing()

    def question(
        fit: Registered,
        errors: Floats,
        given_stages: Floats,
        starts: Floats,
        ends: Floats,
        trust: Floats | float = 1.0,
        **of_peers: Floats,
    ) -> dict[str, Floats]:
        windows = np.stack([starts, ends], axis=2)
        events = [
            Event(feature, given_stages[:, k], windows[:, k])
            for k, feature in enumerate(wanted.features)
        ]
        others = peers.restored(fit, **of_peers) if of_peers else None
        if has_reference:
            population = Population.of_reference(fit, others)
        else:
            population = Population(fit.aligned, None, clusters, fit.weights)
        timer = Timer(fit, errors, np.asarray(trust < DOUBTFUL), population, request)
        passages = [timer.passages(event) for event in events]
        if forecast and others:
            passages = with_forecasts(passages, fit, Forecaster(fit, others, request.confidence))

        def along_events(name: str) -> Any:
            return np.stack([getattr(event, name) for event in passages], axis=-1)

        has_rival = along_events("has_rival")
        labels = np.array(wanted.labels)[has_rival.any(axis=0)]
        names.warn(_RIVALS, fit.positions[has_rival.any(axis=1)], labels, _CHOOSE)
        return {name: along_events(name) for name in _OUTPUTS}

    coords = {"event": view.coordinate("event", wanted.labels)}
    found = view.ask(question, _OUTPUTS, inputs=inputs, coords=coords)
    found["event_status"] = _as_flags(found["event_status"])
    if (dates := dates_of(found["event_time"], view.layout)) is not None:
        found["event_date"] = dates
    return _with_weighting(view.labelled("events", found, coords), fit)


def _as_flags(status: xr.Variable) -> xr.Variable:
    """In a slice that has no mean, all is unseen."""
    flags = {
        "flag_values": np.arange(len(STATUSES), dtype="i1"),
        "flag_meanings": " ".join(STATUSES),
    }
    return xr.Variable(status.dims, status.fillna(UNSEEN).astype("i1").data, status.attrs | flags)


def _with_weighting(answer: xr.Dataset, fit: xr.Dataset) -> xr.Dataset:
    """So that a trend of the events counts the curves as the fit does."""
    for name in "weights", "subject":
        if fits.has(fit, name):
            fact = fits.part(fit, name)
            answer = answer.assign_coords({fact.name: fact.variable})
            answer.attrs[name] = fact.name
    return answer
