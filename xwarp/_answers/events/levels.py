"""When each curve itself passes a fixed value. A fall is a rise in reversed time."""

import numpy as np

from xwarp._answers.events import features, status
from xwarp._answers.events.features import Feature
from xwarp._answers.events.timing import Passages, Timer, areas, band
from xwarp._answers.events.walks import FORWARD, value_at
from xwarp._answers.shared.columns import centred, column_means, column_weights
from xwarp._fit.bands import pointwise_factor
from xwarp._fit.noisy_bands import own_critical_value
from xwarp._numerics.batches import sums_by
from xwarp._numerics.missing import missing_like
from xwarp._typing import Floats


def passages(timer: Timer, feature: Feature, window: Floats) -> Passages:
    """The last time before a curve's top, or the first after it, within (slice, 2) stages."""
    fit = timer.fit
    evidence = timer.evidence
    own = evidence.own
    way = feature.direction
    values = np.where(evidence.lies_in(window), own.denoised, np.nan)

    rising = values[:, ::way]
    along = way * own.times[:, ::way]
    columns = np.arange(rising.shape[1])
    top = np.nan_to_num(rising, nan=-np.inf).argmax(axis=1)
    is_below = (columns < top[:, None]) & (rising < feature.level)
    cell = np.where(is_below, columns, 0).max(axis=1)
    gets_there = value_at(rising, top) >= feature.level
    passes = gets_there & is_below.any(axis=1)
    level = np.full(len(rising), feature.level)
    times = own.by_slice(
        np.where(passes, way * features.passage(along, rising, cell, level), np.nan)
    )

    # One that starts above the value rose to it before its record began.
    starts_above = own.by_slice(gets_there & ~passes & (way == FORWARD))
    stages = own.at(own.stages, times)
    usual_stage = column_means(stages[..., None])[:, 0]
    of_its_stage = evidence.of_a_stage(times, timer.means.legs_at(usual_stage))
    statuses = of_its_stage._replace(
        is_distrusted=np.zeros(times.shape, bool),  # its own samples tell, whatever its warp
        was_not_observed=np.where(np.isnan(times), starts_above, of_its_stage.was_not_observed),
        mean_lacks_event=evidence.could_be_noise(evidence.gains.overall)[:, None],
        lacks_event=np.isnan(times),
        is_unfinished=evidence.is_still_rising(
            np.where(gets_there, way, 1)[:, None] * np.diff(values)
        ),
    ).status
    times = np.where(statuses == status.FOUND, times, np.nan)

    nudge = fit.step / 2
    rates = (own.at(own.denoised, times + nudge) - own.at(own.denoised, times - nudge)) / fit.step
    errors = _errors(timer, times, rates)
    count = np.nan_to_num(column_weights(times[..., None], fit.weights))[:, 0]
    critical_value = own_critical_value(np.zeros(count.shape), count, timer.request)
    mean_time = column_means(times[..., None], fit.weights)[:, 0]
    totals = sums_by(
        timer.clusters,
        fit.weights * centred(times[..., None], fit.weights)[..., 0],
        timer.clusters.max() + 1,
        axis=1,
    )
    variance = (totals**2).sum(axis=1) / np.maximum(count, 1)
    mean_margin = pointwise_factor(count, timer.request) * np.sqrt(variance)
    return Passages(
        event_time=times,
        event_time_band=band(times, critical_value[:, None] * errors),
        event_shrinkage=missing_like(0.0, times),
        event_status=statuses,
        event_value=missing_like(feature.level, times),
        event_rate=rates,
        event_integral=areas(fit, times),
        structural_time=mean_time,
        structural_time_band=band(mean_time, mean_margin),
        toss_up=np.zeros(len(times), bool),
    )


def _errors(timer: Timer, times: Floats, rates: Floats) -> Floats:
    """As far as a curve was smoothed or bridged, it leans on its warp, and has that one's error."""
    evidence = timer.evidence
    own_share = evidence.own.kept_noise[:, None] / np.maximum(evidence.gaps(times), 1)
    of_noise = evidence.gains.noise_variance / (rates**2 + 1e-300)
    of_warp = timer.errors_at(times) ** 2
    return np.asarray(np.sqrt(own_share * of_noise + of_warp))
