"""What a curve would read where it was not seen, and when it will pass later events."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from xwarp._answers.new_curves.ensemble import Peers, States, bridged, ensemble
from xwarp._answers.shared.columns import centred, column_means
from xwarp._answers.shared.registered import Registered
from xwarp._numerics.interpolate import interpolate, nearest
from xwarp._numerics.sampling import in_gaps
from xwarp._typing import Flags, Floats

_FEWEST_PEERS = 3


class Forecast(NamedTuple):
    estimate: Floats
    margin: Floats


class Forecaster:
    """For the curves of a fit."""

    def __init__(self, fit: Registered, peers: Peers, confidence: float) -> None:
        observed = fit.observed
        self._fit, self._observed, self._peers = fit, observed, peers
        self._states, rows = States.of(fit), fit.packed(observed)
        times = fit.grid + self._states.delays
        gaps = in_gaps(rows, fit.within_cycle(rows.starts[:, None], times))
        self._seen: Flags = ~gaps.reshape(times.shape)
        count = np.where(peers.unit_counts >= _FEWEST_PEERS, peers.unit_counts, np.nan)
        self._critical = stdtrit(count - 1, (1 + confidence) / 2)[:, None]
        self._critical *= np.sqrt(count / (count - 1))[:, None]

    def passages(self, curve: int, stages: Floats) -> Forecast:
        """When a curve reaches each slice's structural times."""
        fit, delays = self._fit, self._ensemble(curve).delays
        at = stages.repeat(delays.shape[1], axis=0)
        times = at + interpolate(at, fit.grid, delays.reshape(len(at), -1))
        times = times.reshape(*delays.shape[:2], -1)
        found = self._summed_up(times, column_means(times))
        # The peers' delays are shrunk, and lack the part of their spread that noise hid.
        hidden = fit.read(np.nan_to_num(column_means(self._peers.errors**2)), stages)
        return found._replace(margin=np.hypot(found.margin, self._critical * np.sqrt(abs(hidden))))

    def values(self, curve: int) -> Forecast:
        """At each of a curve's times."""
        fit, members = self._fit, self._ensemble(curve)
        times = np.atleast_2d(fit.times)[curve if fit.times.ndim > 1 else 0]
        order, grid = np.argsort(times), fit.grid
        clocks = np.maximum.accumulate(grid + members.delays, axis=2).reshape(-1, len(grid))
        if fit.period:
            at = fit.within_cycle(clocks[:, :1], np.tile(times[order], (len(clocks), 1)))
            clocks, grid = (
                np.c_[clocks, clocks[:, 0] + fit.period],
                np.r_[grid, grid[0] + fit.period],
            )
        stages = interpolate(at if fit.period else times[order], clocks, grid)
        own = np.take_along_axis(
            members.values.reshape(len(stages), -1), nearest(stages, fit.grid), 1
        )
        mean = fit.read(bridged(fit.grid, fit.mean), stages.reshape(len(fit.mean), -1))
        curves = (mean.reshape(own.shape) + own).reshape(*members.values.shape[:2], -1)
        found = self._summed_up(*_near_samples(curves, self._observed[:, curve, order]))
        return Forecast(*(one[:, np.argsort(order)] for one in found))

    def _ensemble(self, curve: int) -> States:
        own = States(*(one[:, curve] for one in self._states))
        return ensemble(self._fit, self._peers, own, self._seen[:, curve])

    def _summed_up(self, members: Floats, estimate: Floats) -> Forecast:
        spread = np.sqrt(column_means(centred(members) ** 2 + 0 * members))
        return Forecast(estimate + 0 * self._critical, self._critical * spread)


def _near_samples(members: Floats, observed: Floats) -> tuple[Floats, Floats]:
    """Correct each time by the curve's nearest other samples, as far as that helps the members.

    Gives what is left of the members' departures, and the estimate.
    """
    centre, departures, length = column_means(members), centred(members), observed.shape[1]
    places = np.where(np.isnan(observed + centre), np.nan, np.arange(length))
    before = np.fmax.accumulate(np.c_[np.full(len(places), np.nan), places[:, :-1]], axis=1)
    after = np.fmin.accumulate(np.c_[places[:, 1:], np.full(len(places), np.nan)][:, ::-1], axis=1)
    sides = np.stack([before, after[:, ::-1]], axis=2)
    columns = np.nan_to_num(sides).astype(np.intp).reshape(len(sides), -1)
    theirs = np.take_along_axis(departures, columns[:, None], axis=2).reshape(*members.shape, 2)
    theirs = np.where(np.isnan(sides)[:, None], 0, theirs)
    ours = np.nan_to_num(np.take_along_axis(observed - centre, columns, axis=1)).reshape(
        sides.shape
    )
    count = (~np.isnan(members)).sum(axis=1)
    squares = np.einsum("smta,smtb->stab", theirs, theirs)
    squares += np.eye(2) * (squares / np.maximum(count, 1)[..., None, None] + 1e-300)
    products = np.einsum("smta,smt->sta", theirs, departures)
    slopes = np.linalg.solve(squares, products[..., None])[..., 0]
    fitted = np.minimum((~np.isnan(sides)).sum(axis=2) / np.maximum(count, 1), 0.5)
    left = (departures - (theirs * slopes[:, None]).sum(axis=3)) / (1 - fitted[:, None])
    return left + 0 * members, centre + (slopes * ours).sum(axis=2)
