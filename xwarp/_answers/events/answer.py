"""Events and peaks: from the user's options to the labelled answer."""

from typing import Any

import numpy as np
import xarray as xr

from xwarp._answers.events import levels
from xwarp._answers.events.dates import dates_of
from xwarp._answers.events.options import check_peaks, read_events, read_window
from xwarp._answers.events.peaks import measure
from xwarp._answers.events.places import Event
from xwarp._answers.events.timers import Timers
from xwarp._answers.events.timing import Passages, Timer, with_forecasts
from xwarp._answers.new_curves.forecasts import Forecaster
from xwarp._answers.shared.outputs import Output
from xwarp._answers.shared.registered import Registered
from xwarp._answers.shared.statuses import STATUSES, UNSEEN
from xwarp._answers.shared.view import FitView, Input
from xwarp._labels import fits
from xwarp._labels.results import free_name, name_in
from xwarp._typing import Floats
from xwarp._wording import in_python

_EACH = ("curve", "event")
_OF_EVENTS = {
    "event_time": Output(_EACH, "time", "time at which the curve passes the event"),
    "event_time_band": Output(("bound", *_EACH), "time", "band of the event's time"),
    "event_shrinkage": Output(_EACH, "delay", "what the time would gain if warps were not shrunk"),
    "event_status": Output(_EACH, "number", "status of the event"),
    "event_value": Output(_EACH, "value", "the curve's value at the event"),
    "event_rate": Output(_EACH, "rate", "the curve's slope at the event"),
    "event_integral": Output(_EACH, "area", "area under the curve from its start to the event"),
    "structural_time": Output(("event",), "time", "structural time of the event"),
    "structural_time_band": Output(("bound", "event"), "time", "band of the structural time"),
    "toss_up": Output(("event",), "flag", "whether another feature of the mean is about as strong"),
}
_PEAKS = ("curve", "peak")
_OF_PEAKS = {
    "peak_time": Output(_PEAKS, "time", "time of the peak's top"),
    "peak_time_band": Output(("bound", *_PEAKS), "time", "band of the peak's time"),
    "peak_shrinkage": Output(_PEAKS, "delay", "what the time would gain if warps were not shrunk"),
    "peak_start": Output(_PEAKS, "time", "start of the peak"),
    "peak_start_band": Output(("bound", *_PEAKS), "time", "band of the peak's start"),
    "peak_end": Output(_PEAKS, "time", "end of the peak"),
    "peak_end_band": Output(("bound", *_PEAKS), "time", "band of the peak's end"),
    "peak_duration": Output(_PEAKS, "delay", "duration of the peak"),
    "peak_height": Output(_PEAKS, "value", "height of the peak"),
    "peak_area": Output(_PEAKS, "area", "area of the peak"),
    "peak_status": Output(_PEAKS, "number", "status of the peak"),
    "peak_count": Output((), "number", "peaks that stand out from noise"),
}
_DATES = {
    "peak_time": ("peak_date", "peak's top"),
    "peak_start": ("peak_start_date", "peak's start"),
    "peak_end": ("peak_end_date", "peak's end"),
}
_RIVALS = (
    "The mean has two features that are about equal for {curves}{where}, so the choice between "
    "them is a toss-up."
)
_CHOOSE = in_python(" Choose one with within=(start, end).", " Choose one with --within START END.")


def events(fit: xr.Dataset, at: Any, within: Any, forecast: bool) -> xr.Dataset:
    view = FitView.of(fit)
    names = view.names
    wanted = read_events(at, within, view.layout, view.grid, free_name("event", view.layout))
    timers = Timers(view)
    inputs = timers.inputs(forecast) | {
        "given_stages": Input(wanted.stages, ("event",)),
        "starts": Input(wanted.starts, ("event",)),
        "ends": Input(wanted.ends, ("event",)),
    }
    seeks_a_season = any(feature and feature.sign > 0 for feature in wanted.features)
    view.warn_of_timing()

    def question(
        fit: Registered, given_stages: Floats, starts: Floats, ends: Floats, **for_timer: Floats
    ) -> dict[str, Floats]:
        timer = timers.of(fit, **for_timer)
        windows = np.stack([starts, ends], axis=2)
        passages = [
            _passages(timer, Event(feature, given_stages[:, k], windows[:, k]))
            for k, feature in enumerate(wanted.features)
        ]
        if forecast and timer.peers:
            forecaster = Forecaster(fit, timer.peers, timer.request.confidence)
            is_a_stage = [not (feature and feature.kind == "level") for feature in wanted.features]
            passages = with_forecasts(passages, np.array(is_a_stage), fit, forecaster)

        def along_events(name: str) -> Any:
            return np.stack([getattr(event, name) for event in passages], axis=-1)

        has_rival = along_events("toss_up")
        labels = np.array(wanted.labels)[has_rival.any(axis=0)]
        names.warn(_RIVALS, fit.positions[has_rival.any(axis=1)], labels, _CHOOSE)
        if seeks_a_season:
            timers.warn_of_cut_seasons(timer, np.isinf(windows).all(axis=2).any(axis=1))
        return {name: along_events(name) for name in _OF_EVENTS}

    coords = {"event": view.coordinate("event", wanted.labels)}
    found = view.ask(question, _OF_EVENTS, inputs=inputs, coords=coords)
    found["event_status"] = _as_flags(found["event_status"])
    if (dates := dates_of(found["event_time"], view.layout)) is not None:
        found["event_date"] = dates
    return _with_weighting(view.labelled("events", found, coords), fit)


def peaks(fit: xr.Dataset, n: int, share: float, within: Any) -> xr.Dataset:
    view = FitView.of(fit)
    check_peaks(n, share, len(view.grid))
    start, end = read_window(within, view.layout, view.grid)
    timers = Timers(view)
    inputs = timers.inputs(forecast=False) | {"start": Input(start, ()), "end": Input(end, ())}
    view.warn_of_timing()

    def question(
        fit: Registered, start: Floats, end: Floats, **for_timer: Floats
    ) -> dict[str, Floats]:
        timer = timers.of(fit, **for_timer)
        window = np.column_stack([start, end])
        timers.warn_of_cut_seasons(timer, np.isinf(window).all(axis=1))
        return measure(timer, n, share, window)

    coords = {"peak": view.coordinate("peak", np.arange(1, n + 1))}
    found = view.ask(question, _OF_PEAKS, inputs=inputs, coords=coords)
    found["peak_status"] = _as_flags(found["peak_status"])
    count = found["peak_count"]
    found["peak_count"] = xr.Variable(count.dims, count.fillna(0).astype("i4").data, count.attrs)
    for time, (date, what) in _DATES.items():
        if (dates := dates_of(found[time], view.layout, what)) is not None:
            found[date] = dates
    answer = view.labelled("peaks", found, coords, share=float(share))
    return _with_curves(_with_weighting(answer, fit), fit)


def _passages(timer: Timer, event: Event) -> Passages:
    if event.feature and event.feature.kind == "level":
        return levels.passages(timer, event.feature, event.window)
    return timer.passages(event.feature, timer.means.place(event))


def _with_curves(answer: xr.Dataset, fit: xr.Dataset) -> xr.Dataset:
    """For the figure to draw the peaks on."""
    observed = fit[name_in(fit, "observed")]
    return answer.assign({observed.name: observed.variable}).assign_coords(observed.coords)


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
