"""How well a typical curve fills the stretches that were hidden in other curves."""

from typing import NamedTuple

import numpy as np

from xwarp._answers.shared.columns import column_means
from xwarp._numerics.curves import pack_any
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.missing import missing_like
from xwarp._typing import Floats


class Guesses(NamedTuple):
    """Each is a mean plus the curve's own residuals, bridged by a straight line.

    Curves run along the last two axes of all values.
    """

    times: Floats  # (1 or curve, sample) of the curves that are tried
    known_times: Floats  # of those that were fitted
    grid: Floats
    period: float

    def errors(
        self, whole: Floats, shown: Floats, warps: Floats, mean: Floats, known: Floats
    ) -> tuple[Floats, Floats]:
        """The sums over curves of the RMS errors of the structural mean and the pointwise one."""
        times = np.broadcast_to(self.times, whole.shape)
        # Monotone curves are matched by their values, so in a gap their warps follow the bridge.
        delays = missing_like(self.times - warps, shown)
        stages = times - _read(delays, self.times, times)
        if self.period:
            stages = self.grid.min() + (stages - self.grid.min()) % self.period

        def misses(typical: Floats) -> Floats:
            return whole - typical - _read(shown - typical, self.times, times)

        pointwise_mean = self._pointwise_mean(known, whole.shape[:-2])
        structural = misses(_read(mean[..., None, :], self.grid, stages))
        pointwise = misses(_read(pointwise_mean[..., None, :], self.grid, times))
        is_scored = np.isnan(shown) & ~np.isnan(structural + pointwise)

        def total_rms(misses: Floats) -> Floats:
            squares = np.where(is_scored, misses**2, np.nan)
            mean_squares = column_means(squares[..., None])[..., 0]
            return np.asarray(np.nansum(np.sqrt(mean_squares), axis=-1))

        return total_rms(structural), total_rms(pointwise)

    def _pointwise_mean(self, known: Floats, batch_shape: tuple[int, ...]) -> Floats:
        if len(self.known_times) > 1:
            rows = pack_any(known, self.known_times, known.shape[:-1])
            starts, ends = rows.spans()
            on_grid = interpolate(self.grid, rows.times, rows.values[:, 0])
            known = np.where((self.grid >= starts) & (self.grid <= ends), on_grid, np.nan)
        return column_means(known.reshape(*batch_shape, -1, len(self.grid)))


def _read(values: Floats, times: Floats, at: Floats) -> Floats:
    """By straight lines, which also bridge gaps."""
    rows = pack_any(values.astype(float), times, at.shape[:-1])
    return interpolate(at.reshape(len(rows), -1), rows.times, rows.values[:, 0]).reshape(at.shape)
