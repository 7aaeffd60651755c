"""The structural clock φ: the mean time at which curves pass each stage."""

from dataclasses import dataclass

import numpy as np

from xwarp._core.interpolate import ROUNDING, interpolate
from xwarp._core.moments import Moments
from xwarp._typing import Floats


@dataclass(frozen=True)
class Passages:
    """What a matcher found for some curves of the slices that share a plan."""

    nodes: Floats  # (slice, curve, node)
    starts: Floats  # (slice, curve, 1); NaN for a curve that is left out
    ends: Floats


@dataclass(frozen=True)
class Clock:
    times: Floats  # (slice, node)
    deviation: Floats | None  # (slice, node) of the curves' own times

    @classmethod
    def of(cls, moments: Moments, starts: Floats, ends: Floats) -> "Clock":
        """Where no curve tells anything about timing, the clock runs evenly."""
        even = np.linspace(starts, ends, moments.count.shape[1], axis=1)
        times = np.maximum.accumulate(np.where(moments.count > 0, moments.mean(), even), axis=1)
        spread = moments.products is not None
        return cls(times, np.sqrt(np.nan_to_num(moments.covariance())) if spread else None)

    def observed_times(self, passages: Passages, grid: Floats) -> Floats:
        """hᵢ∘φ⁻¹ on the grid, as (row, grid)."""
        return interpolate(
            support(grid, self.times[:, 0], self.times[:, -1]), self.times, self._nodes(passages)
        )

    def warps(self, passages: Passages, times: Floats) -> Floats:
        """φ∘hᵢ⁻¹ at observed times given as (1 or curve, sample); NaN outside a curve's span."""
        slices, curves, _ = passages.nodes.shape
        at = times if len(times) == 1 else np.tile(times, (slices, 1))
        warps = interpolate(at, self._nodes(passages), self.times).reshape(slices, curves, -1)
        return np.where((times >= passages.starts) & (times <= passages.ends), warps, np.nan)

    def variance(self, at: Floats) -> Floats:
        """Variance of the curves' own times at structural times given as (slice, ...)."""
        assert self.deviation is not None
        return (
            interpolate(at.reshape(len(at), -1), self.times, self.deviation).reshape(at.shape) ** 2
        )

    def _nodes(self, passages: Passages) -> Floats:
        """A constant curve, for which there are no nodes, keeps pace with this clock."""
        nodes = passages.nodes
        if (unknown := np.isnan(nodes[..., :1])).any():
            first, last = self.times[:, None, :1], self.times[:, None, -1:]
            shares = (self.times[:, None] - first) / (last - first)
            nodes = np.where(
                unknown, passages.starts * (1 - shares) + passages.ends * shares, nodes
            )
        return nodes.reshape(-1, nodes.shape[2])


def support(grid: Floats, starts: Floats, ends: Floats) -> Floats:
    """The grid for each slice, NaN outside the mean start and the mean end.

    The grid points nearest to those two count as inside, so that one missing first sample does
    not blank the start of the mean.
    """
    starts, ends = starts[:, None], ends[:, None]
    halves = (grid[:-1] + grid[1:]) / 2
    inside = (np.r_[halves, grid[-1]] >= starts - ROUNDING) & (
        np.r_[grid[0], halves] <= ends + ROUNDING
    )
    return np.where(inside, grid.clip(starts, ends), np.nan)
