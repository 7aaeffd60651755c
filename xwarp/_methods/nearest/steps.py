"""The mean and variance of the nearest-sample inverses, at any level, in logarithmic time."""

from dataclasses import dataclass

import numpy as np

from xwarp._typing import Flags, Floats

_MIDDLE = np.longdouble(0.5)  # times are centred, and summed in extended precision
_NO_VARIANCE = 1e-15


@dataclass(frozen=True)
class Steps:
    """ΣTᵢ(y) and ΣTᵢ(y)² as step functions, from the sorted jump points of all curves."""

    jumps: Floats
    sums: Floats  # (2, jump + 1)
    curves: int

    @classmethod
    def of(cls, times: Floats, heights: Floats) -> "Steps":
        # Of equal values, the first is the nearest.
        rows, samples = np.nonzero(np.diff(heights, prepend=-np.inf) > 0)
        levels = heights[rows, samples]
        centred = times[rows, samples] - _MIDDLE
        within = rows[1:] == rows[:-1]
        below = levels[:-1][within]
        above = levels[1:][within]
        jumps = (below + above) / 2
        jumps = np.where(jumps - below > above - jumps, np.nextafter(jumps, -np.inf), jumps)
        order = np.argsort(jumps)
        sums = [
            np.cumsum(np.r_[power[samples == 0].sum(), np.diff(power)[within][order]])
            for power in (centred, centred**2)
        ]
        return cls(jumps[order], np.array(sums), len(heights))

    def __call__(
        self, levels: Floats, own_time: Floats | float = 0.5, own: Flags | bool = False
    ) -> tuple[Floats, Floats]:
        """Mean and variance of the Tᵢ, without the one that equals `own_time` where `own`."""
        total, squares = self.sums[:, np.searchsorted(self.jumps, levels)]
        left_out = (own_time - _MIDDLE) * own
        count = self.curves - own
        mean = (total - left_out) / count
        variance = ((squares - left_out**2) / count - mean**2).astype(float)
        return (mean + _MIDDLE).astype(float).clip(0), np.where(
            variance < _NO_VARIANCE, 0, variance
        )

    def interpolant(self, at: Floats, lowest: float) -> Floats:
        """The paper's f_ES, through the points (uₖ, vₖ)."""
        distinct = np.flatnonzero(np.diff(self.jumps, append=np.inf) > 0)
        times = (self.sums[0, np.r_[0, distinct + 1]] / self.curves + _MIDDLE).astype(float)
        return np.interp(at, times, np.r_[lowest, self.jumps[distinct]])
