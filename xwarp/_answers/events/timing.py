"""The times at which curves pass the features of their mean, and what they are like there."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xwarp._answers.events.evidence import Evidence
from xwarp._answers.events.features import Feature
from xwarp._answers.events.gains import Gains
from xwarp._answers.events.own_curves import area_until
from xwarp._answers.events.places import Means, Place, Population
from xwarp._answers.new_curves.ensemble import Peers
from xwarp._answers.new_curves.forecasts import Forecaster
from xwarp._answers.shared.columns import column_means, column_weights
from xwarp._answers.shared.registered import Registered
from xwarp._answers.shared.statuses import DOUBTFUL, UNSEEN
from xwarp._fit.bands import pointwise_factor
from xwarp._fit.noisy_bands import own_critical_value
from xwarp._methods.request import Request
from xwarp._numerics.missing import missing_like
from xwarp._typing import Flags, Floats, Ints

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
    toss_up: Flags  # (slice,)


@dataclass(frozen=True)
class Timer:
    """Times one event after another in the curves of some slices."""

    fit: Registered
    errors: Floats  # (slice, curve, sample) standard deviations of the warps, given the clock
    has_low_trust: Flags
    clusters: Ints  # of the fit's own curves
    peers: Peers | None  # the curves of its reference, if it has one and they are known
    has_reference: bool
    request: Request

    @cached_property
    def population(self) -> Population:
        if self.has_reference:
            return Population.of_reference(self.fit, self.peers)
        return Population(self.fit.aligned, None, self.clusters, self.fit.weights)

    def passages(self, feature: Feature | None, place: Place) -> Passages:
        fit = self.fit
        times = self.reached(place.stage)
        if feature:
            conditions = self.evidence.of_a_feature(feature, place, times)
        else:
            conditions = self.evidence.of_a_stage(times, place.legs)
        statuses = conditions.status
        stage = np.where(np.ravel(conditions.mean_lacks_event), np.nan, place.stage)
        times = np.where(statuses <= DOUBTFUL, times, np.nan)

        pace = self._pace(place.stage)
        errors = self.errors_at(times)
        stage_margin, time_margin = self._margins(stage, place.moves, times, errors)
        values = fit.read(fit.aligned, stage[:, None])[..., 0]
        return Passages(
            event_time=times,
            event_time_band=band(times, pace * time_margin),
            event_shrinkage=missing_like(pace * self._gains.lateness(place.legs), times),
            event_status=statuses,
            event_value=missing_like(values, times) if feature else values,
            event_rate=missing_like(self._rates(place, times, pace), times),
            event_integral=areas(fit, times),
            structural_time=stage,
            structural_time_band=band(stage, stage_margin),
            toss_up=place.has_rival & ~np.isnan(stage),
        )

    def margins_at(self, stage: Floats, times: Floats) -> Floats:
        """Of each curve's time at a stage that is taken as given."""
        no_moves = np.zeros((len(stage), 1))
        _, in_stages = self._margins(stage, no_moves, times, self.errors_at(times))
        return self._pace(stage) * in_stages

    def errors_at(self, times: Floats) -> Floats:
        """Of the warps, in stages."""
        errors = self.fit.at_times(self.errors, times[..., None])[..., 0]
        return missing_like(np.nan_to_num(errors, nan=_READING_ERROR * self.fit.step), times)

    @cached_property
    def means(self) -> Means:
        return Means(self.fit, self.population, self.request.seed)

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence(self._gains, self.has_low_trust, judges_the_mean=not self.has_reference)

    @cached_property
    def _gains(self) -> Gains:
        return Gains(self.fit)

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
        clock_moves = self.means.mean_moves(timing)
        variance = count * ((moves + clock_moves) ** 2).mean(axis=1) + shrunk_variance
        of_the_stage = pointwise_factor(count, self.request) * np.sqrt(variance)

        critical_value = own_critical_value(np.zeros(count.shape), count, self.request)
        place_variance = (moves**2).mean(axis=1, keepdims=True)
        return of_the_stage, critical_value[:, None] * np.sqrt(errors**2 + place_variance)

    def _rates(self, place: Place, times: Floats, pace: Floats) -> Floats:
        """The mean's slope at each curve's gain and pace, plus what that leaves in its samples."""
        leg_gain = self._gains.over(place.legs[0])
        of_the_mean = leg_gain.slope * self.fit.slopes(place.stage[:, None]) / pace
        width = np.fmax(np.diff(place.legs[0])[:, 0] / 20, 0.75 * self.fit.step)
        return of_the_mean + self._gains.own_slopes(leg_gain, times, width)

    def reached(self, stage: Floats) -> Floats:
        return self.fit.reached(stage[:, None])[..., 0]

    def _pace(self, stage: Floats) -> Floats:
        """Observed time for each unit of structural time; one-sided at a curve's end."""
        half_a_step = self.fit.step / 2
        before = self.reached(stage - half_a_step)
        here = self.reached(stage)
        after = self.reached(stage + half_a_step)
        one_sided = np.stack([after - here, here - before], axis=1)
        return np.fmax(np.nan_to_num(column_means(one_sided) / half_a_step, nan=1), 1e-9)


def with_forecasts(
    events: list[Passages], is_a_stage: Flags, fit: Registered, forecaster: Forecaster
) -> list[Passages]:
    """For the events that lie beyond a curve's last sample. They stay unseen.

    Only a stage can be foreseen, and not a curve's passing of a level.
    """
    stages = np.column_stack([event.structural_time for event in events])
    statuses = np.stack([event.event_status for event in events], axis=-1)
    last_stages = np.fmax.reduce(fit.warps, axis=2, keepdims=True)
    last_times = np.fmax.reduce(missing_like(fit.times, fit.warps), axis=2, keepdims=True)
    is_ahead = (stages[:, None] > last_stages) & (statuses == UNSEEN) & is_a_stage

    times = np.full(statuses.shape, np.nan)
    margins = np.full(statuses.shape, np.nan)
    for curve in np.flatnonzero(is_ahead.any(axis=(0, 2))).tolist():
        times[:, curve], margins[:, curve] = forecaster.passages(curve, stages)
    bands = np.maximum(band(times, margins), last_times[:, None])
    times = np.maximum(times, last_times)
    return [
        replace(
            event,
            event_time=np.where(is_ahead[..., k], times[..., k], event.event_time),
            event_time_band=np.where(is_ahead[:, None, :, k], bands[..., k], event.event_time_band),
        )
        for k, event in enumerate(events)
    ]


def band(estimate: Floats, margin: Floats) -> Floats:
    return np.stack([estimate - margin, estimate + margin], axis=1)


def areas(fit: Registered, times: Floats) -> Floats:
    """Under a curve's samples, from its first one up to its time."""
    rows = fit.packed(fit.observed)
    return area_until(rows, fit.within_cycle(rows.starts[:, None], times)).reshape(times.shape)
