"""Whether each curve has an event. Statuses and their conditions are (slice, curve)."""

import numpy as np

from xwarp._answers.events.gains import Gains, Line
from xwarp._answers.shared.registered import Registered
from xwarp._numerics.batches import known_median
from xwarp._typing import Flags, Floats

STATUSES = ("found", "doubtful", "absent", "unseen")
FOUND, DOUBTFUL, ABSENT, UNSEEN = range(len(STATUSES))

_NEGLIGIBLE_GAIN = 0.1
_OF_A_LEG = 0.05  # of its height: a smaller change of the mean need not show in any curve
_CLEARLY = 2.0  # standard errors, for one curve
_BEYOND_CHANCE = 4.0  # the same for a feature of the mean
# A curve is misshapen if what its gain leaves is this large beside its features,
_HARMLESS_MISFIT = 0.25
# and also so many robust deviations above what is usual, in logarithms.
_UNUSUAL = 2.5


def status_of(
    *,
    has_no_samples: Flags,
    mean_lacks_event: Flags,
    was_not_observed: Flags,
    curve_is_flat: Flags,
    is_distrusted: Flags,
) -> Floats:
    """The first condition that holds decides."""
    conditions = has_no_samples, mean_lacks_event, was_not_observed, curve_is_flat, is_distrusted
    statuses = UNSEEN, ABSENT, UNSEEN, ABSENT, DOUBTFUL
    return np.select(np.broadcast_arrays(*conditions), statuses, default=FOUND).astype(float)


def has_no_samples_on(legs: list[Floats], gains: Gains) -> Flags:
    """Near the part of these legs in which the mean changes."""
    fit = gains.fit
    near = [gains.samples_on(_without_flat_ends(leg, fit), 2 * fit.step) for leg in legs]
    return np.asarray(~(np.any(near, axis=0) & ~np.isnan(fit.observed)).any(axis=2))


def is_flat(leg: Floats, line: Line, gains: Gains) -> Flags:
    """Whether a curve is clearly flatter than the mean, and not clearly more than flat."""
    height = np.diff(gains.fit.read(gains.fit.mean, leg))
    variance = gains.noise_variance + (_OF_A_LEG * height) ** 2
    margin = _CLEARLY * np.sqrt(variance / (line.information + 1e-200))
    is_flatter = line.slope < np.minimum(1 - margin, 0.5)
    may_be_flat = line.slope < _NEGLIGIBLE_GAIN + margin
    return np.asarray(is_flatter & may_be_flat)


def could_be_noise(line: Line, gains: Gains) -> Flags:
    """For each slice: whether noise alone could have put a leg into the mean."""
    evidence = np.nansum(line.information / (gains.noise_variance + 1e-200), axis=1)
    return np.asarray(evidence < _BEYOND_CHANCE**2)


def is_misshapen(gains: Gains) -> Flags:
    line = gains.overall
    misfit = np.sqrt(np.nansum(gains.fit.precisions * line.residuals**2, axis=2))
    features = np.maximum(line.slope, 0) * np.sqrt(line.information)
    log_ratios = np.log((misfit + 1e-100) / (features + 1e-100))
    log_ratios = np.where(line.information > 0, log_ratios, np.nan)
    median = known_median(log_ratios)[:, None]
    deviation = 1.48 * known_median(np.abs(log_ratios - median))[:, None]
    limit = np.clip(median + _UNUSUAL * deviation, np.log(_HARMLESS_MISFIT), np.log(100))
    return np.asarray(log_ratios > limit)


def _without_flat_ends(leg: Floats, fit: Registered) -> Floats:
    stages = np.linspace(leg[:, 0], leg[:, 1], 33, axis=1)
    levels = fit.read(fit.mean, stages)
    negligible = _OF_A_LEG * np.abs(levels[:, -1:] - levels[:, :1])
    like_the_start = np.where(np.abs(levels - levels[:, :1]) <= negligible, stages, np.nan)
    like_the_end = np.where(np.abs(levels - levels[:, -1:]) <= negligible, stages, np.nan)
    first = np.fmax.reduce(like_the_start, axis=1)
    last = np.fmin.reduce(like_the_end, axis=1)
    return np.sort(np.column_stack([first, last]))
