"""Where an event lies in each slice's mean, and how surely."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from xwarp._answers.events import features
from xwarp._answers.events.features import Feature
from xwarp._answers.new_curves.ensemble import Peers, bridged
from xwarp._answers.shared.columns import centred, column_means, column_weights
from xwarp._answers.shared.registered import Registered
from xwarp._numerics.batches import known_median
from xwarp._numerics.curves import pack_rows
from xwarp._numerics.smoothing import smooth
from xwarp._typing import Flags, Floats, Ints

_RESAMPLES = 100
_BANDWIDTHS = np.r_[0, 2.0 ** np.arange(-1, 6)]  # in steps
# A feature has a rival if another is nearly as strong, or wins in this share of the resamples.
_NEARLY, _OFTEN = 0.9, 0.2


class Population(NamedTuple):
    """The curves behind the mean: a fit's own, or its reference's."""

    aligned: Floats  # (slice, curve, grid)
    delays: Floats | None  # if they are not the fit's own
    units: Ints
    weights: Floats

    @classmethod
    def of_reference(cls, fit: Registered, peers: Peers | None) -> "Population":
        """Without its curves, the mean is taken as exact."""
        if peers is None:
            means = fit.mean[:, None].repeat(_RESAMPLES, axis=1)
            return cls(means, np.nan * means, np.arange(_RESAMPLES), np.ones(_RESAMPLES))
        (delays, values), units = peers.states, np.unique(peers.units, return_inverse=True)[1]
        return cls(fit.mean[:, None] + values, delays, units, 1 / np.bincount(units)[units])


class Event(NamedTuple):
    """A feature to find within each slice's window, or else a time for each slice."""

    feature: Feature | None
    time: Floats
    window: Floats


class Place(NamedTuple):
    """Of an event in each slice's mean."""

    stage: Floats
    moves: Floats  # (slice, resample)
    legs: list[Floats]
    rivalled: Flags


class Means:
    """Each slice's mean, and what it would be if the curves were drawn again."""

    def __init__(self, fit: Registered, population: Population, seed: int) -> None:
        count, columns = population.units.max() + 1, np.arange(len(fit.grid))
        draws = np.random.default_rng(seed).multinomial(count, [1 / count] * count, _RESAMPLES)
        self.draws = (draws[:, population.units] - 1.0) * population.weights
        self._fit, self._population, self._grid = fit, population, fit.grid
        if fit.period:  # features may lie across the cut, so the cycles before and after are added
            columns = columns[fit.grid < fit.grid[0] + fit.period * (1 - 1e-9)]
            self._grid = np.add.outer(fit.period * np.arange(-1, 2), fit.grid[columns]).ravel()
            columns = np.tile(columns, 3)
        self._columns, self._mean = columns, fit.mean[:, columns]

    def place(self, event: Event) -> Place:
        fit, grid, mean, feature = self._fit, self._grid, self._mean, event.feature
        if feature is None:
            legs, moves = features.legs(None, grid, mean, event.time), np.zeros(_RESAMPLES)
            return Place(
                event.time, moves + np.zeros((len(mean), 1)), legs, np.zeros(len(mean), bool)
            )
        window, noise = event.window, self._noise
        if fit.period:  # a cycle that starts at its lowest cuts no feature in two
            lowest = np.nan_to_num(feature.sign * fit.mean, nan=np.inf).argmin(axis=1)
            cycle = fit.grid[lowest, None] + np.array([0, fit.period])
            window = np.where(np.isinf(window), cycle, window)
        found = features.find(feature, grid, mean, noise, window)
        rival = features.find(feature, grid, mean, noise, window, besides=found.extent)
        again = features.find(
            feature,
            grid,
            self._resampled,
            *(one.repeat(_RESAMPLES, axis=0) for one in (noise, window)),
        )

        def moved(times: Floats, since: Floats) -> Floats:
            moves = times.reshape(len(mean), -1) - since[:, None]
            return (moves + fit.period / 2) % fit.period - fit.period / 2 if fit.period else moves

        def is_another(other: features.Found) -> Flags:
            centres = found.centre[:, None] + moved(other.centre, found.centre)
            return np.asarray((centres < found.extent[:, :1]) | (centres > found.extent[:, 1:]))

        strays = is_another(again)
        rivalled = is_another(rival)[:, 0] & (rival.strength > _NEARLY * found.strength)
        return Place(
            fit.within_cycle(np.full((len(mean), 1), fit.grid[0]), found.time)[:, 0],
            np.nan_to_num(np.where(strays, 0, moved(again.time, found.time))),
            features.legs(feature, grid, mean, found.centre),
            rivalled | (strays.mean(axis=1) > _OFTEN),
        )

    @cached_property
    def _noise(self) -> Floats:
        """The mean's usual standard error, from how the curves' departures change in one step."""
        aligned, _, _, weights = self._population
        bends = np.diff(centred(aligned, weights) + 0 * aligned, n=2) ** 2 / 6
        variance = column_means(bends, weights**2) / column_weights(bends, weights) ** 2
        return np.sqrt(np.nan_to_num(known_median(variance * column_weights(bends, weights**2))))

    @cached_property
    def _resampled(self) -> Floats:
        """Their noise is smoothed by the bandwidth that best mimics the mean's own denoising."""
        fit, grid, mean = self._fit, self._grid, self._mean
        aligned = self._population.aligned[..., self._columns] + 0 * mean[:, None]
        weights, bandwidths = self._population.weights, fit.step * _BANDWIDTHS
        raw = np.nan_to_num(bridged(grid, column_means(aligned, weights)))
        misfits = [np.nansum((_smoothed(grid, raw, one) - mean) ** 2, axis=1) for one in bandwidths]
        parts = np.nan_to_num(centred(aligned, weights) / column_weights(aligned, weights)[:, None])
        # They lie about the plain mean, and so show what denoising has taken off a feature too.
        changes = self.draws @ parts + np.nan_to_num(raw - mean)[:, None]
        best = bandwidths[np.argmin(misfits, axis=0)]
        return mean.repeat(_RESAMPLES, axis=0) + _smoothed(
            grid, changes.reshape(-1, len(grid)), best
        )


def _smoothed(grid: Floats, rows: Floats, bandwidth: Floats | float) -> Floats:
    """Smoothing what is left again (Tukey's twicing) keeps peaks, as a spline does."""
    left = rows
    for _ in range(2):
        left = left - smooth(pack_rows(grid, left[:, None]), bandwidth).values[:, 0]
    return rows - left
