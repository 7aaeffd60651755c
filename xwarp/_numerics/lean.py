"""Stand-ins for NumPy calls whose set-up costs many times their work on small arrays."""

import numpy as np

from xwarp._typing import Floats


def filled(values: Floats, fill: float = 0.0) -> Floats:
    """With `fill` in place of NaN."""
    return np.where(np.isnan(values), fill, values)


def quantile(values: Floats, share: float) -> Floats:
    """Along the last axis, which may not be empty or hold NaN."""
    last = values.shape[-1] - 1
    low = min(int(share * last), last)
    ordered = np.partition(values, low)
    above = ordered[..., min(low + 1, last) :].min(axis=-1)
    return np.asarray(ordered[..., low] + (share * last - low) * (above - ordered[..., low]))


def median(values: Floats) -> float:
    """Of all that are not NaN."""
    known = values[~np.isnan(values)]
    return float(quantile(known, 0.5)) if known.size else np.nan


def mean(values: Floats, axis: int | tuple[int, ...], keepdims: bool = False) -> Floats:
    """Of those that are not NaN."""
    means = values.mean(axis, keepdims=True)
    means = np.nanmean(values, axis, keepdims=True) if np.isnan(means).any() else means
    return means if keepdims else means.squeeze(axis)


def even(count: int) -> Floats:
    """Two or more shares, from 0 to 1."""
    return np.arange(count) / (count - 1)
