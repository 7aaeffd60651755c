"""What each curve's own samples say of an event. Flags are (slice, curve), unless noted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, stdtrit

from xwarp._answers.events.features import Feature
from xwarp._answers.events.gains import MEDIAN_SIZE, Gains, Line
from xwarp._answers.events.own_curves import OwnCurves
from xwarp._answers.events.places import Place
from xwarp._answers.events.status import Conditions
from xwarp._answers.events.walks import value_range
from xwarp._answers.shared.registered import Registered
from xwarp._numerics.batches import known_mean, known_median
from xwarp._numerics.curves import Curves
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.missing import missing_like
from xwarp._typing import Flags, Floats

_NEGLIGIBLE_GAIN = 0.1
_OF_A_LEG = 0.05  # of its height: a smaller change of the mean need not show in any curve
_CLEARLY = 2.0  # standard errors, for one curve in one place
_BEYOND_CHANCE = 4.0  # the same for the most striking of many places
_BEYOND_ALIGNING = 5.0  # and for a feature of the mean, which warps can build from noise
# A gap hides an event if it is longer than so many usual steps, and than this share of its leg.
_LONG_GAP = 3.5
_HIDDEN_SHARE = 1 / 3
_LEAP = 0.25  # of the time that the mean takes
_CLOSING = 0.1  # of a record: the stretch that shows whether it is still changing at its end
# A curve is misshapen if what its gain leaves is this large beside its features,
_HARMLESS_MISFIT = 0.25
# and also so many robust deviations above what is usual, in logarithms.
_UNUSUAL = 2.5


@dataclass(frozen=True)
class Evidence:
    gains: Gains
    has_low_trust: Flags
    judges_the_mean: bool  # a few new curves cannot judge a reference's

    @property
    def fit(self) -> Registered:
        return self.gains.fit

    @cached_property
    def own(self) -> OwnCurves:
        return OwnCurves(self.gains)

    def of_a_stage(self, times: Floats, legs: list[Floats]) -> Conditions:
        """For a given stage, which cannot be absent as a feature can."""
        return Conditions(
            has_no_samples=np.asarray(np.isnan(self.fit.observed).all(axis=2)),
            is_distrusted=self.has_low_trust | self._is_misshapen,
            was_not_observed=np.isnan(times) | self._is_in_a_gap(times, legs),
        )

    def of_a_feature(self, feature: Feature, place: Place, times: Floats) -> Conditions:
        is_noise = [self.could_be_noise(self.gains.over(leg)) for leg in place.legs]
        mean_lacks_event = np.isnan(place.stage) | np.any(is_noise, axis=0)
        # A clear rise whose fall the record cuts short may yet be a peak.
        mean_end = np.fmax.reduce(missing_like(self.fit.grid, self.fit.mean), axis=1)
        is_cut_short = ~is_noise[0] & (place.legs[-1][:, 1] >= mean_end)
        is_flat = np.any([self._is_flat(leg) for leg in place.legs], axis=0)
        way = feature.sign * feature.direction
        rises = self._own_rises(way, place)
        is_changing = self.is_still_rising(rises) | self.is_still_rising(
            self._own_rises(-way, place)
        )
        height = np.abs(np.diff(self.fit.read(self.fit.mean, place.legs[0])))
        changes_elsewhere = self.own.by_slice(_largest_sum(rises)) > height / 2
        of_its_stage = self.of_a_stage(times, place.legs)
        return of_its_stage._replace(
            was_not_observed=of_its_stage.was_not_observed | self._has_no_samples_on(place.legs),
            mean_lacks_event=mean_lacks_event[:, None],
            mean_is_unfinished=(place.is_unfinished | is_cut_short)[:, None],
            lacks_event=is_flat,
            is_unfinished=self._ends_on(place.legs[-1]) | is_changing,
            has_it_elsewhere=np.where(
                is_flat, changes_elsewhere, self._is_stronger_elsewhere(feature, place, times)
            ),
        )

    def could_be_noise(self, line: Line) -> Flags:
        """For each slice: whether noise alone could have put this stretch into the mean.

        It could not if it stands out from autoregressive noise, or if the curves' gains agree.
        The first test suits a few curves, and the second a small feature beside large ones.
        """
        if not self.judges_the_mean:
            return np.zeros(len(line.slope), bool)
        variance, memory = self._slow_noise
        longest = np.maximum(line.sample_count / 2, 1)  # a slope needs two values
        memory = np.minimum(memory, longest)
        squared_z = np.nansum(line.information / (variance * memory), axis=1)
        gains = np.where(line.information > 0, line.slope, np.nan)
        count = np.maximum((line.information > 0).sum(axis=1), 2)
        mean = known_mean(gains)
        standard_error = np.sqrt(known_mean((gains - mean[:, None]) ** 2) / (count - 1))
        gains_agree = mean > stdtrit(count - 1, ndtr(_BEYOND_ALIGNING)) * standard_error
        return np.asarray((squared_z < _BEYOND_ALIGNING**2) & ~gains_agree)

    def is_still_rising(self, rises: Floats) -> Flags:
        """At its end. The `rises` are from point to point of `OwnCurves`."""
        times = self.own.times
        end = np.fmax.reduce(missing_like(times, self.own.stages), axis=1, keepdims=True)
        is_closing = times[:, 1:] > end - _CLOSING * (end - times[:, :1])
        risen = self.own.by_slice(np.nansum(is_closing * rises, axis=1))
        of_noise = _CLEARLY * np.sqrt(
            self.gains.noise_variance
        )  # smoothing has halved the variance
        negligible = _CLOSING * _NEGLIGIBLE_GAIN * value_range(self.fit.mean)[:, None]
        return np.asarray((risen > of_noise + negligible) & (not self.fit.period))

    def gaps(self, times: Floats) -> Floats:
        """The time between the samples to either side, over the slice's usual step."""
        samples = self._samples
        within = self.fit.within_cycle(samples.starts[:, None], times)
        positions = interpolate(
            within, samples.times, np.arange(samples.times.shape[1], dtype=float)
        )
        steps = np.diff(samples.row_times)
        cell = np.minimum(np.nan_to_num(positions).astype(np.intp), samples.counts[:, None] - 2)
        gaps = np.take_along_axis(steps, cell.clip(0), axis=1).reshape(times.shape)
        return np.asarray(missing_like(gaps, times) / self._usual_steps)

    @cached_property
    def _samples(self) -> Curves:
        return self.fit.packed(self.fit.observed)

    @cached_property
    def _usual_steps(self) -> Floats:
        """As (slice, 1)."""
        return known_median(np.diff(self._samples.row_times).reshape(len(self.fit.mean), -1))[
            :, None
        ]

    @cached_property
    def _slow_noise(self) -> tuple[Floats, Floats]:
        """Each curve's variance, and how many of its samples are worth an independent one."""
        fit = self.fit
        residuals = self.gains.overall.residuals * np.sqrt(fit.precisions)
        variance = np.fmax(known_median(residuals**2) / MEDIAN_SIZE**2, self.gains.noise_variance)
        one_less_correlation = known_median(self.gains.noise_variance / variance)[:, None]
        return variance, (2 - one_less_correlation) / one_less_correlation

    @cached_property
    def _is_misshapen(self) -> Flags:
        line = self.gains.overall
        misfit = np.sqrt(np.nansum(self.fit.precisions * line.residuals**2, axis=2))
        features = np.maximum(line.slope, 0) * np.sqrt(line.information)
        log_ratios = np.log((misfit + 1e-100) / (features + 1e-100))
        log_ratios = np.where(line.information > 0, log_ratios, np.nan)
        median = known_median(log_ratios)[:, None]
        deviation = 1.48 * known_median(np.abs(log_ratios - median))[:, None]
        limit = np.clip(median + _UNUSUAL * deviation, np.log(_HARMLESS_MISFIT), np.log(100))
        return np.asarray(log_ratios > limit)

    def _is_in_a_gap(self, times: Floats, legs: list[Floats]) -> Flags:
        gaps = self.gaps(times)
        hides_the_leg = gaps * self._usual_steps > _HIDDEN_SHARE * self._width(legs)[:, None]
        return np.asarray((gaps > _LONG_GAP) & hides_the_leg)

    def _has_no_samples_on(self, legs: list[Floats]) -> Flags:
        near = [self.gains.samples_on(self._steep_part(leg), 2 * self.fit.step) for leg in legs]
        return np.asarray(~(np.any(near, axis=0) & ~np.isnan(self.fit.observed)).any(axis=2))

    def _ends_on(self, leg: Floats) -> Flags:
        """Whether a record ends before the mean has made half of this leg's change."""
        last_stages = np.fmax.reduce(missing_like(self.fit.warps, self.fit.observed), axis=2)
        middle = self._steep_part(leg).mean(axis=1, keepdims=True)
        return np.asarray((last_stages < middle) & (not self.fit.period))

    def _is_flat(self, leg: Floats) -> Flags:
        """Whether a curve is clearly flatter than the mean, and not clearly more than flat."""
        line = self.gains.over(leg)
        height = np.diff(self.fit.read(self.fit.mean, leg))
        variance = self.gains.noise_variance + (_OF_A_LEG * height) ** 2
        margin = _CLEARLY * np.sqrt(variance / (line.information + 1e-200))
        is_flatter = line.slope < np.minimum(1 - margin, 0.5)
        may_be_flat = line.slope < _NEGLIGIBLE_GAIN + margin
        return np.asarray((is_flatter & may_be_flat) | self._is_skipped(leg))

    def _is_skipped(self, leg: Floats) -> Flags:
        """A warp may leap over what its curve lacks, which leaves no samples to give a gain."""
        steep = self._steep_part(leg)
        start, end = np.moveaxis(self.fit.reached(steep), 2, 0)
        is_leapt_over = end - start < _LEAP * np.diff(steep)
        if not is_leapt_over.any():  # which spares denoising the curves
            return np.asarray(is_leapt_over)
        own = self.own
        change = own.at(own.denoised, end) - own.at(own.denoised, start)
        height = np.diff(self.fit.read(self.fit.mean, steep))
        return np.asarray(is_leapt_over & (np.abs(change) < _NEGLIGIBLE_GAIN * np.abs(height)))

    def _own_rises(self, way: int, place: Place) -> Floats:
        """Or falls, if `way` is -1; less those that the mean has for its other features."""
        own = self.own
        rises = way * np.diff(own.smoothed(self._bandwidths(place)))
        is_off_its_leg = ~self.lies_in(place.legs[0])[:, 1:]
        of_other_features = is_off_its_leg * np.maximum(way * np.diff(own.expected), 0)
        return np.where(self.lies_in(place.window)[:, 1:], rises - of_other_features, 0)

    def _is_stronger_elsewhere(self, feature: Feature, place: Place, times: Floats) -> Flags:
        """Whether a curve's own highest peak or steepest slope is clearly not at its time."""
        if feature.kind == "crossing":
            return np.zeros(times.shape, bool)
        own = self.own
        bandwidths = self._bandwidths(place)

        def strength(values: Floats, along: Floats) -> Floats:
            if feature.kind == "peak":
                return np.asarray(feature.sign * values)
            slopes = feature.direction * np.diff(values) / np.diff(along).clip(1e-12)
            return np.hstack([slopes[:, :1], slopes])

        of_curve = strength(own.smoothed(bandwidths), own.times)
        of_mean = strength(own.expected, own.stages)
        of_noise = (
            known_median(np.abs(strength(own.residuals(bandwidths), own.times))) / MEDIAN_SIZE
        )
        distances = np.abs(self.fit.shortest(own.stages - own.for_each_row(place.centre)[:, None]))
        is_here = distances <= own.for_each_row(bandwidths + self._usual_steps[:, 0])[:, None]
        here = _largest(of_curve, is_here)
        # Where the mean is stronger too, as at a high end of the record, it is no such feature.
        counts = self.lies_in(place.window) & (of_mean <= _largest(of_mean, is_here)[:, None])
        lead = _largest(of_curve, counts) - here
        size = here - np.fmin.reduce(of_curve, axis=1) if feature.kind == "peak" else here
        is_clear = lead > np.maximum(_BEYOND_CHANCE * of_noise, _NEGLIGIBLE_GAIN * size)
        return is_clear.reshape(times.shape)

    def lies_in(self, stretches: Floats) -> Flags:
        """For the points of `OwnCurves`, and (slice, 2) stages."""
        starts, ends = self.own.for_each_row(stretches).T[..., None]
        stages = self.own.stages
        if self.fit.period:
            stages = self.fit.within_cycle(np.nan_to_num(starts), stages)
        return np.asarray((stages >= starts) & (stages <= ends))

    def _bandwidths(self, place: Place) -> Floats:
        """For each slice: they smooth away what is much narrower than the feature."""
        return np.fmax(self._width(place.legs) / 20, 0.75 * self.fit.step)

    def _width(self, legs: list[Floats]) -> Floats:
        """For each slice, of the steep part of its shortest leg."""
        return np.asarray(np.min([np.diff(self._steep_part(leg))[:, 0] for leg in legs], axis=0))

    def _steep_part(self, leg: Floats) -> Floats:
        """Without its flat ends."""
        stages = np.linspace(leg[:, 0], leg[:, 1], 33, axis=1)
        levels = self.fit.read(self.fit.mean, stages)
        negligible = _OF_A_LEG * np.abs(levels[:, -1:] - levels[:, :1])
        like_the_start = np.where(np.abs(levels - levels[:, :1]) <= negligible, stages, np.nan)
        like_the_end = np.where(np.abs(levels - levels[:, -1:]) <= negligible, stages, np.nan)
        first = np.fmax.reduce(like_the_start, axis=1)
        last = np.fmin.reduce(like_the_end, axis=1)
        return np.sort(np.column_stack([first, last]))


def _largest(values: Floats, where: Flags) -> Floats:
    return np.asarray(np.fmax.reduce(np.where(where, values, np.nan), axis=1))


def _largest_sum(steps: Floats) -> Floats:
    """Over any run of a row's steps."""
    totals = np.pad(np.nancumsum(steps, axis=1), [(0, 0), (1, 0)])
    return np.asarray((totals - np.minimum.accumulate(totals, axis=1)).max(axis=1))
