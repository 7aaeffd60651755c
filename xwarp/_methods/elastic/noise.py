"""What the template and the heights leave unexplained: its size along the span, and its memory."""

from dataclasses import dataclass

import numpy as np

from xwarp._numerics.curves import Curves
from xwarp._typing import Floats, Ints

_BINS = 24
_BLUR = np.exp(-0.5 * ((np.arange(_BINS)[:, None] - np.arange(_BINS)) / 1.5) ** 2)
# The local variance leans on the overall one, as if that had been seen so many times nearby.
_LEANING = 30
_LEAST_SHARE = 0.1
_LEAST_VARIANCE = 1e-7


@dataclass(frozen=True)
class Noise:
    variance: Floats  # (channel, bin) along the span
    memory: float = 1.0  # samples per independent value

    @classmethod
    def even(cls, variance: Floats) -> "Noise":
        return cls(np.repeat(variance[:, None], _BINS, axis=1))

    @classmethod
    def of(cls, curves: Curves, residuals: Floats, freedom: float) -> "Noise":
        """`freedom` counts the parameters that were fitted."""
        known = ~np.isnan(residuals)
        residuals = np.where(known, residuals, 0)
        sizes = np.einsum("rcs,rcs->rc", residuals, residuals) + 1e-30
        residuals *= np.sqrt(trimmed(sizes) / sizes)[..., None]
        bins = np.broadcast_to(_bins(curves.times), known[:, 0].shape).ravel()
        counts = np.bincount(bins, known[:, 0].ravel(), _BINS)
        squares = np.array(
            [np.bincount(bins, one.ravel() ** 2, _BINS) for one in residuals.swapaxes(0, 1)]
        )
        overall = squares.sum(axis=1, keepdims=True) / counts.sum() + 1e-30
        local = (squares @ _BLUR + _LEANING * overall) / (counts @ _BLUR + _LEANING)
        local = np.maximum(local, _LEAST_SHARE * overall)

        memory = _memory(residuals * np.sqrt(cls(local).weights(curves.times)))
        left = max(1 - memory * freedom / known.sum(), 0.3)
        return cls(np.maximum(local / left, _LEAST_VARIANCE), memory)

    def weights(self, times: Floats) -> Floats:
        """The information in each sample, as (row, channel, sample)."""
        return np.ascontiguousarray(
            (1 / (self.variance * self.memory))[:, _bins(times)].swapaxes(0, 1)
        )

    @property
    def log_variance(self) -> Floats:
        return np.log(self.variance).mean(axis=1)


def trimmed(sizes: Floats) -> Floats:
    """Sizes by curve, capped so that a few odd curves cannot set a parameter."""
    return np.minimum(sizes, 6 * np.sort(sizes, axis=0)[len(sizes) // 2])


def _bins(times: Floats) -> Ints:
    return np.fmin(times * _BINS, _BINS - 1).astype(np.intp)


def _memory(residuals: Floats) -> float:
    """By how much sums of neighbours vary more than they would if independent."""
    total, most = np.vdot(residuals, residuals) + 1e-300, 1.0
    while residuals.shape[2] >= 16:
        residuals = residuals[..., :-1:2] + residuals[..., 1::2]
        most = max(most, float(np.vdot(residuals, residuals) / total))
    return most
