"""Where an event lies in each slice's mean, and how surely."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from xwarp._answers.events import features
from xwarp._answers.events.features import Feature, Found
from xwarp._answers.events.walks import BACKWARD, foot, value_at, value_range
from xwarp._answers.new_curves.ensemble import Peers, bridged
from xwarp._answers.shared.columns import centred, column_means, column_weights
from xwarp._answers.shared.registered import Registered
from xwarp._numerics.batches import known_median
from xwarp._numerics.curves import pack_rows
from xwarp._numerics.interpolate import ROUNDING
from xwarp._numerics.missing import missing_like
from xwarp._numerics.smoothing import smooth
from xwarp._typing import Flags, Floats, Ints

_RESAMPLES = 100
_BANDWIDTHS = np.r_[0, 2.0 ** np.arange(-1, 6)]  # in steps
# A feature has a rival if another is this nearly as strong,
_NEARLY = 0.9
# or wins in this share of the resamples.
_OFTEN = 0.2
_STILL_STEEP = 0.1  # of the steepest slope, and of the range
_CLEAR_RISE = 8.0  # standard errors of the mean


class Population(NamedTuple):
    """The curves behind the mean: a fit's own, or its reference's."""

    aligned: Floats  # (slice, curve, grid)
    delays: Floats | None  # if they are not the fit's own
    clusters: Ints
    weights: Floats

    @classmethod
    def of_reference(cls, fit: Registered, peers: Peers | None) -> "Population":
        """Without its curves, the mean is taken as exact."""
        if peers is None:
            means = fit.mean[:, None].repeat(_RESAMPLES, axis=1)
            unknown = np.full(means.shape, np.nan)
            return cls(means, unknown, np.arange(_RESAMPLES), np.ones(_RESAMPLES))
        _, clusters, sizes = np.unique(peers.clusters, return_inverse=True, return_counts=True)
        aligned = fit.mean[:, None] + peers.states.values
        return cls(aligned, peers.states.delays, clusters, 1 / sizes[clusters])


class Event(NamedTuple):
    """A feature to find within each slice's window, or else a stage for each slice."""

    feature: Feature | None
    stage: Floats
    window: Floats


class Place(NamedTuple):
    """Of an event in each slice's mean."""

    stage: Floats
    centre: Floats  # the stage that marks it: for a lag, that of the steepest rise
    window: Floats  # (slice, 2) the stages between which it was sought
    moves: Floats  # (slice, resample) how far it lies from there in the resampled means
    legs: list[Floats]
    has_rival: Flags
    is_unfinished: Flags  # whether the mean is still on its way to the event when it ends


class Means:
    """Each slice's mean, and what it would be if the clusters were drawn again (the bootstrap)."""

    def __init__(self, fit: Registered, population: Population, seed: int) -> None:
        count = population.clusters.max() + 1
        times_drawn = np.random.default_rng(seed).multinomial(
            count, [1 / count] * count, _RESAMPLES
        )
        self.weight_changes = (times_drawn[:, population.clusters] - 1.0) * population.weights
        self._fit = fit
        self._population = population
        self.grid = fit.grid
        self._columns = np.arange(len(fit.grid))
        if fit.period:  # features may lie across the cut, so the cycles before and after are added
            cycle = np.flatnonzero(fit.grid < fit.grid[0] + fit.period * (1 - ROUNDING))
            self.grid = np.add.outer(fit.period * np.arange(-1, 2), fit.grid[cycle]).ravel()
            self._columns = np.tile(cycle, 3)
        self.mean = fit.mean[:, self._columns]
        self.fit_start = np.full((len(fit.mean), 1), fit.grid[0])

    def legs_at(self, stage: Floats) -> list[Floats]:
        return features.legs(None, self.grid, self.mean, stage)

    def mean_moves(self, values: Floats) -> Floats:
        """How the mean of (slice, curve, 1) values moves in each resample."""
        weights = self._population.weights
        count = np.nan_to_num(column_weights(values, weights))
        weighted_changes = self.weight_changes @ centred(values, weights)
        return np.asarray(weighted_changes[..., 0] / np.maximum(count, 1))

    def place(self, event: Event) -> Place:
        feature = event.feature
        slices = len(self.mean)
        if feature is None:
            legs = self.legs_at(event.stage)
            never = np.zeros(slices, bool)
            no_moves = np.zeros((slices, _RESAMPLES))
            return Place(event.stage, event.stage, event.window, no_moves, legs, never, never)

        window = self.window(feature, event.window)
        found = features.find(feature, self.grid, self.mean, self.noise, window)
        runner_up = features.find(
            feature, self.grid, self.mean, self.noise, window, besides=found.extent
        )
        resampled = features.find(
            feature,
            self.grid,
            self._resampled,
            self.noise.repeat(_RESAMPLES),
            window.repeat(_RESAMPLES, axis=0),
        )
        is_nearly_as_strong = runner_up.strength > _NEARLY * found.strength
        has_close_rival = self._is_another(runner_up, found)[:, 0] & is_nearly_as_strong
        another_wins = self._is_another(resampled, found)
        moves = self._lags(resampled.time, found.time)
        return Place(
            stage=self._fit.within_cycle(self.fit_start, found.time)[:, 0],
            centre=found.centre,
            window=window,
            moves=np.nan_to_num(np.where(another_wins, 0, moves)),
            legs=features.legs(feature, self.grid, self.mean, found.centre),
            has_rival=has_close_rival | (another_wins.mean(axis=1) > _OFTEN),
            is_unfinished=self._is_unfinished(feature, window),
        )

    def _is_unfinished(self, feature: Feature, window: Floats) -> Flags:
        """Whether the mean ends within the window, on a clear rise or fall towards the feature."""
        rows = feature.sign * feature.direction * self.mean
        last = len(self.grid) - 1 - np.isnan(rows[:, ::-1]).argmin(axis=1)
        risen = value_at(rows, last) - value_at(rows, foot(rows, last, BACKWARD))
        slopes = np.diff(rows) / np.diff(self.grid)
        is_steep = value_at(slopes, last - 1) > _STILL_STEEP * np.fmax.reduce(slopes, axis=1)
        is_clear = risen > np.maximum(_STILL_STEEP * value_range(rows), _CLEAR_RISE * self.noise)
        return np.asarray(is_steep & is_clear & (window[:, 1] >= self.grid[last]))

    def window(self, feature: Feature, given: Floats) -> Floats:
        """A cycle that starts at its lowest cuts no feature in two."""
        fit = self._fit
        if not fit.period:
            return given
        lowest = np.nan_to_num(feature.sign * fit.mean, nan=np.inf).argmin(axis=1)
        cycle = fit.grid[lowest, None] + np.array([0, fit.period])
        return np.where(np.isinf(given), cycle, given)

    def _lags(self, stages: Floats, since: Floats) -> Floats:
        """With a row for each slice."""
        return self._fit.shortest(stages.reshape(len(since), -1) - since[:, None])

    def _is_another(self, other: Found, found: Found) -> Flags:
        centres = found.centre[:, None] + self._lags(other.centre, found.centre)
        return np.asarray((centres < found.extent[:, :1]) | (centres > found.extent[:, 1:]))

    @cached_property
    def noise(self) -> Floats:
        """The mean's usual standard error, from second differences of the curves' departures."""
        aligned = self._population.aligned
        weights = self._population.weights
        departures = missing_like(centred(aligned, weights), aligned)
        variances = np.diff(departures, n=2) ** 2 / 6
        weighted_sum = column_means(variances, weights**2) * column_weights(variances, weights**2)
        of_the_mean = weighted_sum / column_weights(variances, weights) ** 2
        return np.sqrt(np.nan_to_num(known_median(of_the_mean)))

    @cached_property
    def _resampled(self) -> Floats:
        """A row for each resample of each slice."""
        grid = self.grid
        mean = self.mean
        weights = self._population.weights
        # Where a curve was not seen, it keeps its distance from the mean.
        departures = self._population.aligned[..., self._columns] - mean[:, None]
        aligned = mean[:, None] + bridged(grid, departures)
        plain_mean = np.nan_to_num(bridged(grid, column_means(aligned, weights)))
        influence = centred(aligned, weights) / column_weights(aligned, weights)[:, None]

        # Their noise is smoothed by the bandwidth that best mimics the mean's own denoising.
        bandwidths = self._fit.step * _BANDWIDTHS
        misfits = [
            np.nansum((_smoothed(grid, plain_mean, bandwidth) - mean) ** 2, axis=1)
            for bandwidth in bandwidths
        ]
        best = bandwidths[np.argmin(misfits, axis=0)]
        smooth_influence = _smoothed(grid, np.nan_to_num(influence).reshape(-1, len(grid)), best)
        changes = self.weight_changes @ smooth_influence.reshape(influence.shape)
        # They lie about the plain mean, and so show what denoising has taken off a feature too.
        centre = mean + _smoothed(grid, np.nan_to_num(plain_mean - mean), best)
        return np.asarray(centre[:, None] + changes).reshape(-1, len(grid))


def _smoothed(grid: Floats, rows: Floats, bandwidth: Floats | float) -> Floats:
    """Smoothing the residuals again (Tukey's twicing) keeps peaks, as a spline does."""
    residuals = rows
    for _ in range(2):
        residuals = residuals - smooth(pack_rows(grid, residuals[:, None]), bandwidth).values[:, 0]
    return rows - residuals
