"""The structural clock φ: the mean time at which curves pass each stage."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xwarp._fit.blocks import rows_of
from xwarp._fit.by_subject import BySubject
from xwarp._fit.subjects import Subjects
from xwarp._methods.request import Request
from xwarp._methods.verdicts import OwnWarps, Uncertainty, Verdict
from xwarp._numerics.interpolate import ROUNDING, interpolate
from xwarp._numerics.missing import missing_like, zero_if_missing
from xwarp._numerics.moments import Moments
from xwarp._typing import Floats


@dataclass(frozen=True)
class InverseWarps:
    """The hᵢ of some curves of some batch slices: their times at common stages."""

    nodes: Floats  # (slice, curve, node)
    starts: Floats  # (slice, curve, 1); NaN for a curve that is left out
    ends: Floats
    weights: Floats | None  # the user's
    fixed_ends: bool
    # As the method gave them, with a row for each curve of each slice.
    uncertainty: Uncertainty | None = None
    effects: Floats | None = None
    verdict: Verdict | None = None
    own: OwnWarps | None = None
    subjects: Subjects | None = None

    def moments(
        self, *quantities: Floats, spread: bool = True, weights: Floats | None = None
    ) -> Moments | BySubject:
        """As `Moments.of`; the `weights` must include the user's."""
        if self.subjects is None or self.weights is None:
            return Moments.of(*quantities, spread=spread, weights=weights)
        present = (self.weights * ~np.isnan(self.starts))[..., 0]
        return BySubject.of(self.subjects, present, quantities, spread, weights)

    @property
    def clock_weights(self) -> Floats | None:
        if not self.verdict:
            return self.weights
        own = self.verdict.weight.reshape(self.starts.shape)
        return own if self.weights is None else self.weights * np.nan_to_num(own, nan=1)


@dataclass(frozen=True)
class Clock:
    grid: Floats  # of the results
    times: Floats  # (slice, node)
    deviation: Floats | None  # (slice, node) of the curves' own times
    max_shift: float = np.inf
    posterior: Floats | None = None  # (slice, node) variance of the timing that noise hides

    @classmethod
    def of(cls, moments: Moments, starts: Floats, ends: Floats, request: Request) -> "Clock":
        """Where no curve tells anything about timing, the clock runs evenly."""
        even = np.linspace(starts, ends, moments.count.shape[1], axis=1)
        times = np.maximum.accumulate(np.where(moments.count > 0, moments.mean(), even), axis=1)
        deviation = (
            None if moments.products is None else np.sqrt(zero_if_missing(moments.covariance()))
        )
        return cls(request.grid, times, deviation, request.max_shift)

    @cached_property
    def support(self) -> Floats:
        return support(self.grid, self.times[:, 0], self.times[:, -1])

    def observed_times(self, inverses: InverseWarps) -> Floats:
        """hᵢ∘φ⁻¹ on the grid, as (row, grid)."""
        observed, structural = self.knots(inverses)
        return self._bounded(interpolate(self.support, structural, observed), self.grid)

    def warps(self, inverses: InverseWarps, times: Floats) -> Floats:
        """φ∘hᵢ⁻¹ at observed times given as a block's; NaN outside a curve's span."""
        return self._bounded(_at_samples(inverses, times, *self.knots(inverses)), times)

    def warp_variance(self, inverses: InverseWarps, times: Floats, warps: Floats) -> Floats:
        """Variance of the curves' own times at the stages that the warps give."""
        if inverses.own:
            return _at_samples(inverses, times, inverses.own.times, inverses.own.variance)
        assert self.deviation is not None
        at = warps.reshape(len(warps), -1)
        return interpolate(at, self.times, self.deviation).reshape(warps.shape) ** 2

    def posterior_variance(self, at: Floats) -> Floats:
        """At structural times given as (slice, ...)."""
        assert self.posterior is not None
        deviation = interpolate(at.reshape(len(at), -1), self.times, np.sqrt(self.posterior))
        return deviation.reshape(at.shape) ** 2

    def own_variance(self, inverses: InverseWarps, times: Floats) -> Floats:
        """Of each warp at its samples, given the clock."""
        assert inverses.uncertainty
        nodes = self._nodes(inverses)
        clock = self.times.repeat(inverses.nodes.shape[1], axis=0)
        deviation = np.sqrt(inverses.uncertainty.variance) * np.gradient(clock, axis=1)
        deviation /= np.gradient(nodes, axis=1)
        return _at_samples(inverses, times, nodes, zero_if_missing(deviation)) ** 2

    def _bounded(self, moved: Floats, times: Floats) -> Floats:
        if np.isinf(self.max_shift):
            return moved
        return moved.clip(times - self.max_shift, times + self.max_shift)

    def knots(self, inverses: InverseWarps) -> tuple[Floats, Floats]:
        """Observed and structural times, between which warps run straight."""
        if inverses.own:
            return inverses.own.times, inverses.own.structural
        return self._nodes(inverses), self.times

    def _nodes(self, inverses: InverseWarps) -> Floats:
        """A constant curve, for which there are no nodes, keeps pace with this clock.

        It is stretched to the clock's ends only if those are fixed.
        """
        nodes = inverses.nodes
        if (unknown := np.isnan(nodes[..., :1])).any():
            first = self.times[:, None, :1]
            last = self.times[:, None, -1:]
            shares = (self.times[:, None] - first) / (last - first)
            stretched = inverses.starts * (1 - shares) + inverses.ends * shares
            paced = (
                stretched if inverses.fixed_ends else missing_like(self.times[:, None], stretched)
            )
            nodes = np.where(unknown, paced, nodes)
        return nodes.reshape(-1, nodes.shape[2])


def _at_samples(inverses: InverseWarps, times: Floats, knots: Floats, values: Floats) -> Floats:
    slices, curves, _ = inverses.nodes.shape
    found = interpolate(rows_of(times, slices), knots, values).reshape(slices, curves, -1)
    return np.where((times >= inverses.starts) & (times <= inverses.ends), found, np.nan)


def support(grid: Floats, starts: Floats, ends: Floats) -> Floats:
    """The grid for each slice, NaN outside the mean start and the mean end.

    The grid points nearest to those two count as inside, so that one missing first sample does
    not blank the start of the mean.
    """
    starts = starts[:, None]
    ends = ends[:, None]
    halves = (grid[:-1] + grid[1:]) / 2
    edges = np.concatenate([grid[:1], halves, grid[-1:]])
    inside = (edges[1:] >= starts - ROUNDING) & (edges[:-1] <= ends + ROUNDING)
    return np.where(inside, grid.clip(starts, ends), np.nan)
