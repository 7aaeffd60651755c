"""The times at which curves pass the features of their mean, and what they are like there."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xwarp._answers.events import status
from xwarp._answers.events.gains import Gains, Line
from xwarp._answers.events.places import Event, Means, Place, Population
from xwarp._answers.new_curves.forecasts import Forecaster
from xwarp._answers.shared.columns import centred, column_means, column_weights
from xwarp._answers.shared.registered import Registered
from xwarp._fit.bands import pointwise_factor
from xwarp._fit.noisy_bands import own_critical_value
from xwarp._methods.request import Request
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.missing import missing_like
from xwarp._typing import Flags, Floats

_READING_ERROR = 0.04  # of a step: all that is known of a warp's error without a model of noise


@dataclass(frozen=True)
class Passages:
    """Of one event. Its variables have the names that they have in the answer."""

    event_time: Floats  # (slice, curve)
    event_time_band: Floats  # (slice, bound, curve)
    event_shrinkage: Floats
    event_status: Floats
    event_value: Floats
    event_rate: Floats
    event_integral: Floats
    structural_time: Floats  # (slice,)
    structural_time_band: Floats  # (slice, bound)
    has_rival: Flags  # (slice,)


class _Verdict(NamedTuple):
    status: Floats  # (slice, curve)
    mean_lacks_event: Flags  # (slice,)


@dataclass(frozen=True)
class Timer:
    """Times one event after another in the curves of some slices."""

    fit: Registered
    errors: Floats  # (slice, curve, sample) standard deviations of the warps, given the clock
    has_low_trust: Flags
    population: Population
    request: Request

    def passages(self, event: Event) -> Passages:
        fit = self.fit
        place = self._means.place(event)
        leg_gains = [self._gains.over(leg) for leg in place.legs]
        times = self._reached(place.stage)
        verdict = self._judge(event, place, leg_gains, times)
        stage = np.where(verdict.mean_lacks_event, np.nan, place.stage)
        times = np.where(verdict.status <= status.DOUBTFUL, times, np.nan)

        pace = self._pace(place.stage)
        errors = fit.at_times(self.errors, times[..., None])[..., 0]
        errors = missing_like(np.nan_to_num(errors, nan=_READING_ERROR * fit.step), times)
        stage_margin, time_margin = self._margins(stage, place.moves, times, errors)
        values = fit.read(fit.aligned, stage[:, None])[..., 0]
        return Passages(
            event_time=times,
            event_time_band=_band(times, pace * time_margin),
            event_shrinkage=missing_like(pace * self._gains.lateness(place.legs), times),
            event_status=verdict.status,
            event_value=missing_like(values, times) if event.feature else values,
            event_rate=missing_like(self._rates(place, leg_gains[0], times, pace), times),
            event_integral=_areas(fit, times),
            structural_time=stage,
            structural_time_band=_band(stage, stage_margin),
            has_rival=place.has_rival & ~np.isnan(stage),
        )

    @cached_property
    def _means(self) -> Means:
        return Means(self.fit, self.population, self.request.seed)

    @cached_property
    def _gains(self) -> Gains:
        return Gains(self.fit)

    @cached_property
    def _is_distrusted(self) -> Flags:
        return self.has_low_trust | status.is_misshapen(self._gains)

    def _judge(self, event: Event, place: Place, leg_gains: list[Line], times: Floats) -> _Verdict:
        """A given stage cannot be absent, as a feature can."""
        gains = self._gains
        mean_lacks_event = np.zeros(len(times), bool)
        curve_is_flat = np.zeros(times.shape, bool)
        was_not_observed = np.isnan(times)
        if event.feature:
            mean_lacks_event |= np.isnan(place.stage)
            was_not_observed |= status.has_no_samples_on(place.legs, gains)
            for leg, line in zip(place.legs, leg_gains, strict=True):
                curve_is_flat |= status.is_flat(leg, line, gains)
                if self.population.delays is None:  # a few new curves cannot judge a reference
                    mean_lacks_event |= status.could_be_noise(line, gains)
        statuses = status.status_of(
            has_no_samples=np.asarray(np.isnan(self.fit.observed).all(axis=2)),
            mean_lacks_event=mean_lacks_event[:, None],
            was_not_observed=was_not_observed,
            curve_is_flat=curve_is_flat,
            is_distrusted=self._is_distrusted,
        )
        return _Verdict(statuses, mean_lacks_event)

    def _margins(
        self, stage: Floats, moves: Floats, times: Floats, errors: Floats
    ) -> tuple[Floats, Floats]:
        """Of the event's stage, and of each curve's time of it. Both are in stages."""
        population = self.population
        if population.delays is None:
            timing = times[..., None]
            # Warps are shrunk by as much as they are unsure, so that is added back to their spread.
            shrunk_variance = column_means(errors[..., None] ** 2, self.fit.weights)[:, 0]
        else:
            timing = self.fit.read(population.delays, stage[:, None])
            shrunk_variance = np.zeros(len(stage))
        count = np.nan_to_num(column_weights(timing, population.weights))[:, 0]
        weighted_changes = self._means.weight_changes @ centred(timing, population.weights)
        clock_moves = weighted_changes[..., 0] / np.maximum(count, 1)[:, None]
        variance = count * ((moves + clock_moves) ** 2).mean(axis=1) + shrunk_variance
        of_the_stage = pointwise_factor(count, self.request) * np.sqrt(variance)

        critical_value = own_critical_value(np.zeros(count.shape), count, self.request)
        place_variance = (moves**2).mean(axis=1, keepdims=True)
        return of_the_stage, critical_value[:, None] * np.sqrt(errors**2 + place_variance)

    def _rates(self, place: Place, leg_gain: Line, times: Floats, pace: Floats) -> Floats:
        """The mean's slope at each curve's gain and pace, plus what that leaves in its samples."""
        of_the_mean = leg_gain.slope * self.fit.slopes(place.stage[:, None]) / pace
        width = np.fmax(np.diff(place.legs[0])[:, 0] / 20, 0.75 * self.fit.step)
        return of_the_mean + self._gains.own_slopes(leg_gain, times, width)

    def _reached(self, stage: Floats) -> Floats:
        return self.fit.reached(stage[:, None])[..., 0]

    def _pace(self, stage: Floats) -> Floats:
        """Observed time for each unit of structural time; one-sided at a curve's end."""
        half_a_step = self.fit.step / 2
        before = self._reached(stage - half_a_step)
        here = self._reached(stage)
        after = self._reached(stage + half_a_step)
        one_sided = np.stack([after - here, here - before], axis=1)
        return np.fmax(np.nan_to_num(column_means(one_sided) / half_a_step, nan=1), 1e-9)


def with_forecasts(
    events: list[Passages], fit: Registered, forecaster: Forecaster
) -> list[Passages]:
    """For the events that lie beyond a curve's last sample. They stay unseen."""
    stages = np.column_stack([event.structural_time for event in events])
    statuses = np.stack([event.event_status for event in events], axis=-1)
    last_stages = np.fmax.reduce(fit.warps, axis=2, keepdims=True)
    last_times = np.fmax.reduce(missing_like(fit.times, fit.warps), axis=2, keepdims=True)
    is_ahead = (stages[:, None] > last_stages) & (statuses == status.UNSEEN)

    times = np.full(statuses.shape, np.nan)
    margins = np.full(statuses.shape, np.nan)
    for curve in np.flatnonzero(is_ahead.any(axis=(0, 2))).tolist():
        times[:, curve], margins[:, curve] = forecaster.passages(curve, stages)
    bands = np.maximum(_band(times, margins), last_times[:, None])
    times = np.maximum(times, last_times)
    return [
        replace(
            event,
            event_time=np.where(is_ahead[..., k], times[..., k], event.event_time),
            event_time_band=np.where(is_ahead[:, None, :, k], bands[..., k], event.event_time_band),
        )
        for k, event in enumerate(events)
    ]


def _band(estimate: Floats, margin: Floats) -> Floats:
    return np.stack([estimate - margin, estimate + margin], axis=1)


def _areas(fit: Registered, times: Floats) -> Floats:
    """Under the straight lines between a curve's samples, from its first one up to its time."""
    rows = fit.packed(fit.observed)
    values = rows.values[:, 0]
    ends = fit.within_cycle(rows.starts[:, None], times)
    trapezoids = np.diff(rows.times) * (values[:, 1:] + values[:, :-1]) / 2
    up_to_samples = np.pad(trapezoids.cumsum(axis=1), [(0, 0), (1, 0)])
    position = interpolate(ends, rows.times, np.arange(values.shape[1], dtype=float))
    last_sample = np.nan_to_num(position).astype(np.intp)

    def at_last_sample(array: Floats) -> Floats:
        return np.take_along_axis(array, last_sample, axis=1)

    height = (at_last_sample(values) + interpolate(ends, rows.times, values)) / 2
    remainder = height * (ends - at_last_sample(rows.row_times))
    return np.asarray((at_last_sample(up_to_samples) + remainder).reshape(times.shape))
