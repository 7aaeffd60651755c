"""Summaries over the curves of each slice. Values are given as (slice, curve, ...)."""

import numpy as np

from xwarp._typing import Floats

MAD_TO_SD = 1.48  # for normal values


def weighted_sum(weights: Floats, values: Floats) -> Floats:
    return np.asarray(np.einsum("sc,sc...->s...", weights, values))


def weighted_mean(weights: Floats, values: Floats) -> Floats:
    return weighted_sum(weights / weights.sum(axis=1, keepdims=True), values)


def median(values: Floats) -> Floats:
    """The upper one."""
    return np.sort(values, axis=1)[:, values.shape[1] // 2]
