"""The times at which curves pass the features of their mean, and what they are like there."""

from collections.abc import Sequence

import numpy as np

from xwarp._answers.events.gains import Samples
from xwarp._answers.events.places import Event, Means, Population
from xwarp._answers.new_curves.forecasts import Forecaster
from xwarp._answers.shared.columns import centred, column_means, column_weights
from xwarp._answers.shared.registered import Registered
from xwarp._fit.bands import pointwise_factor
from xwarp._fit.noisy_bands import own_critical_value
from xwarp._methods.request import Request
from xwarp._numerics.interpolate import interpolate
from xwarp._typing import Flags, Floats

STATUSES = ("found", "doubtful", "absent", "unseen")
FOUND, DOUBTFUL, ABSENT, UNSEEN = range(4)
_READING_ERROR = 0.04  # of a step: all that is known of a warp's error without a model of noise


def time_events(
    fit: Registered,
    errors: Floats,
    distrusted: Flags,
    events: Sequence[Event],
    population: Population,
    request: Request,
) -> dict[str, Floats]:
    """`errors` are the standard deviations of the warps, given the clock."""
    samples = Samples(fit, fit.observed, fit.precisions)
    means = Means(fit, population, request.seed)
    places = [means.place(event) for event in events]
    stages = np.column_stack([place.stage for place in places])
    times, pace, slopes = fit.reached(stages), _pace(fit, stages), fit.slopes(stages)
    status, rates, lateness = np.zeros((3, *times.shape))
    status[distrusted | samples.misshapen()] = DOUBTFUL
    for k, (event, place) in enumerate(zip(events, places, strict=True)):
        gains = [samples.over(leg) for leg in place.legs]
        width = np.fmax(np.diff(place.legs[0])[:, 0] / 20, 0.75 * fit.step)
        rates[..., k] = gains[0].slope * slopes[:, k, None] / pace[..., k]
        rates[..., k] += samples.own_slopes(gains[0], times[..., k], width)
        lateness[..., k] = samples.lateness(place.legs)
        if event.feature:
            status[
                np.any([samples.lack(*one) for one in zip(gains, place.legs, strict=True)], axis=0),
                k,
            ] = ABSENT
        status[np.isnan(times[..., k]) | (bool(event.feature) & samples.miss(place.legs)), k] = (
            UNSEEN
        )
        if event.feature:
            is_noise = np.any([samples.drown(one) for one in gains], axis=0) & (
                population.delays is None
            )
            lacking = np.isnan(place.stage) | is_noise
            status[lacking, :, k], stages[lacking, k] = ABSENT, np.nan
    status[np.isnan(samples.values).all(axis=2)] = UNSEEN
    times[status > DOUBTFUL] = np.nan

    own = np.nan_to_num(fit.at_times(errors, times), nan=_READING_ERROR * fit.step) + 0 * times
    moves = np.stack([place.moves for place in places], axis=2)
    # Warps are shrunk by as much as they are unsure, so that is added back to their spread.
    theirs, hidden = times, column_means(own**2, fit.weights)
    if population.delays is not None:
        theirs, hidden = fit.read(population.delays, stages), 0 * stages
    count = np.nan_to_num(column_weights(theirs, population.weights))
    changes = means.draws @ centred(theirs, population.weights) / np.maximum(count, 1)[:, None]
    of_stages = np.sqrt(count * ((moves + changes) ** 2).mean(axis=1) + hidden)
    of_stages *= pointwise_factor(count, request)
    critical = own_critical_value(np.zeros(count.shape), count, request)
    margin = critical[:, None] * pace * np.sqrt(own**2 + (moves**2).mean(axis=1, keepdims=True))
    is_given = [event.feature is None for event in events]
    return {
        "event_time": times,
        "event_time_band": np.stack([times - margin, times + margin], axis=1),
        "event_shrinkage": pace * lateness + 0 * times,
        "event_status": status,
        "event_value": fit.read(fit.aligned, stages) + np.where(is_given, 0, 0 * times),
        "event_rate": rates + 0 * times,
        "event_integral": _areas(samples, times),
        "structural_time": stages,
        "structural_time_band": np.stack([stages - of_stages, stages + of_stages], axis=1),
        "rivalled": np.column_stack([place.rivalled for place in places]) & ~np.isnan(stages),
    }


def add_forecasts(found: dict[str, Floats], fit: Registered, forecaster: Forecaster) -> None:
    """For the events that lie beyond a curve's last sample. They stay unseen."""
    stages, last = found["structural_time"], np.fmax.reduce(fit.times + 0 * fit.warps, axis=2)
    ahead = stages[:, None] > np.fmax.reduce(fit.warps, axis=2, keepdims=True)
    ahead &= found["event_status"] == UNSEEN
    for k in np.flatnonzero(ahead.any(axis=(0, 2))).tolist():
        (time, margin), own = forecaster.passages(k, stages), ahead[:, k]
        band = np.maximum([time - margin, time, time + margin], last[:, k, None])
        found["event_time"][:, k][own] = band[1][own]
        found["event_time_band"].swapaxes(0, 1)[:, :, k][:, own] = band[::2][:, own]


def _pace(fit: Registered, stages: Floats) -> Floats:
    """Observed time for each unit of structural time."""
    before, here, after = (fit.reached(stages + side * fit.step / 2) for side in (-1, 0, 1))
    halves = np.stack([after - here, here - before], axis=-1)
    return np.fmax(
        np.nan_to_num(column_means(halves[..., None])[..., 0] * 2 / fit.step, nan=1), 1e-9
    )


def _areas(samples: Samples, times: Floats) -> Floats:
    """Under the straight lines between a curve's samples, from its first one."""
    rows = samples.fit.packed(samples.values)
    at, values = samples.fit.within_cycle(rows.starts[:, None], times), rows.values[:, 0]
    areas = np.zeros(values.shape)
    areas[:, 1:] = np.cumsum(np.diff(rows.times) * (values[:, 1:] + values[:, :-1]) / 2, axis=1)
    place = np.nan_to_num(interpolate(at, rows.times, np.arange(values.shape[1], dtype=float)))
    time, value, area = (
        np.take_along_axis(one, place.astype(np.intp), axis=1)
        for one in (rows.row_times, values, areas)
    )
    last = (value + interpolate(at, rows.times, values)) / 2 * (at - time)
    return np.asarray((area + last).reshape(times.shape))
