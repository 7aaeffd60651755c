"""What a curve would read where it was not seen, and when it will pass later events."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from xwarp._answers.new_curves.ensemble import Peers, States, bridged, ensemble
from xwarp._answers.shared.columns import centred, column_means
from xwarp._answers.shared.registered import Registered
from xwarp._numerics.interpolate import interpolate, nearest
from xwarp._numerics.missing import missing_like
from xwarp._numerics.sampling import in_gaps
from xwarp._typing import Floats

_FEWEST_PEERS = 3


class Forecast(NamedTuple):
    estimate: Floats
    margin: Floats


class Forecaster:
    """For the curves of a fit. An ensemble's *members* are given as (slice, member, time)."""

    def __init__(self, fit: Registered, peers: Peers, confidence: float) -> None:
        self._fit = fit
        self._peers = peers
        self._states = States.of(fit)
        rows = fit.packed(fit.observed)
        times = fit.grid + self._states.delays
        in_a_gap = in_gaps(rows, fit.within_cycle(rows.starts[:, None], times))
        self._seen = ~in_a_gap.reshape(times.shape)
        count = np.where(peers.cluster_counts >= _FEWEST_PEERS, peers.cluster_counts, np.nan)
        student = stdtrit(count - 1, (1 + confidence) / 2)
        self._critical_value = (student * np.sqrt(count / (count - 1)))[:, None]

    def passages(self, curve: int, stages: Floats) -> Forecast:
        """When a curve reaches each slice's stages."""
        fit = self._fit
        delays = self._ensemble(curve).delays
        slices, members, points = delays.shape
        each_member = stages.repeat(members, axis=0)
        times = each_member + interpolate(each_member, fit.grid, delays.reshape(-1, points))
        times = times.reshape(slices, members, -1)
        estimate, margin = self._summed_up(times, column_means(times))
        # The peers' delays are shrunk, and lack the part of their spread that noise hid.
        shrunk_variance = fit.read(np.nan_to_num(column_means(self._peers.errors**2)), stages)
        of_shrinkage = self._critical_value * np.sqrt(np.abs(shrunk_variance))
        return Forecast(estimate, np.hypot(margin, of_shrinkage))

    def values(self, curve: int) -> Forecast:
        """At each of a curve's times."""
        fit = self._fit
        times = fit.times[curve] if fit.times.ndim > 1 else fit.times
        order = np.argsort(times)
        members = self._at_times(self._ensemble(curve), times[order])
        residuals, estimate = _corrected_by_neighbours(members, fit.observed[:, curve, order])
        estimate, margin = self._summed_up(residuals, estimate)
        unsorted = np.argsort(order)
        return Forecast(estimate[:, unsorted], margin[:, unsorted])

    def _ensemble(self, curve: int) -> States:
        own = States(self._states.delays[:, curve], self._states.values[:, curve])
        return ensemble(self._fit, self._peers, own, self._seen[:, curve])

    def _at_times(self, states: States, times: Floats) -> Floats:
        """What each member would read."""
        fit = self._fit
        slices, members, points = states.values.shape
        clocks = np.maximum.accumulate(fit.grid + states.delays, axis=2).reshape(-1, points)
        grid = fit.grid
        if fit.period:
            times = fit.within_cycle(clocks[:, :1], np.tile(times, (len(clocks), 1)))
            clocks = np.column_stack([clocks, clocks[:, 0] + fit.period])
            grid = np.append(grid, grid[0] + fit.period)
        stages = interpolate(times, clocks, grid)
        mean = fit.read(bridged(fit.grid, fit.mean), stages.reshape(slices, -1))
        departures = states.values.reshape(-1, points)
        departures = np.take_along_axis(departures, nearest(stages, fit.grid), axis=1)
        return (mean.reshape(departures.shape) + departures).reshape(slices, members, -1)

    def _summed_up(self, members: Floats, estimate: Floats) -> Forecast:
        deviation = np.sqrt(column_means(missing_like(centred(members) ** 2, members)))
        critical_value = self._critical_value
        return Forecast(missing_like(estimate, critical_value), critical_value * deviation)


def _corrected_by_neighbours(members: Floats, observed: Floats) -> tuple[Floats, Floats]:
    """Regress each time on the curve's nearest other samples, over the members.

    Gives the members' residuals, and the estimate for the curve.
    """
    mean = column_means(members)
    departures = centred(members)
    neighbours = _neighbours(np.isnan(observed + mean))
    is_lacking = np.isnan(neighbours)
    columns = np.nan_to_num(neighbours).astype(np.intp).reshape(len(observed), -1)
    predictors = np.take_along_axis(departures, columns[:, None], axis=2).reshape(*members.shape, 2)
    predictors = np.where(is_lacking[:, None], 0, predictors)
    own_predictors = np.take_along_axis(observed - mean, columns, axis=1).reshape(neighbours.shape)

    count = np.maximum((~np.isnan(members)).sum(axis=1), 1)
    squares = np.einsum("smta,smtb->stab", predictors, predictors)
    squares += np.eye(2) * (squares / count[..., None, None] + 1e-300)  # a ridge worth one member
    products = np.einsum("smta,smt->sta", predictors, departures)
    slopes = np.linalg.solve(squares, products[..., None])[..., 0]

    leverage = np.minimum((~is_lacking).sum(axis=2) / count, 0.5)
    residuals = (departures - (predictors * slopes[:, None]).sum(axis=3)) / (1 - leverage[:, None])
    estimate = mean + (slopes * np.nan_to_num(own_predictors)).sum(axis=2)
    return missing_like(residuals, members), estimate


def _neighbours(is_missing: Floats) -> Floats:
    """As (slice, time, 2): the last known column before each, and the first after; NaN if none."""
    known = np.where(is_missing, np.nan, np.arange(is_missing.shape[1]))
    padded = np.pad(known, [(0, 0), (1, 1)], constant_values=np.nan)
    before = np.fmax.accumulate(padded[:, :-2], axis=1)
    after = np.fmin.accumulate(padded[:, :1:-1], axis=1)[:, ::-1]
    return np.stack([before, after], axis=2)
